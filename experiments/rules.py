"""Rules for what follows the last survey. Each only sets inputs of the `.mdl`'s Future group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.calibration.problem import Problem
from bmiflow.data.classes import Group
from bmiflow.data.errors import InputError, suggest
from bmiflow.models.adults.inputs import ENTRANTS, INTAKE, START, shipped_model
from bmiflow.models.model import Model

LAST_SURVEY, MEMORY, SHIFT = "last survey year", "gap memory", "future gap shift"
FACTOR, LEVELLING = "future gap factor", "levelling off"
AS_WRITTEN, LEVEL_OFF = "model", "level-off"
RULES = {
    AS_WRITTEN: "the model's own future gap, which as shipped is the mean of the last 20 years",
    "recent": "the mean gap of the last 10 years",
    "last": "the last survey's gap",
    LEVEL_OFF: "the last 10 years' gap, fading to the one that holds obesity steady",
}
MAX_YEARS_AHEAD = 100
YEARS_AHEAD = np.array([0.0, 2.5, *range(5, MAX_YEARS_AHEAD + 1, 5)])
_MEMORY_YEARS = {"recent": 10.0, "last": 0.0, LEVEL_OFF: 10.0}
_HALF_LIFE_YEARS = 3.0
_POOLED_YEARS = 10.0


def rules_of(model: Model) -> list[str]:
    """The rules that a model has the inputs for."""
    for name, kind in ((LAST_SURVEY, "constant"), (SHIFT, "lookup")):
        if not _has(model, name, kind):
            raise InputError(
                f"has no {kind} '{name}', which a forecast needs",
                "Copy the group 'Future' from `bmiflow new`'s model, and calibrate again.",
                model.path,
            )
    if not _has(model, MEMORY, "constant"):
        return [AS_WRITTEN]
    return [rule for rule in RULES if rule != LEVEL_OFF or _has(model, LEVELLING, "lookup")]


def check_rule(rule: str, model: Model) -> None:
    if rule not in RULES:
        raise InputError(f"there is no rule '{rule}'", suggest(rule, RULES))
    if rule not in rules_of(model):
        lacking = LEVELLING if _has(model, MEMORY, "constant") else MEMORY
        problem = f"has no input '{lacking}', which the rule '{rule}' sets"
        raise InputError(problem, f"Use the rule '{AS_WRITTEN}'.", model.path)


def has_own_rule(model: Model, params: Mapping[str, Any]) -> bool:
    """Whether the user has set or edited an input of the future gap, which then stands."""
    return any(_is_own(model, params, name) for name in (MEMORY, FACTOR, SHIFT, LEVELLING))


def without_own_future(model: Model, params: Mapping[str, Any]) -> dict[str, float]:
    """Values that undo what the user assumes about the years after the last survey."""
    neutral = {FACTOR: 1.0, SHIFT: 0.0, LEVELLING: 0.0}
    own = (name for name in neutral if _has(model, name, "lookup") and _is_own(model, params, name))
    return {model.variable(name).name: neutral[name] for name in own}


def rule_params(rule: str, model: Model, fitted: Mapping[str, Any]) -> dict[str, Any]:
    """The fit with the rule applied, and the shift tabulated at least at `YEARS_AHEAD`."""
    params = {**fitted, SHIFT: as_table(model, fitted, SHIFT, YEARS_AHEAD)}
    params["FINAL TIME"] = last_survey(model, params) + MAX_YEARS_AHEAD + 1
    if rule in _MEMORY_YEARS:
        params[MEMORY] = _MEMORY_YEARS[rule]
    if rule == LEVEL_OFF:
        faded = pd.Series(1 - 0.5 ** (YEARS_AHEAD / _HALF_LIFE_YEARS), YEARS_AHEAD)
        params[LEVELLING] = faded * _steadying_shift(model, params)
    return params


def last_survey(model: Model, params: Mapping[str, Any]) -> float:
    return float(params[LAST_SURVEY] if LAST_SURVEY in params else model.value(LAST_SURVEY))


def as_table(model: Model, params: Mapping[str, Any], name: str, xs: np.ndarray) -> pd.Series:
    """A lookup as `params` or else the model has it, with points at `xs` too."""
    table = params[name] if name in params else model.value(name)
    table = table if isinstance(table, pd.Series) else pd.Series([float(table)], [0.0])
    xs = np.union1d(xs, table.index)
    return pd.Series(np.interp(xs, table.index, table), xs)


def entrant_pooling(problem: Problem, group: Group) -> pd.DataFrame | None:
    """Weights that add a last row to the entrants' table: the mean of its last ten years.

    One survey's entrants are too few to hold for decades. Rows are the new years, columns the old.
    """
    if ENTRANTS not in problem.noise:
        return None
    years = problem.inputs[ENTRANTS].index.to_numpy()
    sizes = np.array([wave.n for wave in group.entrants or group.adults])
    weights = sizes * (years > years[-1] - _POOLED_YEARS)
    rows = np.vstack([np.eye(len(years)), weights / weights.sum()])
    return pd.DataFrame(rows, [*years, max(years[-1], group.adults[-1].year) + 1], years)


def _steadying_shift(model: Model, params: Mapping[str, Any]) -> float:
    """The constant shift, in kcal/day, under which obesity ends the next 20 years as it began.

    A policy that is yet to start is left out, as is the user's own future, lest it be cancelled.
    """
    start, trials = last_survey(model, params), np.linspace(-60, 60, 25)
    plain = {**params, **without_own_future(model, params), LEVELLING: 0.0, SHIFT: 0.0}
    if _has(model, INTAKE, "constant") and _has(model, START, "constant"):
        begins = params.get(START, model.value(START))
        plain |= {INTAKE: 0.0} if begins >= start else {}
    simulate = model.simulator(["obesity"], [start, start + 20], plain)
    obesity = simulate({SHIFT: trials[:, None]})["obesity"]
    return float(np.interp(0, obesity[:, 1] - obesity[:, 0], trials))


def _has(model: Model, name: str, kind: str) -> bool:
    return name in model and model.variable(name).kind == kind and not model.variable(name).shape


def _is_own(model: Model, params: Mapping[str, Any], name: str) -> bool:
    if name in params or name not in model or model.variable(name).kind == "auxiliary":
        return True
    return not np.array_equal(model.value(name), shipped_model().value(name))
