"""A slider for each constant, from its range in the `.mdl`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bmiflow.data.errors import InputError, suggest
from bmiflow.models.model import Model, Variable
from bmiflow.models.vensim.tree import CONTROLS, name_key

_MOST_ELEMENTS = 24


@dataclass(frozen=True)
class Slider:
    name: str
    value: float
    least: float
    most: float
    step: float
    units: str = ""
    comment: str = ""
    group: str = ""


def sliders_of(
    model: Model, params: Mapping[str, Any], *, elements: bool = False
) -> dict[str, Slider]:
    """Those with a range come first. With `elements`, a short list has a slider for each."""
    sliders = {}
    for variable in sorted(model.variables, key=lambda v: (bool(v.dims), None in v.limits[:2])):
        if _is_movable(variable) and (elements or not variable.dims):
            values = np.ravel(params.get(variable.name, model.value(variable.name)))
            for name, value in zip(variable.columns, values.tolist(), strict=True):
                if math.isfinite(value):
                    sliders[name] = _slider(name, value, variable)
    return sliders


def checked(values: Mapping[str, float], sliders: Mapping[str, Slider]) -> Mapping[str, float]:
    """A browser may set only what has a slider, and only within its range."""
    for name, value in values.items():
        if name not in sliders:
            raise InputError(f"there is no slider '{name[:80]}'", suggest(name[:80], sliders))
        if not (slider := sliders[name]).least <= value <= slider.most:
            cure = f"Give a value from {slider.least:g} to {slider.most:g}."
            raise InputError(f"'{name}' cannot be {value:g}", cure)
    return values


def _is_movable(variable: Variable) -> bool:
    least, most, _ = variable.limits
    bounded = least is not None and most is not None
    if variable.kind != "constant" or (bounded and least == most):
        return False
    if (key := name_key(variable.name)) in CONTROLS:
        return key == "final time" and bounded
    return len(variable.columns) <= _MOST_ELEMENTS


def _slider(name: str, value: float, variable: Variable) -> Slider:
    """An open end lies as far from the value as zero does. The range always holds the value."""
    least, most, step = variable.limits
    reach = abs(value) or 1.0
    ends = [value - reach if least is None else least, value + reach if most is None else most]
    least, most = min(*ends, value), max(*ends, value)
    if not step or step < 0:
        step = 10.0 ** math.floor(math.log10((most - least) / 100))
    units = "" if variable.units.casefold() in ("dmnl", "dimensionless") else variable.units
    comment = variable.comment if name == variable.columns[0] else ""
    return Slider(name, value, least, most, step, units, comment, variable.group)
