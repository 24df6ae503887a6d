"""A run for the checks to look into, and finding the very step at which it goes wrong."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bmiflow.models.checks.structure import visible
from bmiflow.models.engine.params import Params
from bmiflow.models.model import Model
from bmiflow.models.vensim.tree import Definition

_VALUES = 2_000_000  # held at once; a longer run is sampled, and then searched near a fault


@dataclass(frozen=True)
class Trial:
    """`given` is its results, if the caller has them."""

    model: Model
    params: Params
    given: pd.DataFrame | None = None

    @cached_property
    def results(self) -> pd.DataFrame:
        if self.given is not None and self._holds_all(self.given):
            return self.given
        if self.model.engine != "compiled":  # PySD is too slow to run again
            return self.model.run(self.params) if self.given is None else self.given
        return self.model.run(self.params, None, self._steps_between(*self._clock[:2]))

    @property
    def start(self) -> float:
        return self._clock[0]

    @property
    def steps(self) -> int:
        return math.floor((self._clock[1] - self.start) / self.step + 1e-7)

    @property
    def step(self) -> float:
        return self._clock[2]

    def values(self, variable: Definition) -> np.ndarray:
        """Its results, as (times, elements). There are no elements if it was not saved."""
        if self._whole:
            start = self._starts.get(variable.key, self._width)
            return self._array[:, start : start + variable.size]
        columns = list(self.model.variable(variable.name).columns)
        return self.results[columns if set(columns) <= set(self.results) else []].to_numpy()

    def _steps_between(self, start: float, end: float) -> np.ndarray:
        """The time of every step, or of as many as there is room for."""
        count = max(0, math.floor((end - start) / self.step + 1e-7))
        rows = min(count + 1, max(_VALUES // self._width, 10))
        return start + self.step * np.linspace(0, count, rows).round()

    def narrowed(self, faulty: Callable[["Trial"], np.ndarray]) -> tuple["Trial", int]:
        """Results in which the first faulty row is the very step of the fault, and that row."""
        trial = self
        while (row := int(faulty(trial).argmax())) and self.model.engine == "compiled":
            before, after = trial.results.index[row - 1 : row + 1]
            if after - before < 1.5 * self.step:
                break
            before = self.start + self.step * math.floor((before - self.start) / self.step + 1e-7)
            times = self._steps_between(before, after + self.step / 2)
            closer = Trial(self.model, self.params, self.model.run(self.params, None, times))
            if not faulty(closer).any():
                break
            trial = closer
        return trial, row

    def _holds_all(self, results: pd.DataFrame) -> bool:
        """Whether it has every variable, in the file's order."""
        system, columns = self.model.system, results.columns
        firsts = ((system.definitions[key], at) for key, at in self._starts.items() if key)
        return len(columns) == self._width and all(
            columns[at] == system.label(variable, 0) for variable, at in firsts
        )

    @cached_property
    def _whole(self) -> bool:
        return self._holds_all(self.results)

    @cached_property
    def _array(self) -> np.ndarray:
        return self.results.to_numpy()

    @cached_property
    def _starts(self) -> dict[str, int]:
        saved = [v for v in visible(self.model.system) if v.kind != "lookup"]
        starts = np.cumsum([0, *(variable.size for variable in saved)]).tolist()
        return dict(zip([*(variable.key for variable in saved), ""], starts, strict=True))

    @property
    def _width(self) -> int:
        return self._starts[""]

    @cached_property
    def _clock(self) -> list[float]:
        names = ["INITIAL TIME", "FINAL TIME", "TIME STEP"]
        if self.model.engine != "compiled":
            return [*self.results.index[[0, -1]], float(self.model.value(names[2]))]
        return self.model.run(self.params, names, saveper=1e300).iloc[0].tolist()
