"""A model for Vensim PLE: a variable for each element, simple functions, and a diagram to match."""

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from bmiflow.data.errors import InputError, notify
from bmiflow.models.checks.structure import visible
from bmiflow.models.engine.params import Params
from bmiflow.models.model import Model
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.resolver import resolve
from bmiflow.models.vensim.scanner import settings
from bmiflow.models.vensim.tree import System
from bmiflow.models.writing import sketch
from bmiflow.models.writing.drawing import mend, updated
from bmiflow.models.writing.elements import Elements, Written
from bmiflow.models.writing.geometry import fit
from bmiflow.models.writing.layout import separate
from bmiflow.models.writing.plumbing import Plumbing
from bmiflow.models.writing.sketch import Shape, View, read_views, with_views
from bmiflow.models.writing.standalone import changes_in, headed, heading

_IN_A_ROW = 5  # stocks of a chain in one view
_MOST_CHAINED = 240
_DRAWN_IN_FULL = 30  # variables


def for_ple(model: Model, params: Params, note: str = "") -> str:
    """`Population[c3]` becomes `Population c3`, and gives the same numbers."""
    cure = "Export without --ple, or use fewer classes."
    if (size := sum(v.size for v in model.system.definitions.values())) > limits.EQUATIONS:
        problem = f"would have {size:,} equations for PLE, over the limit of {limits.EQUATIONS:,}"
        raise InputError(problem, cure, model.path)
    elements = Elements(model, changes_in(model, params), flat=True)
    entries, length = [], 0
    for entry in _entries(model.system, elements):
        entries.append(entry)
        if (length := length + len(entry)) > limits.FILE_MEGABYTES * 10**6:
            problem = f"would be over the limit of {limits.FILE_MEGABYTES} MB for PLE"
            raise InputError(problem, cure, model.path)
    text = headed("".join(entries), note)
    subscripted = any(variable.dims for variable in visible(model.system))
    if subscripted and re.search(r"RANDOM (UNIFORM|NORMAL)\(", text):
        notify(f"{model.path}: each element draws its own random numbers, so they differ in PLE.")
    try:
        system = resolve(text, model.path)
    except InputError as error:
        raise InputError(f"written for PLE, it {error.problem}", cure, model.path) from None
    if not subscripted:
        views = updated(read_views(model.text), system)
    elif len(system.definitions) <= _DRAWN_IN_FULL:
        views = updated([], system)
    else:
        views = updated(read_views(model.text), model.system)
        views = [*_chains(system), *_for_one_element(views, model.system, elements, system)]
    own = "\n".join(line for line in settings(model.text) if not line.startswith("30:"))
    return with_views(text, views).rstrip() + f"{own}\n"


def _entries(original: System, elements: Elements) -> Iterator[str]:
    for group, variables in groupby(visible(original), lambda variable: variable.group):
        yield heading(group, "") * bool(group)
        for v in variables:
            for at in elements.places(v.key):
                yield str(Written([elements.equation(v.key, at)], v.units, v.limits, v.comment))
            yield from map(str, elements.parts())


def _chains(system: System) -> Iterator[View]:
    """The chains of stocks that flows join, with their pipes alone. Their causes are hidden."""
    plumbing, drawn = Plumbing(system), set[str]()
    chains = [row for row in plumbing.rows(list(plumbing.stocks)) if len(row) > 1]
    for chain in chains if sum(map(len, chains)) <= _MOST_CHAINED else ():
        for start in range(0, len(chain), _IN_A_ROW):
            row = chain[start : start + _IN_A_ROW]
            first, last = (system.definitions[key].name.strip('"') for key in (row[0], row[-1]))
            view = View(first if first == last else f"{first} to {last.split()[-1]}")
            plumbing.draw(view, row, 0, drawn)
            mend(view, system, hidden=True)
            for link in view.links:
                if not link.kind.startswith("pipe"):
                    link.mark(arc=False, hidden=True, initial=link.initial)
            yield view


def _for_one_element(
    views: list[View], original: System, elements: Elements, system: System
) -> Iterator[View]:
    """The model's own views, in which each variable's middle element stands for them all."""
    middles = {v.key: _middle(v.shape, elements.places(v.key)) for v in visible(original)}
    for view in views:
        valves = {name: valve for valve, name in view.flow_names().items()}
        piped = {name.key for name in valves}
        for shape in (shape for shape in view.shapes if shape.key in middles):
            own = shape.key, middles[shape.key]
            source = (elements.source(*own) or own) if shape.key in piped else own
            if source != own:  # a neighbour's flow
                shape.style = sketch.SHADOW_FLOW if shape.attached else sketch.SHADOW
            _rename(shape, elements.name(*source), valves.get(shape))
        view.source = ""
        separate(view)
        mend(view, system, hidden=True)
        yield view


def _middle(shape: tuple[int, ...], places: list[int]) -> int:
    middle = 0
    for size in shape:
        middle = middle * size + (size - 1) // 2
    return middle if middle in places else places[len(places) // 2]


def _rename(shape: Shape, name: str, valve: Shape | None) -> None:
    """A stock keeps its size, which its pipes meet. A flow's name stays clear of its valve."""
    shape.name, width, height = name, shape.width, shape.height
    if shape.kind != "stock":
        fit(shape)
    if valve:
        shape.x += np.sign(shape.x - valve.x) * (shape.width - width)
        shape.y += np.sign(shape.y - valve.y) * (shape.height - height)
