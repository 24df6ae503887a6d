"""The same adults as rows of arrays, for populations too large for Mesa."""

from math import inf
from typing import Any

import numpy as np

from bmiflow.agents.adults.body import LEAST_FAT_KG
from bmiflow.agents.adults.conditions import (
    TIME_STEP,
    Conditions,
    People,
    conditions_from,
    entrants,
    first_adults,
    steps_between,
)
from bmiflow.agents.adults.inputs import Inputs

_BLOCK = 16384  # people whose working arrays fit in the processor's cache
_FLOAT = np.float32  # holds a weight to 10 mg, and doubles the speed
_HAZARD_CELLS = 1024  # the hazard table is read at the middle of so many cells of BMI


class AdultArrays:
    """`AdultPopulation`'s rules, with its `year`, `adults`, `bmi` and `run_to`."""

    def __init__(
        self, inputs: Inputs, *, agents: int, rng: Any = None, time_step: float = TIME_STEP
    ) -> None:
        self._inputs, self.time_step, self.rng = inputs, time_step, np.random.default_rng(rng)
        self.year, self.adults = inputs.at("initial time"), 0
        self._store = np.empty((5, 0), _FLOAT)  # height squared, fat, lean, female, added upkeep
        self._add(first_adults(inputs, agents, self.rng))

    @property
    def bmi(self) -> np.ndarray:
        area, fat, lean = self._store[:3, : self.adults]
        return (fat + lean) / area

    def run_to(self, year: float) -> None:
        for end in steps_between(self.year, year, self.time_step):
            now = conditions_from(self._inputs, self.year, end - self.year)
            self._add(entrants(self._inputs, now, self.adults, self.rng))
            for start in range(0, self.adults, _BLOCK):
                self._grow(now, self._store[:, start : min(start + _BLOCK, self.adults)])
            self._remove_leavers_and_dead(now)
            self._add(entrants(self._inputs, now, self.adults, self.rng))
            self.year = end

    def _grow(self, now: Conditions, people: np.ndarray) -> None:
        area, fat, lean, female, added_upkeep = people
        body, weight = now.body, fat + lean
        bmi, lean_share = weight / area, body.lean_share(fat)
        gap = now.gap.kcal(bmi, body.expenditure(bmi, fat, lean, female))
        reached = weight + gap * now.days / body.kcal_per_kg(lean_share)
        least, most = now.lowest_bmi * area, now.highest_bmi * area
        if responding := now.intake_change or added_upkeep.any():
            within = (bmi >= now.change_from_bmi) & (bmi <= now.change_to_bmi)
            change = _FLOAT(now.intake_change) * within
            wanted = reached + body.response_kg(change, added_upkeep, lean_share, now.days)
            response = wanted.clip(least, most) - reached.clip(least, most)
            reached = wanted
        if now.noise:
            draws = self.rng.standard_normal(len(fat), _FLOAT)
            reached *= np.exp(now.noise * (draws - now.noise / 2))
        reached = np.minimum(np.maximum(reached, least), most)
        gain = reached - weight
        lean_share = body.lean_share_of(gain, fat)
        if responding:
            added_upkeep += response * body.upkeep_per_kg(lean_share)
        np.maximum(fat + (1 - lean_share) * gain, LEAST_FAT_KG, out=fat)
        np.subtract(reached, fat, out=lean)

    def _add(self, people: People) -> None:
        height, fat, lean, female = people
        end = self.adults + len(height)
        if end > self._store.shape[1]:
            larger = np.empty((5, end + end // 4), _FLOAT)
            larger[:, : self.adults] = self._store[:, : self.adults]
            self._store = larger
        self._store[:4, self.adults : end] = height**2, fat, lean, female
        self._store[4, self.adults : end] = 0
        self.adults = end

    def _remove_leavers_and_dead(self, now: Conditions) -> None:
        width = now.highest_bmi / _HAZARD_CELLS
        middles = (np.arange(_HAZARD_CELLS) + 0.5) * width
        by_cell = np.interp(middles, *self._inputs.table("hazard ratio table")).astype(_FLOAT)
        hazards = by_cell.take((self.bmi / width).astype(np.intp), mode="clip")
        chance = now.death_chance * self.adults / (float(hazards.sum()) or inf)
        hazards *= (1 - now.leaving_chance) * chance
        hazards += now.leaving_chance
        gone = self.rng.random(self.adults, _FLOAT) < hazards
        self.adults -= int(np.count_nonzero(gone))
        # Those who stay at the end of the arrays move into the places of those who have gone.
        moving = self.adults + np.flatnonzero(~gone[self.adults :])
        self._store[:, np.flatnonzero(gone[: self.adults])] = self._store[:, moving]
