"""Which inputs drive an outcome: Morris's elementary effects and Sobol's indices, by SALib."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.calibration.parameters import elements_of
from bmiflow.calibration.run import Run
from bmiflow.calibration.run_folder import open_run
from bmiflow.data.errors import InputError, notify, suggest
from bmiflow.data.progress import Progress, silent
from bmiflow.data.workers import Workers
from bmiflow.experiments import indices
from bmiflow.experiments.factors import Factor, Inputs, Vary, ranges_in
from bmiflow.experiments.forecast import TO
from bmiflow.experiments.futures import future_of
from bmiflow.experiments.outlook import check_seed, chosen_groups, stored_fit
from bmiflow.experiments.rules import AS_WRITTEN, LAST_SURVEY, SHIFT
from bmiflow.models.model import Model

METHODS = ("both", "sobol", "morris")
SAMPLES, MAX_SAMPLES, MAX_OUTCOMES = 256, 65_536, 200
_MAX_VALUES = 50_000_000
_RUNS_A_TASK = 2048


@dataclass(frozen=True, eq=False)
class _Case:
    """One group's model, and what is varied and measured in it."""

    group: str
    model: Model
    params: dict[str, Any]
    outcomes: list[str]
    year: float
    factors: list[Factor]


def sensitivity(
    run: Run | str | Path,
    *,
    vary: Vary = None,
    percent: float = 10.0,
    outcome: str | None = None,
    year: float | None = None,
    groups: str | Sequence[str] | None = None,
    method: str = "both",
    samples: int = SAMPLES,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Sobol and Morris indices of a variable in a year: a row for each group, outcome and input.

    `vary` is a list of constants or lookups, a mapping of them to `(lower, upper)`, or a `.voc`
    file; by default, all that matter. Without a range, an input moves by `percent` either way.
    The outcome is obesity in 2050 or, for a run with `observe`, that variable at its last count.
    """
    _check_options(method, samples, percent)
    check_seed(seed)
    run = open_run(run)
    ranges, names = ranges_in(vary, run.model), chosen_groups(run, groups)
    cases = [_case(run, name, outcome, year, ranges, percent / 100) for name in names]
    _check_size(cases, samples)
    if run.model.engine == "pysd":
        notify("PySD runs this model, so thousands of runs take long. --method morris needs few.")
    with Workers(workers, scheduler) as pool:
        paths = max(samples // 16, 10)
        designs = [indices.morris_design(len(case.factors), paths, seed) for case in cases]
        results = _evaluate(cases, designs, pool, progress, "Morris runs")
        tables = list(map(partial(_morris, seed=seed), cases, designs, results))
        if not ranges:
            cases = list(map(_those_that_matter, cases, tables))
        parts = [[table] if method != "sobol" else [] for table in tables]
        if method != "morris":
            designs = [indices.sobol_design(len(case.factors), samples, seed) for case in cases]
            results = _evaluate(cases, designs, pool, progress, "Sobol runs")
            for part, case, result in zip(parts, cases, results, strict=True):
                part.insert(0, _sobol(case, result, seed))
    return pd.concat(map(_table, cases, parts), ignore_index=True)


def _check_options(method: str, samples: int, percent: float) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method '{method}'", suggest(method, METHODS))
    if samples not in 2 ** np.arange(4, MAX_SAMPLES.bit_length()):
        cure = f"Give a power of two from 16 to {MAX_SAMPLES:,}, as Sobol's sequence needs."
        raise InputError(f"cannot take {samples} samples", cure)
    if not 0 < percent < 100:
        raise InputError(f"cannot vary inputs by {percent:g}%", "Give more than 0 and under 100.")


def _check_size(cases: list[_Case], samples: int) -> None:
    sizes = [(len(case.factors) + 2, len(case.factors) + len(case.outcomes)) for case in cases]
    if (values := samples * sum(runs * width for runs, width in sizes)) > _MAX_VALUES:
        problem = f"the runs would hold {values:,} values, over the limit of {_MAX_VALUES:,}"
        raise InputError(problem, "Take fewer --samples, inputs or groups.")


def _case(
    run: Run, group: str, outcome: str | None, year: float | None, ranges: dict, change: float
) -> _Case:
    model, params, observed = run.model, run.params(group), run.study.settings.observe
    last = float(run.summary.year[run.summary.group == group].max())
    if not observed and LAST_SURVEY in model and SHIFT in model:
        params = future_of(*stored_fit(run, group), AS_WRITTEN, errors=False).params
        year = max(last, TO) if year is None else year
    year = last if year is None else float(year)
    variable, positions = elements_of(model, outcome or observed or "obesity")
    if len(positions) > MAX_OUTCOMES:
        problem = (
            f"'{variable.name}' has {len(positions)} elements, over the limit of {MAX_OUTCOMES}"
        )
        raise InputError(problem, f'Name fewer, as in --outcome "{variable.columns[0]}".')
    outcomes = [variable.columns[i] for i in positions]
    model.simulator(outcomes, [year], params)({})  # so that a bad outcome or year is refused now
    inputs = Inputs(model, params, change, year)
    factors = inputs.named(ranges) if ranges else inputs.usual(adults=not observed)
    return _Case(group, model, params, outcomes, year, factors)


def _evaluate(
    cases: list[_Case], designs: list[np.ndarray], pool: Workers, progress: Progress, label: str
) -> list[np.ndarray]:
    """For each case, its outcomes (runs, outcomes) at the points of a design in the unit cube."""
    tasks = [
        (case, design[start : start + _RUNS_A_TASK])
        for case, design in zip(cases, designs, strict=True)
        for start in range(0, len(design), _RUNS_A_TASK)
    ]
    results = np.vstack(pool.map(_outcomes, tasks, progress, label))
    return np.split(results, np.cumsum([len(design) for design in designs])[:-1])


def _outcomes(task: tuple[_Case, np.ndarray]) -> np.ndarray:
    case, points = task
    values = {
        f: f.lower + (f.upper - f.lower) * u for f, u in zip(case.factors, points.T, strict=True)
    }
    simulate = case.model.simulator(case.outcomes, [case.year], case.params)
    results = np.hstack(list(simulate({f.name: f.batch(v) for f, v in values.items()}).values()))
    if len(failed := np.argwhere(~np.isfinite(results))):
        row, column = failed[0]
        where = ", ".join(f"{f.name} = {v[row]:.4g}" for f, v in list(values.items())[:12])
        problem = f"'{case.outcomes[column]}' has no finite value with {where}"
        raise InputError(problem, "Narrow the ranges.", case.model.path)
    return results


def _morris(case: _Case, design: np.ndarray, results: np.ndarray, seed: int) -> pd.DataFrame:
    if not indices.varies(results).any():
        problem = f"no input that is varied moves {case.outcomes[0]} at {case.year:g}"
        raise InputError(problem, "Choose another --outcome, a later --year, or others to --vary.")
    return _stacked(case, [indices.morris(design, column, seed) for column in results.T])


def _sobol(case: _Case, results: np.ndarray, seed: int) -> pd.DataFrame:
    return _stacked(case, [indices.sobol(len(case.factors), y, seed) for y in results.T])


def _stacked(case: _Case, tables: list[pd.DataFrame]) -> pd.DataFrame:
    names = [case.outcomes, [factor.name for factor in case.factors]]
    return pd.concat(tables).set_axis(pd.MultiIndex.from_product(names, names=["outcome", "input"]))


def _those_that_matter(case: _Case, morris: pd.DataFrame) -> _Case:
    largest = morris.mu_star.groupby("input").max()
    return replace(case, factors=[factor for factor in case.factors if largest[factor.name] > 0])


def _table(case: _Case, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Each outcome's inputs, the most important first."""
    rows = [
        (case.group, outcome, case.year, f.name, f.scaled is not None, f.value, f.lower, f.upper)
        for outcome in case.outcomes
        for f in case.factors
    ]
    columns = ["group", "outcome", "year", "input", "multiplier", "value", "lower", "upper"]
    table = pd.DataFrame(rows, columns=columns).join(pd.concat(parts, axis=1), ["outcome", "input"])
    numbers = table.select_dtypes(float).columns.drop("year")
    table[numbers] = table[numbers].map(lambda value: float(f"{value:.6g}"))
    size = table["total" if "total" in table else "mu_star"]
    return table.iloc[np.lexsort([-size, pd.factorize(table.outcome)[0]])]
