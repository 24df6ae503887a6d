"""A study: the settings of a calibration, and the model, data and parameters that they name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, field_validator, model_validator

from bmiflow.calibration.optimiser import Parameter
from bmiflow.calibration.parameters import Search, blamed, elements_of, parameters_of, read_voc
from bmiflow.data import class_table
from bmiflow.data.classes import Group
from bmiflow.data.errors import InputError, suggest
from bmiflow.data.rates import rates_in, read_rates
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.settings import Settings, read_settings, validate
from bmiflow.data.table import Table
from bmiflow.models.adults.classes import MAX_SPLIT, split_classes
from bmiflow.models.adults.inputs import shipped_model
from bmiflow.models.changes import read_changes
from bmiflow.models.model import Model, load
from bmiflow.models.vensim.tree import name_key

FILES = ("model", "data", "rates", "voc", "changes")


def _as_lists(value: Any) -> Any:
    if isinstance(value, pd.Series) and pd.api.types.is_numeric_dtype(value.index):
        return list(value.items())
    return value.ravel().tolist() if isinstance(value, np.ndarray) else value


Held = Annotated[float | list[float] | list[tuple[float, float]], BeforeValidator(_as_lists)]
"""A number, one for each element, or a lookup's points."""


class StudySettings(Settings):
    """The keys of `study.toml`. docs/calibrate.md describes them."""

    model: str | None = None
    data: str | None = None
    rates: str | None = None
    voc: str | None = None
    changes: str | None = None
    observe: str | None = None
    groups: list[str] = Field(default_factory=list)
    through: float | None = None
    flows: Literal["paper", "smooth"] | None = None
    split: int = Field(1, ge=1, le=MAX_SPLIT)
    starts: int = Field(4, ge=1, le=100)
    intervals: Literal["delta", "profile", "bootstrap"] = "delta"
    replicates: int = Field(200, ge=40, le=10_000)
    seed: int = Field(0, ge=0)
    parameters: dict[str, Search] = Field(default_factory=dict)
    constants: dict[str, Held] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _parameters_in_a_file(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and isinstance(values.get("parameters"), str):
            return {**values, "voc": values["parameters"], "parameters": {}}
        return values

    @field_validator("groups", mode="before")
    @classmethod
    def _one_group(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


@dataclass(frozen=True)
class Study:
    """`sources` has each of `FILES` that is given: a path, or a model or data frame in memory."""

    settings: StudySettings
    sources: Mapping[str, Any] = field(default_factory=dict)
    file: str = ""

    @cached_property
    def written_model(self) -> Model:
        return load(self.sources["model"]) if "model" in self.sources else shipped_model()

    @cached_property
    def model(self) -> Model:
        """The model as it is fitted, with its classes split."""
        if self.settings.split == 1:
            return self.written_model
        smooth = "smooth flows" in self.written_model and self.constants.get(
            "smooth flows", self.written_model.value("smooth flows")
        )
        return split_classes(self.written_model, self.settings.split, smooth=bool(smooth))

    @property
    def data(self) -> TableSource:
        return self.sources.get("data", class_table.US_CLASSES)

    @cached_property
    def table(self) -> Table:
        return read_table(self.data, (*class_table.COLUMNS, "class", "time"))

    @cached_property
    def surveys(self) -> dict[str, Group]:
        """The chosen groups of a class table, with all their waves."""
        bundled = "data" not in self.sources
        return self.chosen(
            class_table.us_groups() if bundled else class_table.groups_in(self.table)
        )

    @cached_property
    def rates(self) -> pd.DataFrame:
        if "rates" in self.sources:
            return read_rates(self.sources["rates"])
        return rates_in(self.table) if "data" in self.sources else pd.DataFrame()

    @cached_property
    def constants(self) -> dict[str, Any]:
        """What the user holds at values of their own, under the model's names."""
        model = self.written_model
        given = dict(read_changes(self.sources["changes"])) if "changes" in self.sources else {}
        source = dict.fromkeys(given, self.sources.get("changes"))
        for name, held in (own := self.settings.constants).items():
            points = np.array(held)
            given[name] = pd.Series(points[:, 1], points[:, 0]) if points.ndim == 2 else held
        if "smooth flows" in model and self.settings.flows:
            switch = float(self.settings.flows == "smooth")
            if any(name_key(n) == "smooth flows" and v != switch for n, v in own.items()):
                problem = (
                    f"'smooth flows' is held at another value than flows = {self.settings.flows}"
                )
                raise InputError(problem, "Keep one of the two.", self.file)
            given["smooth flows"] = switch
        elif self.settings.flows == "smooth":
            cure = "Copy the group 'Smooth flows', with what uses it, from `bmiflow new`'s model."
            raise InputError("has no switch 'smooth flows'", cure, model.path)
        constants = {}
        for name, value in given.items():
            try:
                variable, positions = elements_of(model, name)
            except InputError as error:
                raise blamed(error, model, source.get(name, self.file)) from None
            whole = len(positions) == len(variable.columns)
            constants[variable.name if whole else name] = value
        return constants

    @cached_property
    def obesity_threshold(self) -> float:
        if (name := "obesity threshold") not in self.model:
            return 30.0
        return float(self.constants.get(self.model.variable(name).name, self.model.value(name)))

    @cached_property
    def listed_parameters(self) -> list[Parameter]:
        """Those of the `.voc` file."""
        return read_voc(self.sources["voc"], self.model) if "voc" in self.sources else []

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter that the user names."""
        found = list(self.listed_parameters)
        for name, search in self.settings.parameters.items():
            found += parameters_of(self.model, name, search, self.file, f"parameters.{name}")
        held = {
            variable.columns[i]
            for variable, positions in (elements_of(self.model, n) for n in self.settings.constants)
            for i in positions
        }
        for parameter in found:
            if parameter.name in held:
                problem = f"'{parameter.name}' is both held and fitted"
                raise InputError(problem, "Keep it in one of the two places.", self.file)
        return {parameter.name: parameter for parameter in found}

    def chosen(self, groups: dict[str, Any]) -> dict[str, Any]:
        """The groups that the settings name, or all."""
        known = {name.casefold(): name for name in groups}
        for name in self.settings.groups:
            if name.casefold() not in known:
                source = self.table.source if "data" in self.sources else "the bundled US data"
                raise InputError(f"has no group '{name}'", suggest(name, groups), source)
        wanted = [known[name.casefold()] for name in self.settings.groups] or groups
        return {name: groups[name] for name in wanted}


def read_study(file: str | Path | None = None, **options: Any) -> Study:
    """The study in a TOML file or its folder, overridden by any `options` that are not None."""
    values: dict[str, Any] = {}
    sources: dict[str, Any] = {}
    if file is not None:
        file = Path(file) / "study.toml" if Path(file).is_dir() else Path(file)
        written = read_settings(file, StudySettings)
        values, sources = written.model_dump(), files_named(written, file.parent)
    for name, value in options.items():
        if value is not None and name in FILES:
            sources[name] = Path(value) if isinstance(value, str) else value
        elif value is not None:
            values[name] = (
                {**values.get(name, {}), **value} if isinstance(value, Mapping) else value
            )
    return Study(validate(values, StudySettings, ""), sources, str(file or ""))


def files_named(settings: StudySettings, folder: Path) -> dict[str, Path]:
    names = {role: getattr(settings, role) for role in FILES}
    return {role: folder / name.replace("\\", "/") for role, name in names.items() if name}
