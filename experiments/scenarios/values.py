"""The values that a scenario gives a model: under `set`, in a `.cin`, or as edits in a `.mdl`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.calibration.run import Run
from bmiflow.data.errors import InputError, notify
from bmiflow.models.engine.params import check_change, select
from bmiflow.models.model import Model, Variable
from bmiflow.models.vensim.tree import name_key

_NO_PART_OF_A_SCENARIO = ("final time", "saveper")
_AS_SAVED = 1e-5  # Vensim writes six digits


def key_of(name: str) -> str:
    """The variable that a name with or without subscripts belongs to."""
    return name_key(name.partition("[")[0])


def checked(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """As `Model.run` takes them, under the model's own names. Pairs of numbers are a table."""
    params: dict[str, Any] = {}
    for name, written in given.items():
        selection = select(model.system, name)
        variable, value = model.variable(selection.variable.name), written
        if not isinstance(written, pd.Series | pd.DataFrame):
            value = _numbers(name, written)
            if value.ndim == 2 and value.shape[1] == 2 and value.shape != selection.positions.shape:
                value = pd.Series(value[:, 1], value[:, 0])
        check_change(model.system, selection, value)
        if name_key(variable.name) in _NO_PART_OF_A_SCENARIO:
            notify(f"'{variable.name}' is not used: results are yearly, up to the year asked for.")
            continue
        _mention_range(variable, value)
        own = variable.name if selection.positions.size == len(variable.columns) else name
        params.pop(own, None)
        params[own] = value
    return params


def edits(run: Run, model: Model) -> tuple[dict[str, Any], set[str]]:
    """The constants and tables in which `model` differs from the run's, and the keys of variables
    that have become something else. A value that a fit has, as `export` writes it, is no edit."""
    values, rebuilt = {}, set()
    for new in (v for v in model.variables if v.name in run.model):
        old = run.model.variable(new.name)
        if (old.kind, old.shape) != (new.kind, new.shape):
            rebuilt.add(name_key(new.name))
        elif new.kind in ("constant", "lookup") and key_of(new.name) not in _NO_PART_OF_A_SCENARIO:
            fitted = any(set(old.columns) & set(fit.changes) for fit in run.fits.values())
            for name in old.columns if fitted and old.columns == new.columns else [old.name]:
                known = [fit.changes[name] for fit in run.fits.values() if name in fit.changes]
                value = model.value(name)
                if not any(_same(value, other) for other in [run.model.value(name), *known]):
                    values[name] = value
    return values, rebuilt


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        if np.isfinite(numbers := np.asarray(value, dtype=float)).all() and numbers.size:
            return numbers
    except (TypeError, ValueError, OverflowError):
        pass
    cure = "Give a number, a list of numbers, or a table's points as [[x, y], [x, y]]."
    raise InputError(f"'{name}' is set to {str(value)[:60]!r}", cure)


def _mention_range(variable: Variable, value: Any) -> None:
    low, high, _ = variable.limits
    if (low is not None and np.min(value) < low) or (high is not None and np.max(value) > high):
        ends = " to ".join("any" if end is None else f"{end:g}" for end in (low, high))
        notify(f"'{variable.name}' is set outside its range in the model, {ends}.")


def _same(one: Any, other: Any) -> bool:
    a, b = (
        np.asarray(v.reset_index() if isinstance(v, pd.Series | pd.DataFrame) else v, dtype=float)
        for v in (one, other)
    )
    return a.shape == b.shape and np.allclose(a, b, rtol=_AS_SAVED, atol=1e-9, equal_nan=True)
