"""A scenario's effect as the agents find it, to set beside the flows'."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.agents.adults.arrays import AdultArrays
from bmiflow.agents.adults.conditions import Conditions
from bmiflow.agents.adults.inputs import read_inputs
from bmiflow.data.classes import regroup
from bmiflow.data.errors import InputError, notify
from bmiflow.experiments.futures import Future
from bmiflow.experiments.scenarios.reach import Spans
from bmiflow.experiments.scenarios.trial import Trial
from bmiflow.models.adults.classes import class_edges
from bmiflow.models.adults.inputs import INITIAL

_AGENTS = (1000, 5_000_000)


def check_agents(agents: int) -> None:
    if agents and not _AGENTS[0] <= agents <= _AGENTS[1]:
        raise InputError(f"cannot use {agents:,} agents", "Give {:,} to {:,}.".format(*_AGENTS))


class _Enrolled(AdultArrays):
    """Adults whose intake changes once their BMI is within the spans, and stays changed."""

    spans: Spans = ()

    def _grow(self, now: Conditions, people: np.ndarray) -> None:
        if self.spans:
            area, fat, lean, _, added_upkeep = people
            bmi = (fat + lean) / area
            within = np.any([(bmi >= low) & (bmi < high) for low, high in self.spans], axis=0)
            limits: Any = np.where(within | (added_upkeep != 0), 0, np.inf)
            now = replace(now, change_from_bmi=limits)
        super()._grow(now, people)


@dataclass(frozen=True, eq=False)
class AgentCheck:
    """The same people live the baseline and the scenario. They start in the first of `years` as
    the flows then have them, so that only the response is checked, and not the history."""

    baseline: Future
    years: np.ndarray
    agents: int
    seed: int

    def columns(self, trial: Trial, kcal: float | None) -> dict[str, np.ndarray]:
        if trial.plan.params or trial.plan.model:
            notify(f"The agents do not check {trial.plan.name}, which changes the model itself.")
            return {}
        lived = self._lived(trial.future(kcal), trial.plan.spans)
        obesity, bmi = trial.plan.scenario.share * (lived - self._usual)
        return {"difference_agents": obesity, "mean_bmi_difference_agents": bmi}

    @cached_property
    def _usual(self) -> np.ndarray:
        return self._lived(self.baseline)

    @cached_property
    def _first(self) -> pd.Series:
        """The share below each BMI, at the start."""
        edges = class_edges(self.baseline.model, self.baseline.params)
        shares = self.baseline.central(["share"], self.years[:1])["share"][0]
        bmi = np.linspace(edges[0], edges[-1], 501)
        return pd.Series(np.append(0, regroup(shares, edges, bmi[1:-1]).cumsum()), bmi)

    def _lived(self, future: Future, spans: Spans = ()) -> np.ndarray:
        """Obesity and mean BMI, by year."""
        inputs = read_inputs(future.model, {**future.params, INITIAL: self._first})
        people, found = _Enrolled(inputs, agents=self.agents, rng=self.seed), []
        people.year, people.spans = self.years[0], spans
        for year in self.years:
            people.run_to(year)
            bmi = people.bmi
            found.append((100 * np.mean(bmi >= inputs.at("obesity threshold", year)), bmi.mean()))
        return np.transpose(found)
