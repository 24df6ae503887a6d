"""Refitting a group as of earlier surveys, and scoring each rule on the surveys that followed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bmiflow.calibration.adults import adult_problem
from bmiflow.calibration.delta import Delta
from bmiflow.calibration.fit import solve
from bmiflow.calibration.study import Study
from bmiflow.data.classes import Group, Wave
from bmiflow.experiments.evidence import best_rule
from bmiflow.experiments.futures import WANDERING, Future, future_of
from bmiflow.experiments.rules import AS_WRITTEN, MAX_YEARS_AHEAD, has_own_rule, rules_of

NO_CHANGE, STRAIGHT_LINE = "no change", "straight line"
BASELINES = (NO_CHANGE, STRAIGHT_LINE)
COLUMNS = {
    "group": str,
    "cutoff": float,
    "year": float,
    "method": str,
    "chosen": bool,
    **dict.fromkeys(("forecast", "observed", "sampling_error", "fit_error", "gap_error"), float),
}
_FEW_CUTOFFS, _MAX_CUTOFFS = 2, 6
_RECENT_YEARS = 20
_POWER = "B7"


def backtest_group(
    study: Study, group: Group, rule: str | None = None, held: Mapping[str, float] | None = None
) -> tuple[str, pd.DataFrame]:
    """The rule that is given or chosen, and the scores. That rule's rows are marked `chosen`, and
    have its standard errors: `fit_error`, and `gap_error` for each kcal/day of spread.
    Every refit is given the values in `held`."""
    rules, tables, refits = rules_of(study.model), [], []
    surveys = surveyed(study, group.adults).assign(group=group.name)
    for cutoff in cutoffs(group):
        known, table = group.through(cutoff), after(surveys, cutoff)
        years, delta = table.year.to_numpy(), _refit(study, known, held or {})
        forecasts = {
            name: future_of(delta, known, name, errors=False).central(["obesity"], years)["obesity"]
            for name in rules
        } | baselines(surveys, cutoff, years)
        tables += [table.assign(method=name, forecast=f) for name, f in forecasts.items()]
        refits.append((delta, known, years))
    if not tables:
        return rule or AS_WRITTEN, pd.DataFrame({name: [] for name in COLUMNS}).astype(COLUMNS)
    scores = pd.concat(tables, ignore_index=True)
    if rule is None:
        rule = AS_WRITTEN if has_own_rule(study.model, study.constants) else best_rule(scores)
    scores["chosen"] = scores.method == rule
    errors = np.vstack([_errors(future_of(d, known, rule), years) for d, known, years in refits])
    scores.loc[scores.chosen, ["fit_error", "gap_error"]] = errors
    return rule, scores[list(COLUMNS)]


def _errors(future: Future, years: np.ndarray) -> np.ndarray:
    central, by_fit = future.fit_errors(["obesity"], years)
    by_gap = future.shifted(["obesity"], years, WANDERING)["obesity"] - central["obesity"]
    return np.column_stack([np.linalg.norm(rows, axis=0) for rows in (by_fit["obesity"], by_gap)])


def cutoffs(group: Group) -> list[float]:
    """Recent surveys that have another after them, and two before them unless none does."""
    years = np.array([wave.year for wave in group.adults])
    usable = years[2:-1] if len(years) > 3 else years[1:-1]
    recent = usable[usable >= years[-1] - _RECENT_YEARS]
    usable = usable[-max(len(recent), _FEW_CUTOFFS) :]
    picks = np.linspace(0, len(usable) - 1, min(len(usable), _MAX_CUTOFFS)).round().astype(int)
    return usable[picks].tolist()


def surveyed(study: Study, waves: Sequence[Wave]) -> pd.DataFrame:
    """Each survey's obesity and its standard error, in percent, at the model's threshold."""
    shares = np.array([1 - wave.share_below(np.array(study.obesity_threshold)) for wave in waves])
    sizes = np.array([wave.n for wave in waves])
    steadied = (shares * sizes + 0.5) / (sizes + 1)  # a survey that finds nobody is not exact
    return pd.DataFrame(
        {
            "year": [wave.year for wave in waves],
            "observed": 100 * shares,
            "sampling_error": 100 * np.sqrt(steadied * (1 - steadied) / sizes),
        }
    )


def after(surveys: pd.DataFrame, cutoff: float) -> pd.DataFrame:
    """The surveys that a forecast from `cutoff` is scored on."""
    return surveys[(surveys.year - cutoff).between(0, MAX_YEARS_AHEAD, "right")].assign(
        cutoff=cutoff
    )


def baselines(surveys: pd.DataFrame, cutoff: float, years: np.ndarray) -> dict[str, np.ndarray]:
    """The last survey by `cutoff` held, and the least-squares line through all up to it."""
    past = surveys[surveys.year <= cutoff]
    line = np.polynomial.Polynomial.fit(past.year, past.observed, 1)
    return {
        NO_CHANGE: np.full(len(years), past.observed.iloc[-1]),
        STRAIGHT_LINE: line(years).clip(0, 100),
    }


def _refit(study: Study, known: Group, given: Mapping[str, float]) -> Delta:
    """From the usual starting values, so that the full fit lends nothing.

    The power stays at its start: it hardly moves obesity, and takes nearly all of a search's time.
    """
    problem, _ = adult_problem(study, known)
    problem = replace(problem, inputs={**problem.inputs, **given})
    held = {p.name: p.start for p in problem.parameters if p.name.upper() == _POWER}
    free = tuple(p for p in problem.parameters if p.name not in held)
    if free:
        problem = replace(problem, inputs=problem.inputs | held, parameters=free)
    return solve(problem, study.settings.starts)[1]
