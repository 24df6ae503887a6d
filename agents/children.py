"""Children with continuous BMI, as a check on the classes of `child_screening.mdl`.

They take the model's constants and none of its equations, and follow the paper directly: each has
a path of its own, as in its simulation of equation 8.
"""

from collections.abc import Mapping
from math import exp, log, sqrt
from typing import Any

import mesa
import numpy as np
import pandas as pd

from bmiflow.models.screening.cohorts import Cohorts
from bmiflow.models.screening.scale import AGES, DISEASES, SEXES

_SHARED = (
    *("compliance", "reference BMI", "treatment variation", "lowest BMI", "highest BMI"),
    *("use z scores", "gamma for z scores", "diagnosis age"),
)
_BY_SEX = (
    *("Box Cox power", "median BMI", "variation of BMI", "tracking", "BMI at birth"),
    *("treatment effect", "relative effect by age"),
    *("relative effect above 97th centile", "relative effect below 97th centile"),
    *("gamma", "adult intercept", "adult slope", "adult curvature", "end of quadratic"),
    *("risk intercept", "risk slope", "z risk intercept", "z risk slope"),
    *("CDC L", "CDC M", "CDC S", "L at 40", "M at 40", "S at 40"),
)
_Z_97TH = 1.88079
_MOST_DRAWS = 100


class Child(mesa.Agent):
    def __init__(self, model: "Childhood") -> None:
        super().__init__(model)
        self.x = model.draw(model.means[0], model.spreads[0])
        self.path = [model.bmi(self.x)]
        self.referrals = 0

    def grow(self, age: int) -> None:
        """Be screened at the age with this index, and grow for two years."""
        model, given = self.model, self.model.given
        tracking, onward = given["tracking"][age], model.spreads[age + 1]
        score = (self.x - model.means[age]) / model.spreads[age]
        mean = model.means[age + 1] + tracking * onward * score
        variance = onward**2 * (1 - tracking**2)
        if self.path[-1] > model.thresholds[age]:
            self.referrals += 1
            if model.rng.random() < given["compliance"]:
                side = "above" if model.z(self.path[-1], age) > _Z_97TH else "below"
                relative = given[f"relative effect {side} 97th centile"]
                mean += model.effect * relative * given["relative effect by age"][age]
                variance += (given["treatment variation"] * model.effect) ** 2
        self.x = model.draw(mean, sqrt(variance))
        self.path.append(model.bmi(self.x))

    def outcomes(self) -> dict[str, float]:
        given, at_18 = self.model.given, self.path[-1]
        a2, a1, a0 = given["adult curvature"], given["adult slope"], given["adult intercept"]
        end = given["end of quadratic"]
        held = min(at_18, end, -a1 / (2 * a2) if a2 < 0 else end)
        at_40 = max(given["lowest BMI"], a2 * held**2 + a1 * held + a0) + max(0, at_18 - end)
        if given["use z scores"] > 0.5:
            path = [0.0, *(self.model.z(bmi, age) for age, bmi in enumerate(self.path))]
            last = _z(at_40, given["L at 40"], given["M at 40"], given["S at 40"])
            gamma, risk = given["gamma for z scores"], "z risk"
        else:
            path, last = [given["BMI at birth"], *self.path], at_40
            gamma, risk = given["gamma"], "risk"
        young = AGES[-1] / given["diagnosis age"]
        adult = gamma * path[-1] + (1 - gamma) * last
        exposure = young * sum(path) / len(path) + (1 - young) * adult  # equation 4
        risks = zip(DISEASES, given[f"{risk} intercept"], given[f"{risk} slope"], strict=True)
        return {"treatment": self.referrals / (len(AGES) - 1), "mean_bmi_at_18": at_18} | {
            disease: 1 / (1 + exp(-b0 - b1 * exposure)) for disease, b0, b1 in risks
        }


class Childhood(mesa.Model):
    """A cohort of one sex from age 2. `given` holds the model's constants for that sex."""

    def __init__(
        self, given: Mapping[str, Any], thresholds: list[float], children: int, seed: int
    ) -> None:
        super().__init__(rng=seed)
        self.given, self.thresholds, self.power = given, thresholds, given["Box Cox power"]
        self.lowest, self.highest = self.x(given["lowest BMI"]), self.x(given["highest BMI"])
        self.means = list(map(self.x, given["median BMI"]))
        self.spreads = [
            variation * log(median) ** (self.power - 1)
            for median, variation in zip(
                given["median BMI"], given["variation of BMI"], strict=True
            )
        ]
        reference = given["reference BMI"]
        self.effect = self.x(reference + given["treatment effect"]) - self.x(reference)
        self.age = 0
        Child.create_agents(self, children)

    def step(self) -> None:
        self.agents.do("grow", self.age)
        self.age += 1

    def x(self, bmi: float) -> float:
        return (log(bmi) ** self.power - 1) / self.power

    def bmi(self, x: float) -> float:
        return exp((self.power * x + 1) ** (1 / self.power))

    def z(self, bmi: float, age: int) -> float:
        return _z(bmi, *(self.given[name][age] for name in ("CDC L", "CDC M", "CDC S")))

    def draw(self, mean: float, spread: float) -> float:
        """A normal X within the bounds on BMI."""
        mean = min(max(mean, self.lowest), self.highest)
        for _ in range(_MOST_DRAWS):
            if self.lowest <= (x := self.rng.normal(mean, spread)) <= self.highest:
                return x
        return mean


def compare_with_flows(
    cohorts: Cohorts, thresholds: np.ndarray, children: int, seed: int
) -> pd.DataFrame:
    """For each sex and measure: the flows, the mean of so many agents, and its standard error."""
    constants, flows = cohorts.constants([*_SHARED, *_BY_SEX]), cohorts.outcomes(thresholds)
    seeds = np.random.SeedSequence(seed).generate_state(len(SEXES)).tolist()
    tables = []
    for i, sex in enumerate(SEXES):
        given = {name: (v if name in _SHARED else v[i]).tolist() for name, v in constants.items()}
        model = Childhood(given, thresholds[i].tolist(), children, seeds[i])
        for _ in AGES[1:]:
            model.step()
        agents = pd.DataFrame(model.agents.map("outcomes"))
        columns = {
            "sex": sex,
            "measure": agents.columns,
            "flows": [flows.treatment[i], flows.mean_bmi[i, -1], *flows.prevalence[i]],
            "agents": agents.mean(),
            "standard_error": agents.sem(),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _z(bmi: float, skew: float, median: float, variation: float) -> float:
    return ((bmi / median) ** skew - 1) / (skew * variation)
