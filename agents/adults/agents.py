"""One adult, as a Mesa agent."""

from math import exp
from typing import TYPE_CHECKING

import mesa

from bmiflow.agents.adults.body import LEAST_FAT_KG

if TYPE_CHECKING:
    from bmiflow.agents.adults.model import AdultPopulation


class Adult(mesa.Agent):
    """A person who follows Hall's equations at their own BMI.

    A subclass may override `energy_gap`, `intake_change`, `hazard_ratio` or `step`.
    """

    model: "AdultPopulation"

    def __init__(
        self, model: "AdultPopulation", height_m: float, fat_kg: float, lean_kg: float, female: bool
    ) -> None:
        super().__init__(model)
        self.height_m, self.fat_kg, self.lean_kg, self.female = height_m, fat_kg, lean_kg, female
        self._added_upkeep = 0.0  # kcal/day spent by the weight that a change of intake has added

    @property
    def weight_kg(self) -> float:
        return self.fat_kg + self.lean_kg

    @property
    def bmi(self) -> float:
        return (self.fat_kg + self.lean_kg) / self.height_m**2

    def expenditure(self) -> float:
        """The intake in kcal/day that would hold this weight."""
        return self.model._now.body.expenditure(self.bmi, self.fat_kg, self.lean_kg, self.female)

    def energy_gap(self) -> float:
        """The fitted or future gap in kcal/day. Unlike a change of intake, it does not close."""
        return self.model._now.gap.kcal(self.bmi, self.expenditure())

    def intake_change(self) -> float:
        """How many more kcal/day a policy has this person eat."""
        now = self.model._now
        reached = now.intake_change and now.change_from_bmi <= self.bmi <= now.change_to_bmi
        return now.intake_change if reached else 0.0

    def hazard_ratio(self) -> float:
        """The risk of death against others'. The life table sets how many die in all."""
        return self.model._hazard_ratio(self.bmi)

    def step(self) -> None:
        """Gain or lose weight for one time step."""
        now, body = self.model._now, self.model._now.body
        weight, area = self.fat_kg + self.lean_kg, self.height_m**2
        lean_share = body.lean_share(self.fat_kg)
        least, most, response = now.lowest_bmi * area, now.highest_bmi * area, 0.0
        reached = weight + self.energy_gap() * now.days / body.kcal_per_kg(lean_share)
        if (change := self.intake_change()) or self._added_upkeep:
            wanted = reached + body.response_kg(change, self._added_upkeep, lean_share, now.days)
            response = min(max(wanted, least), most) - min(max(reached, least), most)
            reached = wanted
        if now.noise:
            reached *= exp(now.noise * (self.model.rng.standard_normal() - now.noise / 2))
        reached = min(max(reached, least), most)
        lean_share = body.lean_share_of(reached - weight, self.fat_kg)
        self._added_upkeep += response * body.upkeep_per_kg(lean_share)
        self.fat_kg = max(self.fat_kg + (1 - lean_share) * (reached - weight), LEAST_FAT_KG)
        self.lean_kg = reached - self.fat_kg
