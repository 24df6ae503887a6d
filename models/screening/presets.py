"""The shipped sets of constants, and the cohorts that a user's choices describe."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bmiflow import data
from bmiflow.data.errors import InputError, notify, suggest
from bmiflow.mdl import CHILD_MODEL
from bmiflow.models.changes import gather_changes, read_changes
from bmiflow.models.model import Model, load
from bmiflow.models.screening.cohorts import Cohorts

PRESETS = ("current", "paper")
PRESET_FOLDER = Path(data.__file__).parent / "bundled" / "screening"

# The change in BMI at a BMI of 30, for boys and girls: the paper's -0.00183 and -0.00214 in X, and
# the pooled effect of 28 trials in the 2024 evidence report for USPSTF.
EFFECTS = {"paper": (-2.395, -2.393), "uspstf-2024": (-0.7, -0.7)}
_STRONGEST_EFFECT = -10


def load_cohorts(
    preset: str = "current",
    *,
    model: str | Path | Model | None = None,
    changes: str | Path | Mapping[str, Any] | None = None,
    effect: str | float | None = None,
    compliance: float | None = None,
) -> Cohorts:
    """Each overrides the last: the preset, the model's edits, `changes`, then the other two."""
    if preset not in PRESETS:
        raise InputError(f"there is no preset '{preset}'", suggest(preset, PRESETS))
    chosen: dict[str, Any] = {}
    if compliance is not None:
        if not 0 <= compliance <= 1:
            raise InputError(f"compliance is {compliance:g}", "Give a share from 0 to 1.")
        chosen["compliance"] = compliance
    cohorts = Cohorts(load(CHILD_MODEL if model is None else model), {})
    if effect is not None:
        chosen |= effect_of(cohorts, effect)
    if preset != "current":  # which the model holds as saved
        cohorts = cohorts.changed(_unedited(cohorts, preset))
    if isinstance(changes, str | Path):
        changes = gather_changes(cohorts.model, (), [Path(changes)], ())
    cohorts = cohorts.changed(changes or {}).changed(chosen)
    cohorts.check()
    return cohorts


def effect_of(cohorts: Cohorts, effect: str | float) -> dict[str, Any]:
    """The constants that give this effect, which is always stated at a BMI of 30."""
    stated_at = {name: 30.0 for name in ["reference BMI"] if name in cohorts.model}
    return {"treatment effect": _effect(effect), **stated_at}


def _effect(effect: str | float) -> np.ndarray:
    if effect in EFFECTS:
        return np.array(EFFECTS[str(effect)])
    try:
        if _STRONGEST_EFFECT <= float(effect) <= 0:
            return np.full(2, float(effect))
    except ValueError:
        pass
    cure = f"Give {' or '.join(EFFECTS)}, or a change in BMI from {_STRONGEST_EFFECT} to 0."
    raise InputError(f"'{effect}' is not a treatment effect", cure)


def _unedited(cohorts: Cohorts, preset: str) -> dict[str, np.ndarray]:
    """The preset's constants, but for the values that the user has edited in the model."""
    current, wanted = (read_changes(PRESET_FOLDER / f"{name}.cin") for name in ("current", preset))
    names = list(dict.fromkeys(element.partition("[")[0] for element in wanted))
    own, shipped, new = (cohorts.changed(p).constants(names) for p in ({}, current, wanted))
    kept = {name: ~np.isclose(own[name], shipped[name], rtol=1e-9, atol=0) for name in names}
    if edited := [name for name in names if kept[name].any()]:
        notify(f"{cohorts.model.path}: edits to {', '.join(edited)} are kept over the preset.")
    return {name: np.where(kept[name], own[name], new[name]) for name in names}
