"""One sex's cohort as the matrices that a run of the model gave, for the optimiser to search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Plan:
    """Who is referred, and what follows. Arrays are by age, then by class."""

    referred: np.ndarray  # the share of each class
    children: np.ndarray
    treated: np.ndarray  # the share of each age
    objective: float

    @property
    def treatment(self) -> float:
        return float(self.treated.mean())


@dataclass(frozen=True, eq=False)
class Chain:
    """`untreated` and `referred` are the chances of each move, by age, class and next class."""

    edges: np.ndarray
    start: np.ndarray
    untreated: np.ndarray
    referred: np.ndarray
    costs: np.ndarray  # what the objective charges, by age and class
    cost_at_birth: float

    def follow(self, referred: np.ndarray) -> Plan:
        return self._follow(lambda age, _: referred[age])

    def treat_heaviest(self, treated: np.ndarray) -> Plan:
        """The thresholds that refer these shares of the children at each age."""
        return self._follow(lambda age, children: heaviest(children, treated[age]))

    def thresholds(self, plan: Plan) -> np.ndarray:
        """The BMI above which a plan refers children at each age: infinite for nobody."""
        classes = plan.referred.sum(axis=1)
        bmi = np.interp(classes, np.arange(len(self.edges)), self.edges[::-1])
        return np.where(classes > 0, bmi, np.inf)

    def _follow(self, rule: Callable[[int, np.ndarray], np.ndarray]) -> Plan:
        children, referred = np.empty_like(self.costs), np.empty_like(self.costs[1:])
        children[0] = self.start
        for age, (untreated, treated) in enumerate(zip(self.untreated, self.referred, strict=True)):
            referred[age] = rule(age, children[age])
            sent = children[age] * referred[age]
            children[age + 1] = (children[age] - sent) @ untreated + sent @ treated
        objective = self.cost_at_birth + float(np.vdot(children, self.costs))
        return Plan(referred, children, (children[:-1] * referred).sum(axis=1), objective)


def heaviest(children: np.ndarray, share: float) -> np.ndarray:
    """The part of each class that is among the heaviest `share` of the children."""
    if not 0 < share < 1:
        return np.full(len(children), float(share > 0))
    above = children[::-1].cumsum()[::-1] - children
    return np.minimum(np.maximum(share - above, 0) / np.maximum(children, 1e-300), 1)
