"""Obesity after the last survey, with intervals, and how such forecasts have fared."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bmiflow.calibration.delta import Z95
from bmiflow.calibration.run import Run
from bmiflow.calibration.run_folder import open_run
from bmiflow.data.progress import Progress, silent
from bmiflow.data.workers import Workers
from bmiflow.experiments.backtest import after, baselines, surveyed
from bmiflow.experiments.futures import whole_years
from bmiflow.experiments.outlook import DRAWS, Outlook, chosen_groups, outlooks
from bmiflow.experiments.rules import last_survey, rules_of

TO = 2050
_SCORES = ["group", "cutoff", "year", "method", "chosen", "held_out", "forecast", "observed"]


@dataclass(frozen=True, eq=False)
class Forecast:
    """`scores` has the back-test, then any surveys that the run was told to leave out."""

    table: pd.DataFrame
    scores: pd.DataFrame
    outlooks: list[Outlook]


def forecast(
    run: Run | str | Path,
    *,
    to: float = TO,
    groups: str | Sequence[str] | None = None,
    rule: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Obesity and mean BMI in each whole year from the last survey on, with 95% intervals.

    The intervals carry the fit's uncertainty and that of the future gap. `rule` is "model",
    "recent", "last" or "level-off"; by default a back-test chooses one for each group.
    """
    with Workers(workers, scheduler) as pool:
        return forecast_run(open_run(run), pool, to, groups, rule, draws, seed, progress).table


def forecast_run(
    run: Run,
    pool: Workers,
    to: float = TO,
    groups: str | Sequence[str] | None = None,
    rule: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    progress: Progress = silent,
) -> Forecast:
    run.require_adults("a forecast")
    rules_of(run.model)
    names = chosen_groups(run, groups)
    for name in names:
        whole_years(last_survey(run.model, run.params(name)), to)
    found = outlooks(run, pool, groups=names, rule=rule, draws=draws, seed=seed, progress=progress)
    parts = pool.map(partial(_tables, run, to), found, progress, "Forecasting")
    table, scores = (pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True))
    return Forecast(table, scores, found)


def _tables(run: Run, to: float, outlook: Outlook) -> tuple[pd.DataFrame, pd.DataFrame]:
    years = outlook.future.years(to)
    obesity, bmi = outlook.future.simulate(["obesity", "mean BMI"], years).values()
    table = pd.DataFrame(
        {
            "group": outlook.group,
            "year": years.astype(int),
            **obesity.percentages("obesity"),
            "mean_bmi": bmi.central,
            **dict(zip(("mean_bmi_lower", "mean_bmi_upper"), bmi.interval, strict=True)),
            "rule": outlook.rule,
        }
    )
    scores = pd.concat([_back_tested(outlook), *_held_out(run, outlook)])
    return table, scores[[*_SCORES, "sampling_error", "lower", "upper"]]


def _back_tested(outlook: Outlook) -> pd.DataFrame:
    rows = outlook.backtest
    margin = Z95 * np.hypot(rows.fit_error, outlook.spread_kcal * rows.gap_error)
    return _for_a_survey(rows.assign(held_out=False), margin, margin)


def _held_out(run: Run, outlook: Outlook) -> list[pd.DataFrame]:
    """The only place where surveys after the run's cut-off are read."""
    cutoff = outlook.future.last_survey
    surveys = surveyed(run.study, run.study.surveys[outlook.group].adults)
    rows = after(surveys, cutoff).assign(group=outlook.group, held_out=True)
    if rows.empty:
        return []
    years = rows.year.to_numpy()
    paths = outlook.future.simulate(["obesity"], years)["obesity"]
    own = rows.assign(method=outlook.rule, chosen=True, forecast=paths.central)
    others = baselines(surveys, cutoff, years)
    return [
        _for_a_survey(own, *np.abs(paths.interval - paths.central)),
        *(rows.assign(method=name, chosen=False, forecast=f) for name, f in others.items()),
    ]


def _for_a_survey(rows: pd.DataFrame, below: np.ndarray, above: np.ndarray) -> pd.DataFrame:
    """With the interval in which a survey should fall: its sampling error is added to each side."""
    sampling = Z95 * rows.sampling_error
    return rows.assign(
        lower=(rows.forecast - np.hypot(below, sampling)).clip(0, 100),
        upper=(rows.forecast + np.hypot(above, sampling)).clip(0, 100),
    )
