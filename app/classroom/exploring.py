"""The sliders page, for any model."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from bmiflow.classroom.population import SAVED, Population
from bmiflow.classroom.sharing import shared
from bmiflow.classroom.sliders import Slider, checked, sliders_of
from bmiflow.data.settings import Settings
from bmiflow.models.model import Model
from bmiflow.models.vensim.tree import CONTROLS, name_key
from bmiflow.reports.diagram import diagrams

_MOST_TIMES = 400
_MOST_LINES = 16


class RunQuestion(Settings):
    group: str = SAVED
    values: dict[str, float] = {}  # noqa: RUF012
    charts: list[str] = Field(default=[], max_length=4)
    labels: list[str] = Field(default=[], max_length=150)  # the variables of a diagram


class Exploring:
    def __init__(self, model: Model, population: Population | None) -> None:
        self._model, self._population = model, population
        self._start, self._diagrams = shared(self._prepare), diagrams(model)
        self._results = [
            variable
            for variable in model.variables
            if variable.kind not in ("constant", "lookup")
            and name_key(variable.name) not in CONTROLS
        ]

    def setup(self, asked: RunQuestion) -> dict:
        stocks_first = sorted(self._results, key=lambda variable: variable.kind != "stock")
        return {
            "sliders": list(self._start(asked.group)[1].values()),
            "variables": [{"name": v.name, "units": v.units, "dims": v.dims} for v in stocks_first],
            "diagrams": self._diagrams,
            "time_units": self._model.variable("FINAL TIME").units,
            "adults": self._population and self._population.describe(asked.group),
        }

    def run(self, asked: RunQuestion) -> dict:
        params, extra = self._params(asked), self._population.outputs if self._population else ()
        labels = [name for name in asked.labels if self._has_one_number(name)]
        names = [*asked.charts, *labels, *extra]
        table = self._run(params, names)
        stride = math.ceil(len(table) / _MOST_TIMES)
        rows = np.unique([*range(0, len(table), stride), len(table) - 1])
        values = table.to_numpy()[rows]
        place = {column: i for i, column in enumerate(table.columns.tolist())}
        found = {
            name: values[:, [place[column] for column in self._model.variable(name).columns]]
            for name in names
        }
        return {
            "times": table.index.to_numpy()[rows],
            "charts": {name: self._lines(name, found[name]) for name in asked.charts},
            "labels": {name: _series(found[name].sum(axis=1)) for name in labels},
            "adults": self._population and self._population.picture(found, params),
        }

    def table(self, asked: RunQuestion) -> pd.DataFrame:
        """The main results and what is charted, then a column for each slider that was moved."""
        main = [v.name for v in self._results if v.kind == "stock" or not v.dims]
        names = self._population.results if self._population else main
        table = self._run(self._params(asked), [*names, *asked.charts])
        return table.assign(**asked.values).rename_axis("time").reset_index(allow_duplicates=True)

    def _prepare(self, group: str) -> tuple[dict[str, Any], dict[str, Slider]]:
        params = self._population.params(group) if self._population else {}
        return params, sliders_of(self._model, params, elements=not self._population)

    def _params(self, asked: RunQuestion) -> dict[str, Any]:
        params, sliders = self._start(asked.group)
        return {**params, **checked(asked.values, sliders)}

    def _run(self, params: dict[str, Any], names: Iterable[str]) -> pd.DataFrame:
        unique = dict.fromkeys(self._model.variable(name).name for name in names)
        return self._model.run(params, list(unique) or ["FINAL TIME"])

    def _has_one_number(self, name: str) -> bool:
        """A subscripted stock has its total. A sketch may name what the model has lost."""
        if name not in self._model:
            return False
        variable = self._model.variable(name)
        return variable.kind == "stock" or not (variable.dims or variable.kind == "lookup")

    def _lines(self, name: str, values: np.ndarray) -> dict:
        """A line for each element or, where there are many, for some evenly spaced ones."""
        columns = self._model.variable(name).columns
        shown = range(0, len(columns), math.ceil(len(columns) / _MOST_LINES))
        labels = [columns[i].removeprefix(name).strip("[]") for i in shown]
        return {"labels": labels, "values": values.T[shown], "elements": len(columns)}


def _series(values: np.ndarray) -> np.ndarray:
    """One value stands for all, if it never changes."""
    return values[:1] if (values == values[0]).all() else values
