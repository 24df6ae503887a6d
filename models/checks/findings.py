"""All the checks together: as a table for `check`, and as notices for every other command."""

import re
from collections.abc import Iterator
from dataclasses import astuple, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError, notify
from bmiflow.models.checks.behaviour import (
    first_not_finite,
    missing_data,
    negative_stocks,
    step_size,
)
from bmiflow.models.checks.conservation import conservation
from bmiflow.models.checks.finding import Finding
from bmiflow.models.checks.trial import Trial
from bmiflow.models.checks.units import UnitChecker, missing_units
from bmiflow.models.engine.params import Params, check_change, select
from bmiflow.models.model import Model, load
from bmiflow.models.vensim.tree import System, written_values

_MOST_NOTICES = 5
_PLACE = re.compile(r"line ([0-9]+)(?:, '(.*)')?", re.DOTALL)


def check(model: Any, *, params: Params | None = None) -> pd.DataFrame:
    """Find the mistakes in a model: a row for each, with `severity` "error" or "warning".

    `model` is a `.mdl` file or a loaded model, and `params` are changes as `run` takes them. A
    fault that stops the model from loading is the only row, as nothing else can be checked.
    """
    try:
        loaded = load(model)
    except InputError as error:
        if not error.place:
            raise
        return as_table([refusal(error)], error.file)
    return as_table(findings(loaded, params), loaded.path)


def findings(model: Model, params: Params | None = None) -> list[Finding]:
    found = [*_of_units(model), *missing_units(model.system), *_out_of_range(model.system)]
    trial = Trial(model, params or {})
    for name, value in trial.params.items():  # the caller's slip is no fault of the model
        check_change(model.system, select(model.system, name), value)
    try:
        found += _of_run(trial)
    except InputError as error:
        return [refusal(error, "run"), *found]
    try:
        with np.errstate(all="ignore"):
            found += step_size(trial)
    except InputError as error:
        problem = f"TIME STEP could not be halved: {error.problem}"
        found.append(Finding("warning", "time step", 0, "", problem, error.cure))
    return sorted(found, key=lambda finding: (finding.severity, finding.line))


def refusal(error: InputError, stage: str = "load") -> Finding:
    where = _PLACE.fullmatch(error.place)
    line, name = (int(where[1]), where[2] or "") if where else (0, "")
    return Finding("error", stage, line, name, error.problem, error.cure)


def as_table(found: list[Finding], file: str | Path) -> pd.DataFrame:
    table = pd.DataFrame(map(astuple, found), columns=[field.name for field in fields(Finding)])
    table.insert(2, "file", str(file))
    return table.astype({"line": int})


def notify_units(model: Model) -> None:
    """Give unit mismatches as notices. Nothing is run."""
    _notify(model, _of_units(model), "")


def notify_faults(
    model: Model, params: Params | None = None, results: pd.DataFrame | None = None, case: str = ""
) -> None:
    """Give as notices all that `check` finds at the cost of one run, or of none given `results`.

    `case` says which of several runs it is.
    """
    notify_units(model)
    _notify(model, list(_of_run(Trial(model, params or {}, results), quick=True)), case)


@lru_cache(maxsize=1)
def _of_units(model: Model) -> list[Finding]:
    return UnitChecker(model.text, model.system).findings()


def _out_of_range(system: System) -> Iterator[Finding]:
    for v in (v for v in system.definitions.values() if v.kind == "constant"):
        (low, high, _), values = v.limits, written_values(v)
        if any((low is not None and x < low) or (high is not None and x > high) for x in values):
            ends = ",".join("?" if end is None else f"{end:g}" for end in (low, high))
            problem, cure = f"it is outside its own range, [{ends}]", "Correct one or the other."
            yield Finding("warning", "range", v.line, v.name, problem, cure)


def _of_run(trial: Trial, quick: bool = False) -> Iterator[Finding]:
    with np.errstate(all="ignore"):
        yield from negative_stocks(trial)
        yield from missing_data(trial)
        yield from first_not_finite(trial)
        if trial.model.engine == "compiled" or not quick:
            yield from conservation(trial)


def _notify(model: Model, found: list[Finding], case: str) -> None:
    for finding in found[:_MOST_NOTICES]:
        notify(finding.message(f"{model.path} ({case})" if case else model.path))
    if len(found) > _MOST_NOTICES:
        notify(f"{model.path}: `bmiflow check` lists {len(found) - _MOST_NOTICES} more like these.")
