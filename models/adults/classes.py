"""The BMI classes of an adult model, and cutting each of them into parts."""

import re
from collections.abc import Iterator
from math import ceil

import numpy as np

from bmiflow.data.errors import InputError
from bmiflow.models.model import Model, load_text
from bmiflow.models.vensim.tree import Number, Ref, name_key, walk

BY_CLASS = ("share", "lower edge", "upper edge", "energy gap")
TOTALS = ("mean BMI", "obesity", "mean energy gap", "maintenance gap")
MAX_SPLIT = 16
_RANGES = ("class", "lower", "upper", "top")
_CURE = "Write the finer classes into the model yourself, and leave out --split."


def class_edges(model: Model, changes: dict | None = None) -> np.ndarray:
    """The classes' edges, outer ones included, after checking that this is an adult BMI model."""
    for name in (*BY_CLASS, *TOTALS, "initial share below"):
        if name not in model:
            raise InputError(
                f"has no variable '{name}', which bmiflow needs in an adult BMI model",
                "Keep that name from `bmiflow new`'s model, or fit any other kind with --observe.",
                model.path,
            )
    given = {name_key(name): value for name, value in (changes or {}).items()}
    start = float(given.get("initial time", model.value("INITIAL TIME")))
    found = model.simulator(["lower edge", "upper edge"], [start], changes)({})
    edges = np.append(found["lower edge"][0, 0], found["upper edge"][0, 0, -1])
    if not (edges[0] > 0 and (np.diff(edges) > 0).all()):
        raise InputError(
            f"the class edges do not rise from above zero: {', '.join(f'{e:g}' for e in edges)}",
            "Give 'lower edge' in rising order, and a 'top edge' above them all.",
            model.path,
            f"line {model.variable('lower edge').line}",
        )
    return edges


def split_classes(model: Model, parts: int, *, smooth: bool = False) -> Model:
    """The model with each class cut into equal parts, and a time step to suit.

    The step shrinks with the width, and with its square where smooth flows spread people.
    """
    if parts == 1:
        return model
    if name := next(_picking_classes(model), None):
        raise InputError(
            f"cannot be split, since '{name}' picks classes by name", _CURE, model.path
        )
    edges = class_edges(model)
    lower = np.interp(np.arange((len(edges) - 1) * parts) / parts, np.arange(len(edges)), edges)
    step = float(model.value("TIME STEP")) / (parts * (ceil(parts / 2) if smooth else 1))
    return with_classes(model, lower, step)


def with_classes(model: Model, lower: np.ndarray, step: float) -> Model:
    """The model with these lower edges and this time step."""
    count, first = len(lower), model.subscripts[model.variable("share").dims[0]][0]
    start = "(c1" if first == "c1" else f"{first}, (c2"  # equations name the first class
    definitions = {
        r"Class\s*:": f"Class:\n\t{start}-c{count})",
        r"Lower\s*:": f"Lower:\n\t{start}-c{count - 1}) -> Upper",
        r"Upper\s*:": f"Upper:\n\t(c2-c{count}) -> Lower",
        r"Top\s*:": f"Top:\n\tc{count}",
        r"lower[ _]+edge\s*\[\s*Class\s*\]\s*=": "lower edge[Class]=\n\t"
        + ",".join(f"{edge:.12g}" for edge in lower),
        r"TIME[ _]+STEP\s*=": f"TIME STEP  = {step!r}",
    }
    text = model.text
    for head, definition in definitions.items():
        text, found = re.subn(rf"(?im)(?<=\|)(\s*){head}[^~]*", rf"\1{definition}\n\t", text)
        if found != 1:
            name = re.split(r"[:=]", definition)[0].strip()
            raise InputError(f"has no single definition of '{name}' to split", _CURE, model.path)
    try:
        return load_text(text, model.path, engine="auto" if model.engine == "compiled" else "pysd")
    except InputError as error:
        raise InputError(f"cannot be split: {error.problem}", _CURE, model.path) from None


def _picking_classes(model: Model) -> Iterator[str]:
    """Ranges and variables that would mean other people once the classes are numbered anew."""
    ranges, definitions = model.subscripts, model.system.definitions
    classes = next((set(own) for name, own in ranges.items() if name_key(name) == "class"), set())
    of_classes = {name for name, own in ranges.items() if set(own) <= classes}
    for name in sorted(of_classes):
        if name_key(name) not in _RANGES and set(ranges[name]) != classes:
            yield name
    for variable in definitions.values():
        for equation in variable.equations:
            uses = [part for part in walk(equation.formula) if isinstance(part, Ref)]
            first = all(index.axis or index.positions == (0,) for index in equation.target)
            if not (first and equation.formula == Number(0)):  # nothing comes from below the first
                uses.append(Ref(variable.key, equation.target))
            for use in (use for use in uses if use.indices):
                dims = zip(definitions[use.key].dims, use.indices, strict=False)
                if any(dim in of_classes and index.axis is None for dim, index in dims):
                    yield variable.name
