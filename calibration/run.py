"""A calibration of every group in a study."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bmiflow.calibration.adult_tables import adult_job
from bmiflow.calibration.adults import fitted_groups, mention_inputs
from bmiflow.calibration.bootstrap import bootstrap_limits
from bmiflow.calibration.counts import count_job, count_problems
from bmiflow.calibration.delta import Delta
from bmiflow.calibration.fit import Fit, parameter_table, solve
from bmiflow.calibration.job import Job
from bmiflow.calibration.profile import profile_limits
from bmiflow.calibration.study import Study, StudySettings
from bmiflow.data.errors import InputError, notify, suggest
from bmiflow.data.progress import Progress, silent
from bmiflow.data.workers import Workers
from bmiflow.models.checks.findings import notify_faults, notify_units
from bmiflow.models.model import Model

_DIGITS = 8


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """A calibration's results. `folder` is where they are stored, if they are."""

    study: Study
    fits: dict[str, Fit]
    tables: dict[str, pd.DataFrame]
    folder: Path | None = None

    @property
    def model(self) -> Model:
        return self.study.model

    @property
    def groups(self) -> list[str]:
        return list(self.fits)

    @property
    def summary(self) -> pd.DataFrame:
        return self.tables["summary"]

    @property
    def parameters(self) -> pd.DataFrame:
        return self.tables["parameters"]

    @property
    def energy_gap(self) -> pd.DataFrame:
        self.require_adults("an energy gap")
        return self.tables["energy_gap"]

    def params(self, group: str) -> dict:
        """What to pass to `model.run` to get this group's fit."""
        for name, fit in self.fits.items():
            if name.casefold() == group.casefold():
                return fit.changes
        raise InputError(
            f"has no group '{group}'", suggest(group, self.fits), self.folder or "the run"
        )

    def require_adults(self, what: str) -> None:
        if self.study.settings.observe:
            problem = f"was fitted with --observe, but {what} needs a fit of the adult BMI model"
            raise InputError(problem, "Calibrate without --observe.", self.folder or "the run")

    def __repr__(self) -> str:
        return f"<Run of {', '.join(self.fits)}>"


def fit_study(study: Study, progress: Progress = silent, pool: Workers | None = None) -> Run:
    """`pool` works out profile and bootstrap intervals. The fits are too quick to need it."""
    settings = study.settings
    if settings.observe:
        jobs = list(map(count_job, count_problems(study)))
    else:
        groups = list(fitted_groups(study).values())
        jobs = [adult_job(study, group) for group in groups]
        mention_inputs(study, groups)
    if own_model := "model" in study.sources:
        notify_units(study.written_model)
    fits: dict[str, Fit] = {}
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    in_detail = len(jobs) == 1 or settings.intervals != "delta"
    within = progress if in_detail else silent
    for job in jobs if in_detail else progress(jobs, "Fitting groups", len(jobs)):
        name, parameters = job.problem.group, job.problem.parameters
        fits[name], delta = solve(job.problem, settings.starts, within)
        limits = limits_of(job, delta, settings, pool or Workers(1), within)
        own, others = np.split(limits, [len(parameters)], axis=1)
        tables = {"parameters": parameter_table(parameters, own)} | job.tables(delta.values, others)
        for title, table in tables.items():
            parts.setdefault(title, {})[name] = table
        if own_model:
            notify_faults(study.model, fits[name].changes, case=name)
        if idle := [p for p in delta.idle if p in study.parameters]:
            notify(f"The fit does not depend on {', '.join(idle)}: see what uses it in the model.")
        if not fits[name].converged:
            notify(f"The fit of {name} has not converged. Hold a parameter, or add more starts.")
    return Run(study, fits, {title: _stacked(tables) for title, tables in parts.items()})


def limits_of(
    job: Job, delta: Delta, settings: StudySettings, pool: Workers, progress: Progress = silent
) -> np.ndarray:
    """The value, lower limit and upper limit of everything that the job reports."""
    if settings.intervals == "profile":
        return profile_limits(job, delta, pool, progress)
    if settings.intervals == "bootstrap":
        return bootstrap_limits(job, delta, settings.replicates, settings.seed, pool, progress)
    return delta.limits(job.reported(job.problem))


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, names=["group", None]).reset_index("group").reset_index(drop=True)
    numbers = table.select_dtypes(float).columns
    table[numbers] = table[numbers].map(lambda value: float(f"{value:.{_DIGITS}g}"))
    return table
