"""A calibration of every group in a study."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bmiflow.calibration.adult_tables import adult_tables
from bmiflow.calibration.adults import adult_problem, fitted_groups
from bmiflow.calibration.counts import count_problems, count_tables
from bmiflow.calibration.fit import Fit, parameter_table, solve
from bmiflow.calibration.study import Study
from bmiflow.data.errors import InputError, notify, suggest
from bmiflow.data.progress import Progress, silent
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


def fit_study(study: Study, progress: Progress = silent) -> Run:
    groups = {} if study.settings.observe else fitted_groups(study)
    prepared = [adult_problem(study, group) for group in groups.values()] or [
        (problem, ()) for problem in count_problems(study)
    ]
    fits: dict[str, Fit] = {}
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    alone = len(prepared) == 1
    for problem, waves in (
        prepared if alone else progress(prepared, "Fitting groups", len(prepared))
    ):
        name = problem.group
        fits[name], delta = solve(problem, study.settings.starts, progress if alone else silent)
        tables = adult_tables(delta, groups[name], waves) if groups else count_tables(delta)
        for title, table in {"parameters": parameter_table(delta), **tables}.items():
            parts.setdefault(title, {})[name] = table
        if not fits[name].converged:
            notify(f"The fit of {name} has not converged. Hold a parameter, or add more starts.")
    return Run(study, fits, {title: _stacked(tables) for title, tables in parts.items()})


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, names=["group", None]).reset_index("group").reset_index(drop=True)
    numbers = table.select_dtypes(float).columns
    table[numbers] = table[numbers].map(lambda value: float(f"{value:.{_DIGITS}g}"))
    return table
