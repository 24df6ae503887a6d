"""The agents' side: independent populations, pooled, and the noise that sampling leaves."""

import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bmiflow.agents.adults.arrays import AdultArrays
from bmiflow.agents.adults.inputs import read_inputs
from bmiflow.models.model import Model

_LEAST_REPLICATIONS = 20
_LARGEST_REPLICATION = 50_000
_NOISE_DRAWS = 2000
_LEVEL = 0.95


@dataclass(frozen=True)
class Replication:
    """`population` is a Mesa model's class, or None for the array form."""

    model: Model
    params: dict[str, Any]
    population: type | None
    years: np.ndarray
    cuts: np.ndarray  # rising BMIs, the last infinite
    agents: int
    seed: int

    def run(self) -> tuple[np.ndarray, float]:
        """People below each cut (years, cuts), and the CPU seconds that they took."""
        inputs = read_inputs(self.model, self.params)
        start, below = time.process_time(), []
        people: Any = (
            self.population(self.model, self.params, agents=self.agents, rng=self.seed)
            if self.population
            else AdultArrays(inputs, agents=self.agents, rng=self.seed)
        )
        for year in self.years:
            people.run_to(year)
            below.append(np.searchsorted(np.sort(people.bmi), self.cuts))
        if self.population:
            people.remove_all_agents()  # Mesa 3.3 never frees a model
        return np.array(below), time.process_time() - start


@dataclass(frozen=True)
class Sample:
    """`below` counts people under each of `cuts`: (replications, years, cuts)."""

    cuts: np.ndarray
    below: np.ndarray
    seconds: float

    @staticmethod
    def pooled(cuts: np.ndarray, results: Sequence[tuple[np.ndarray, float]]) -> "Sample":
        below, seconds = zip(*results, strict=True)
        return Sample(cuts, np.array(below), sum(seconds))

    @property
    def adults(self) -> np.ndarray:
        return self.below[:, :, -1:].sum(axis=0)

    def share_below(self, bmi: np.ndarray) -> np.ndarray:
        """(years, bmi), for BMIs among the cuts."""
        return self._counts(bmi).sum(axis=0) / self.adults

    def noise(self, bmi: np.ndarray) -> float:
        """What sampling's largest error, over all years and these BMIs, stays under 19 times in 20.

        It is a multiplier bootstrap of the replications, with Student's weights as they are few.
        """
        count = len(self.below)
        errors = (self._counts(bmi) - self.share_below(bmi) * self.below[:, :, -1:]) / self.adults
        rng = np.random.default_rng(0)
        weights = rng.standard_t(count - 1, (_NOISE_DRAWS, count)) * np.sqrt(count / (count - 1))
        return float(np.quantile(np.abs(weights @ errors.reshape(count, -1)).max(axis=1), _LEVEL))

    def _counts(self, bmi: np.ndarray) -> np.ndarray:
        return self.below[:, :, np.searchsorted(self.cuts, bmi)]


def sizes_and_seeds(agents: int, seed: int, group: str) -> list[tuple[int, int]]:
    """For each replication. They depend on neither the workers nor the other groups."""
    count = max(_LEAST_REPLICATIONS, -(-agents // _LARGEST_REPLICATION))
    sequence = np.random.SeedSequence([seed, zlib.crc32(group.encode())])
    seeds = sequence.generate_state(count, np.uint64).tolist()
    return [((agents + i) // count, seeds[i]) for i in range(count)]
