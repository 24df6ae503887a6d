"""One person's body and energy gap. Each function takes numbers or arrays alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

Values = Any  # a float for one person, or an array for many
LEAST_FAT_KG = 0.1
DAYS_PER_YEAR = 365.25


@dataclass(frozen=True, slots=True)
class Body:
    """The constants of Hall, Guo, Dore and Chow 2009, under their names in the model."""

    female_base_expenditure: float
    male_base_expenditure: float
    female_base_slope: float
    male_base_slope: float
    base_bmi: float
    lean_upkeep: float
    fat_upkeep: float
    activity_cost: float
    thermogenesis: float
    lean_energy: float
    fat_energy: float
    lean_building_cost: float
    fat_building_cost: float
    forbes_constant: float

    def expenditure(self, bmi: Values, fat_kg: Values, lean_kg: Values, female: Values) -> Values:
        """The intake in kcal/day that holds this body steady."""
        above = bmi - self.base_bmi
        male = self.male_base_expenditure + self.male_base_slope * above
        base = male + female * (
            self.female_base_expenditure + self.female_base_slope * above - male
        )
        fat = (self.fat_upkeep + self.activity_cost) * fat_kg
        lean = (self.lean_upkeep + self.activity_cost) * lean_kg
        return (base + fat + lean) / (1 - self.thermogenesis)

    def lean_share(self, fat_kg: Values) -> Values:
        """The lean part of a small change of weight, on Forbes's curve dL/dF = C/F."""
        return self.forbes_constant / (self.forbes_constant + fat_kg)

    def lean_share_of(self, gain_kg: Values, fat_kg: Values) -> Values:
        """The same for a whole step's change, taken half way along it."""
        halfway = fat_kg + (1 - self.lean_share(fat_kg)) * gain_kg / 2
        return self.lean_share(abs(halfway))

    def kcal_per_kg(self, lean_share: Values) -> Values:
        fat = self.fat_energy + self.fat_building_cost
        return fat + lean_share * (self.lean_energy + self.lean_building_cost - fat)

    def upkeep_per_kg(self, lean_share: Values) -> Values:
        """What each added kilogram spends in a day."""
        fat = self.fat_upkeep + self.activity_cost
        return fat + lean_share * (self.lean_upkeep - self.fat_upkeep)

    def response_kg(
        self, intake_change: Values, added_upkeep: Values, lean_share: Values, days: float
    ) -> Values:
        """The gain from a change of intake, which slows as the weight that it adds spends it."""
        surplus = (1 - self.thermogenesis) * intake_change - added_upkeep
        return surplus / (self.kcal_per_kg(lean_share) / days + self.upkeep_per_kg(lean_share) / 2)


@dataclass(frozen=True, slots=True)
class Gap:
    """Equations 1 and 2 of Fallah-Fini et al. 2014 at one time, as a curve over BMI."""

    level: float
    slope: float
    curve: float
    power: float
    bmi_scale: float
    highest_bmi: float  # the curve is level beyond it
    shift_kcal: float

    def kcal(self, bmi: Values, expenditure: Values) -> Values:
        least = min if isinstance(bmi, float) else np.minimum  # NumPy is slow for one number
        scaled = least(bmi, self.highest_bmi) / self.bmi_scale
        multiplier = self.level + self.slope * scaled + self.curve * scaled**self.power
        return multiplier * expenditure + self.shift_kcal


def fat_share(bmi: Values, female: Values, age: float) -> Values:
    """Jackson's logarithmic equations, which give a newcomer's body fat."""
    percent = np.where(female, 39.96 * np.log(bmi) - 102.01, 37.31 * np.log(bmi) - 103.94)
    return np.maximum(percent + 0.14 * age, 2) / 100
