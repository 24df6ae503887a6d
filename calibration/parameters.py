"""Which constants are fitted, from where and within what limits: in settings or a Vensim `.voc`."""

import re
from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import model_validator

from bmiflow.calibration.optimiser import Parameter
from bmiflow.data.errors import InputError
from bmiflow.data.numbers import parse_number
from bmiflow.data.settings import Settings
from bmiflow.data.text import read_text
from bmiflow.models.engine.params import select
from bmiflow.models.model import Model, Variable

MAX_PARAMETERS = 200

_VOC_LINE = re.compile(
    r"(?:(?P<lower>[^<=\"]+?)\s*<=?\s*(?=[^\d\s.+-]))?(?P<name>(?:\"[^\"]*\"|[^<>=\"])+?)"
    r"(?:\s*=\s*(?P<start>[^<=]+?))?(?:\s*<=?\s*(?P<upper>[^<=]+))?"
)


class Search(Settings):
    """How one constant is searched. The defaults are its value and range in the model."""

    start: float | None = None
    lower: float | None = None
    upper: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"lower": value[0], "upper": value[1]}
        if value is not True and not isinstance(value, Mapping):
            raise ValueError("should be true, [lower, upper], or a table of start, lower and upper")
        return {} if value is True else value


def read_voc(path: Path, model: Model) -> list[Parameter]:
    """Lines of `lower <= name = start <= upper`. Vensim's own options (`:KEY=...`) do not apply."""
    parameters = []
    for number, line in enumerate(read_text(path, max_megabytes=1).splitlines(), 1):
        if not (line := line.strip()) or line.startswith(":"):
            continue
        try:
            if not (found := _VOC_LINE.fullmatch(line)):
                raise ValueError
            parts = found.groupdict()
            name = parts.pop("name")
            search = Search(**{k: parse_number(v, ".") for k, v in parts.items() if v})
        except ValueError:
            cure = "Write lower <= name = start <= upper, with a point for decimals."
            raise InputError(f"cannot read '{line[:60]}'", cure, path, f"line {number}") from None
        parameters += parameters_of(model, name, search, path, f"line {number}")
    if not parameters:
        raise InputError("names no parameter", "Add a line such as 0 <= my rate <= 1.", path)
    return parameters


def parameters_of(
    model: Model, name: str, search: Search, file: object = "", place: str = ""
) -> list[Parameter]:
    """A parameter for each element that `name` covers: `k`, `k[a]` or `k[Range]`."""
    try:
        variable, positions = elements_of(model, name)
        if variable.kind != "constant":
            cure = "Only a constant can be fitted: put one into its equation, and name that."
            raise InputError(f"'{variable.name}' is not a constant", cure)
        values = np.ravel(model.value(variable.name))
        return [
            _parameter(variable.columns[i], float(values[i]), variable.limits, search)
            for i in positions
        ]
    except InputError as error:
        raise blamed(error, model, file, place) from None


def elements_of(model: Model, name: str) -> tuple[Variable, list[int]]:
    """The variable that a name with or without subscripts stands for, and which of its columns."""
    selection = select(model.system, name)
    return model.variable(selection.variable.name), selection.positions.ravel().tolist()


def blamed(error: InputError, model: Model, file: object, place: str = "") -> InputError:
    """The same complaint about a name, laid at the file that gave the name."""
    problem = f"{model.path.name} " * error.problem.startswith("has ") + error.problem
    return InputError(problem, error.cure, file, place)


def _parameter(name: str, value: float, limits: tuple, search: Search) -> Parameter:
    low, high = (
        own if own is not None else end for own, end in zip(limits, (-inf, inf), strict=False)
    )
    lower = search.lower if search.lower is not None else low
    upper = search.upper if search.upper is not None else high
    if not lower < upper:
        cure = "Give a lower limit below the upper one."
        raise InputError(f"'{name}' has no room between {lower:g} and {upper:g}", cure)
    if search.start is not None and not lower <= search.start <= upper:
        cure = f"Start it between {lower:g} and {upper:g}, or widen its limits."
        raise InputError(f"'{name}' starts at {search.start:g}, outside its limits", cure)
    start = search.start if search.start is not None else min(max(value, lower), upper)
    return Parameter(name, start, lower, upper)
