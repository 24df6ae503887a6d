"""The scenario file: its keys, and what can be checked without a model."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from bmiflow.calibration.parameters import Search
from bmiflow.calibration.study import Held
from bmiflow.data.errors import InputError
from bmiflow.data.settings import Settings, read_settings, validate
from bmiflow.models.adults.classes import MAX_SPLIT

BASELINE = "baseline"
MOST_KCAL = 1000
MOST_SCENARIOS = 100
_MOMENT = 1e-6  # years

Year = Annotated[float, Field(ge=1800, le=2200)]
Names = Annotated[
    list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)
]
File = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Path) else v)]
ScenarioSource = str | Path | Mapping[str, Any]


class Screening(Settings):
    """A child screening policy. The keys are those of `bmiflow screen`."""

    policy: str | None = None
    ages: list[int] | None = None
    budget: float | None = Field(None, ge=0, le=1)
    centile: float | None = None
    thresholds: File | None = None
    preset: str = "current"
    effect: str | float | None = None
    compliance: float | None = None
    model: File | None = None
    changes: File | None = None


class Children(Settings):
    """A table of child prevalence. The keys are those of `bmiflow entrants`."""

    file: File
    reference: str | None = None
    overweight_excludes_obesity: bool = False
    fractions: bool = False
    completed_ages: bool = False


class Scenario(Settings):
    """The keys of `[scenario.NAME]`. docs/compare.md describes them."""

    start: Year | None = Field(None, alias="from")
    until: Year | None = None
    phase_in_years: float = Field(0, ge=0, le=200)
    intake_change_kcal: float | None = Field(None, ge=-MOST_KCAL, le=MOST_KCAL)
    groups: Names | None = None
    classes: Names | None = None
    share: float = Field(1, ge=0, le=1)
    constants: dict[str, Any] = Field(default_factory=dict, alias="set")
    changes: File | None = None
    model: File | None = None
    screening: Screening | None = None
    target_obesity: float | None = Field(None, lt=100)
    target_year: Year | None = None
    children: Children | None = None

    @field_validator(
        "intake_change_kcal", "phase_in_years", "target_obesity", "share", mode="before"
    )
    @classmethod
    def _no_switch(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("should be a number, not true or false")
        return value

    @field_validator("screening", mode="before")
    @classmethod
    def _policy_alone(cls, value: Any) -> Any:
        return {"policy": value} if isinstance(value, str) else value

    @field_validator("children", mode="before")
    @classmethod
    def _file_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        timed = ("intake_change_kcal", "target_obesity", "screening", "children", "until")
        given = [key for key in timed if getattr(self, key) is not None]
        if self.start is None and (given := given + ["phase_in_years"] * bool(self.phase_in_years)):
            raise ValueError(f"'{given[0]}' needs 'from', the year in which the scenario starts")
        if (self.target_obesity is None) != (self.target_year is None):
            raise ValueError("a target needs both 'target_obesity' and 'target_year'")
        if self.target_obesity is not None and self.target_obesity < 1:
            raise ValueError("'target_obesity' is in percent, so it should be at least 1")
        if self.target_obesity is not None and self.intake_change_kcal is not None:
            raise ValueError(
                "a target is met by solving for 'intake_change_kcal', so give just one"
            )
        for key in ("until", "target_year"):
            if (getattr(self, key) or inf) <= (self.start or 0):
                raise ValueError(f"'{key}' must be later than 'from'")
        if self.classes and not self.changes_intake:
            raise ValueError("'classes' says whose intake changes, but no intake is changed")
        return self

    @property
    def changes_intake(self) -> bool:
        return self.intake_change_kcal is not None or self.target_obesity is not None

    @property
    def turning_points(self) -> np.ndarray:
        """The years between which `in_force` runs straight."""
        jumps = np.array([year for year in (self.start, self.until) if year is not None])
        return np.unique([*(jumps - _MOMENT), *jumps, (self.start or 0) + self.phase_in_years])

    def in_force(self, years: np.ndarray) -> np.ndarray:
        """From 0 to 1: how much of the scenario applies in these years."""
        since = np.asarray(years) - (self.start or 0)
        phase = np.minimum(1, since / self.phase_in_years) if self.phase_in_years else 1.0
        return np.where((since >= 0) & (np.asarray(years) < (self.until or inf)), phase, 0.0)


class Rival(Settings):
    """The keys of `[rival.NAME]`: those of a study that change the model, and not the data."""

    model: File | None = None
    flows: Literal["paper", "smooth"] | None = None
    split: int | None = Field(None, ge=1, le=MAX_SPLIT)
    constants: dict[str, Held] = Field(default_factory=dict, alias="set")
    changes: File | None = None
    parameters: dict[str, Search] = Field(default_factory=dict)
    voc: File | None = None


class _Tables(Settings):
    scenario: dict[str, Scenario] = Field(default_factory=dict, max_length=MOST_SCENARIOS)
    rival: dict[str, Rival] = Field(default_factory=dict, max_length=MOST_SCENARIOS)


@dataclass(frozen=True)
class ScenarioFile:
    scenarios: Mapping[str, Scenario]
    rivals: Mapping[str, Rival]
    source: str
    folder: Path

    def path(self, name: str) -> Path:
        return self.folder / name.replace("\\", "/")

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Lay any complaint at this place in the file, keeping the name of any other file."""
        try:
            yield
        except InputError as error:
            if error.file == self.source:
                raise
            where = ", ".join(filter(None, [error.file, error.place]))
            link = " " if not error.place and error.problem.startswith(("has ", "is ")) else ": "
            problem = where + link * bool(where) + error.problem
            raise InputError(problem, error.cure, self.source, place) from None


def read_scenarios(source: ScenarioSource | None, default: str = "scenario") -> ScenarioFile:
    """From a TOML file, from a dict of its tables, or from a dict of the `default` kind alone."""
    if isinstance(source, str | Path):
        tables, label, folder = read_settings(source, _Tables), str(source), Path(source).parent
        if not tables.scenario and not tables.rival:
            raise InputError("has no scenario", "Start one with a line [scenario.NAME].", source)
    else:
        label, folder, given = "the scenarios", Path(), source or {}
        whole = isinstance(given, Mapping) and set(given) <= set(_Tables.model_fields)
        tables = validate(given if whole else {default: given}, _Tables, label)
    for kind, names in (("scenario", tables.scenario), ("rival", tables.rival)):
        for name in names:
            if name.strip().casefold() in (BASELINE, ""):
                cure = f"Give it another name: '{BASELINE}' is the run itself, and is always shown."
                raise InputError(f"a {kind} cannot be called '{name}'", cure, label)
    return ScenarioFile(tables.scenario, tables.rival, label, folder)
