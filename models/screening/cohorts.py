"""The screening model with its constants set: what it gives under any thresholds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bmiflow.data.errors import InputError, notify
from bmiflow.models.engine.simulator import Simulator
from bmiflow.models.model import Model
from bmiflow.models.screening.chain import Chain
from bmiflow.models.screening.scale import AGES, DISEASES, SCREENING_AGES, SEXES

THRESHOLDS = "threshold BMI"
_BY_SEX, _BY_CLASS, _BY_MOVE = ("sex",), ("sex", "class"), ("sex", "class", "class")
_OUTCOMES = {
    "Children": _BY_CLASS,
    "share of cohort referred": _BY_SEX,
    "treatment prevalence": _BY_SEX,
    "prevalence at 40": ("sex", "disease"),
    "objective": _BY_SEX,
    "mean BMI": _BY_SEX,
}
_MATRICES = {
    "Children": _BY_CLASS,
    "move if not referred": _BY_MOVE,
    "move if referred": _BY_MOVE,
    "objective weight": _BY_CLASS,
    "Past Objective": _BY_SEX,
}
_EDGES = {"lower BMI": _BY_CLASS, "upper BMI": _BY_CLASS}


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A run of the model. The first axis of every array is the sex."""

    treated: np.ndarray  # the share referred at each screening age
    treatment: np.ndarray  # equation 3
    prevalence: np.ndarray  # equation 8, by disease
    objective: np.ndarray  # equation 2, over 40
    mean_bmi: np.ndarray  # by age
    children: np.ndarray  # by age and class


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Boys and girls. Thresholds are BMIs by sex and screening age, and infinite for nobody."""

    model: Model
    params: Mapping[str, Any]

    def __post_init__(self) -> None:
        """Refuse a model that is not a screening model."""
        wanted = {THRESHOLDS: ("sex", "screening age"), **_OUTCOMES, **_MATRICES, **_EDGES}
        cure = "Start from a copy of child_screening.mdl, and keep its names and subscripts."
        if missing := [name for name in wanted if name not in self.model]:
            raise InputError(f"has no variable '{missing[0]}'", cure, self.model.path)
        sizes = {"sex": len(SEXES), "screening age": len(SCREENING_AGES), "disease": len(DISEASES)}
        sizes["class"] = (0, *self.model.variable("Children").shape)[-1]
        for name, dims in wanted.items():
            variable = self.model.variable(name)
            if tuple(variable.shape) != tuple(sizes[dim] for dim in dims):
                problem = f"'{name}' is not by {' and '.join(dims)}, as it was"
                raise InputError(problem, cure, self.model.path, f"line {variable.line}")

    def changed(self, params: Mapping[str, Any]) -> "Cohorts":
        kept = {name: value for name, value in self.params.items() if name not in params}
        return Cohorts(self.model, {**kept, **params})

    def outcomes(self, thresholds: ArrayLike) -> Outcomes:
        run = self._run(self._simulator, thresholds)
        return Outcomes(
            treated=run["share of cohort referred"][:, :-1],
            treatment=run["treatment prevalence"][:, -1],
            prevalence=run["prevalence at 40"][:, -1],
            objective=run["objective"][:, -1],
            mean_bmi=run["mean BMI"],
            children=run["Children"],
        )

    def unscreened(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Variables that have a sex, with nobody referred, by sex and then age."""
        return self._run(self.model.simulator(list(names), AGES, self.params), np.inf)

    def constants(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        run = self.model.simulator(list(names), AGES[:1], self.params)({})
        return {name: run[name][0, 0] for name in names}

    @cached_property
    def edges(self) -> np.ndarray:
        """The BMIs that bound the classes, by sex."""
        lower, upper = self.constants(list(_EDGES)).values()
        return np.hstack([lower, upper[:, -1:]])

    @cached_property
    def chains(self) -> tuple[Chain, ...]:
        children, untreated, referred, costs, past = self.unscreened(list(_MATRICES)).values()
        if min(untreated.min(), referred.min()) < -1e-12:
            cure = "Keep every constant, compliance above all, within its range."
            raise InputError(
                "gives a move between classes a negative chance", cure, self.model.path
            )
        return tuple(
            Chain(
                self.edges[sex],
                children[sex, 0],
                untreated[sex, :-1],
                referred[sex, :-1],
                costs[sex],
                float(past[sex, 0]),
            )
            for sex in range(len(SEXES))
        )

    def check(self) -> None:
        """Refuse constants that break the model, and warn of one that is no longer a chain."""
        for name, value in self.constants(["INITIAL TIME", "TIME STEP"]).items():
            if value != 2:
                cure = "Set it to 2: the cohort starts at 2, and moves once between screenings."
                raise InputError(f"{name} is not 2", cure, self.model.path)
        self._check_ranges()
        plans = [chain.treat_heaviest(np.full(len(SCREENING_AGES), 0.2)) for chain in self.chains]
        run = self.outcomes(list(map(Chain.thresholds, self.chains, plans)))
        expected = [[plan.objective for plan in plans], [plan.treatment for plan in plans]]
        if not np.allclose([run.objective, run.treatment], expected, rtol=1e-7):
            notify(
                f"{self.model.path}: the objective or the treatment prevalence no longer follows "
                "from each child's own moves and referrals. Outcomes are the model's own, but "
                "optima may miss their budgets or not be the best, and bounds may not hold."
            )

    def _check_ranges(self) -> None:
        constants = {v.name: v for v in self.model.variables if v.kind == "constant"}
        for name, values in self.constants(list(constants)).items():
            low, high, _ = constants[name].limits
            inside = np.clip(values, -np.inf if low is None else low, high)
            if (outside := np.flatnonzero(inside != values)).size:
                element, value = constants[name].columns[outside[0]], values.flat[outside[0]]
                limit = inside.flat[outside[0]]
                notify(f"{element} is {value:g}, past the end of its range at {limit:g}.")

    @cached_property
    def _simulator(self) -> Simulator:
        return self.model.simulator(list(_OUTCOMES), AGES, self.params)

    def _run(self, simulator: Simulator, thresholds: ArrayLike) -> dict[str, np.ndarray]:
        each = np.broadcast_to(thresholds, (len(SEXES), len(SCREENING_AGES)))
        run = simulator({THRESHOLDS: np.minimum(each, self.edges[:, -1:])[None]})
        for name, values in run.items():
            if not np.isfinite(values).all():
                cure = "Keep every constant within its range, and run `bmiflow check` on the model."
                raise InputError(f"'{name}' is not a finite number", cure, self.model.path)
        return {name: np.moveaxis(values[0], 0, 1) for name, values in run.items()}
