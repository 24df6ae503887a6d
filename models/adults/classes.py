"""The BMI classes of an adult model, and cutting each of them into parts."""

import re
from math import ceil

import numpy as np

from bmiflow.data.errors import InputError
from bmiflow.models.model import Model, load_text

BY_CLASS = ("share", "lower edge", "upper edge", "energy gap")
TOTALS = ("mean BMI", "obesity", "mean energy gap", "maintenance gap")
MAX_SPLIT = 16


def class_edges(model: Model, changes: dict | None = None) -> np.ndarray:
    """The classes' edges, outer ones included, after checking that this is an adult BMI model."""
    for name in (*BY_CLASS, *TOTALS, "initial share below"):
        if name not in model:
            raise InputError(
                f"has no variable '{name}', which bmiflow needs in an adult BMI model",
                "Keep that name from `bmiflow new`'s model, or fit any other kind with --observe.",
                model.path,
            )
    start = float((changes or {}).get("INITIAL TIME", model.value("INITIAL TIME")))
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
    edges = class_edges(model)
    count = (len(edges) - 1) * parts
    lower = np.interp(np.arange(count) / parts, np.arange(len(edges)), edges)
    step = float(model.value("TIME STEP")) / (parts * (ceil(parts / 2) if smooth else 1))
    definitions = {
        r"Class\s*:": f"Class:\n\t(c1-c{count})",
        r"Lower\s*:": f"Lower:\n\t(c1-c{count - 1}) -> Upper",
        r"Upper\s*:": f"Upper:\n\t(c2-c{count}) -> Lower",
        r"Top\s*:": f"Top:\n\tc{count}",
        r"lower[ _]+edge\s*\[\s*Class\s*\]\s*=": "lower edge[Class]=\n\t"
        + ",".join(f"{edge:.12g}" for edge in lower),
        r"TIME[ _]+STEP\s*=": f"TIME STEP  = {step!r}",
    }
    cure = "Write the finer classes into the model yourself, and leave out --split."
    text = model.text
    for start, definition in definitions.items():
        text, found = re.subn(rf"(?im)(?<=\|)(\s*){start}[^~]*", rf"\1{definition}\n\t", text)
        if found != 1:
            name = re.split(r"[:=]", definition)[0].strip()
            raise InputError(f"has no single definition of '{name}' to split", cure, model.path)
    if named := re.search(r"(?i)\[[^\]~]*?\b(c(?!1\b)\d+)\b[^\]~]*\]", text):
        raise InputError(f"names the class {named[1]}, so it cannot be split", cure, model.path)
    try:
        return load_text(text, model.path)
    except InputError as error:
        raise InputError(f"cannot be split: {error.problem}", cure, model.path) from None
