"""The baseline in a set of years, run once for all the scenarios that are measured from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bmiflow.data.errors import notify
from bmiflow.experiments.futures import Future, Paths

OUTPUTS = ("obesity", "mean BMI")
_HELD, _STEP = "share held back", "TIME STEP"
_FEW = 1e-4  # of the people
_MOST_HALVINGS = 5

Outcome = Mapping[str, Paths]


def added(one: Paths, other: Paths) -> Paths:
    return Paths(one.central + other.central, one.draws + other.draws)


@dataclass(frozen=True, eq=False)
class Baseline:
    """Without `drawn`, the central path is the only draw."""

    future: Future
    years: np.ndarray
    outputs: Sequence[str] = OUTPUTS
    drawn: bool = True
    _outcomes: dict[int, Outcome] = field(default_factory=dict, init=False)

    def outcome(self, halvings: int = 0) -> Outcome:
        if halvings not in self._outcomes:
            self._outcomes[halvings] = self.run(self.future, halvings)
        return self._outcomes[halvings]

    def run(self, future: Future, halvings: int) -> Outcome:
        """Any future in these years, with the time step halved so many times."""
        future = self._shortened(future, halvings)
        if self.drawn:
            return future.simulate(self.outputs, self.years)
        found = future.central(self.outputs, self.years)
        return {name: Paths(path, path[None]) for name, path in found.items()}

    def halvings_for(self, future: Future) -> int:
        """Of the time step, until it slows the moves of no more people than in the baseline."""
        if _HELD not in future.model or _HELD not in self.future.model:
            return 0
        for halvings in range(_MOST_HALVINGS + 1):
            if not self._held(self._shortened(future, halvings)) > self._usually_held + _FEW:
                return halvings
        notify("A scenario moves people faster than even a short step allows, so it is slowed.")
        return halvings

    def value(self, name: str) -> float:
        params = self.future.params
        return float(params[name] if name in params else self.future.model.value(name))

    def _shortened(self, future: Future, halvings: int) -> Future:
        return future.changed({_STEP: self.value(_STEP) / 2**halvings}) if halvings else future

    @cached_property
    def _usually_held(self) -> float:
        return self._held(self.future)

    def _held(self, future: Future) -> float:
        times = np.arange(self.value("INITIAL TIME"), self.years[-1], self.value(_STEP))
        return float(future.central([_HELD], times)[_HELD].max(initial=0))
