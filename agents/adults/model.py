"""A population of adults, as a Mesa model."""

from bisect import bisect
from math import inf, nan
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from bmiflow.agents.adults.agents import Adult
from bmiflow.agents.adults.conditions import (
    TIME_STEP,
    Conditions,
    People,
    conditions_from,
    entrants,
    first_adults,
    steps_between,
)
from bmiflow.agents.adults.edits import find_edits, quoted
from bmiflow.agents.adults.inputs import Inputs, read_inputs
from bmiflow.data.errors import InputError, notify
from bmiflow.models.adults.inputs import shipped_model
from bmiflow.models.engine.params import Params
from bmiflow.models.model import load

MAX_MESA_AGENTS = 1_000_000


class AdultPopulation(mesa.Model):
    """Adults who enter, gain or lose weight, leave and die one by one.

    `model` is an adult `.mdl` or a loaded one, by default the shipped fit to US women, and
    `params` is as for its `run`. `rng` is a seed. A step is `time_step` years, and `running`
    turns false at FINAL TIME. A subclass may set `agent_class`.
    """

    agent_class: type[Adult] = Adult
    year: float
    time_step: float
    datacollector: mesa.DataCollector
    _inputs: Inputs
    _now: Conditions
    _step_end: float  # where `run_to` wants the next step to end
    _hazards: list[list[float]]

    def __init__(
        self,
        model: Any = None,
        params: Params | None = None,
        *,
        agents: int = 1000,
        rng: Any = None,
        time_step: float = TIME_STEP,
    ) -> None:
        super().__init__(rng=rng)
        if not isinstance(agents, Integral) or not 0 <= agents <= MAX_MESA_AGENTS:
            cure = f"Give a whole number up to {MAX_MESA_AGENTS:,}."
            raise InputError(f"cannot make {agents!r} Mesa agents", cure)
        if not 0 < time_step < inf:
            raise InputError(f"the time step is {time_step}", "Give years, above zero.")
        model = shipped_model() if model is None else load(model)
        self._inputs = inputs = read_inputs(model, params)
        if type(self) is AdultPopulation and (names := find_edits(model, params).names):
            notify(f"The agents do not follow the model's edits to {quoted(names)}.")
        self.time_step = time_step
        self.year = self._step_end = inputs.at("initial time")
        self._now = conditions_from(inputs, self.year, time_step)
        self._hazards = [values.tolist() for values in inputs.table("hazard ratio table")]
        self._add(first_adults(inputs, int(agents), self.rng))
        self.datacollector = mesa.DataCollector(
            {"year": "year", "adults": "adults", "mean_bmi": "mean_bmi", "obesity": "obesity"}
        )
        self.datacollector.collect(self)

    @property
    def bmi(self) -> np.ndarray:
        """Everyone's BMI."""
        return np.array([agent.bmi for agent in self.agents], dtype=float)

    @property
    def adults(self) -> int:
        return len(self.agents)

    @property
    def mean_bmi(self) -> float:
        return float(self.bmi.mean()) if self.adults else nan

    @property
    def obesity(self) -> float:
        """In percent."""
        threshold = self._inputs.at("obesity threshold", self.year)
        return 100 * float((self.bmi >= threshold).mean()) if self.adults else nan

    def step(self) -> None:
        """Half of the step's entrants come before its gains and half after, as if all through."""
        final = self._inputs.at("final time")
        end = self._step_end
        if end <= self.year:
            end = self.year + self.time_step
            end = final if self.year < final < end + 1e-9 else end
        self._now = conditions_from(self._inputs, self.year, end - self.year)
        self._add(entrants(self._inputs, self._now, self.adults, self.rng))
        self.agents.do("step")
        self._remove_leavers_and_dead()
        self._add(entrants(self._inputs, self._now, self.adults, self.rng))
        self.year, self.running = end, end < final
        self.datacollector.collect(self)

    def run_to(self, year: float) -> None:
        """Step until exactly this year, which may be past FINAL TIME."""
        for end in steps_between(self.year, year, self.time_step):
            self._step_end = end
            self.step()

    def _add(self, people: People) -> None:
        self.agent_class.create_agents(self, len(people[0]), *(part.tolist() for part in people))

    def _remove_leavers_and_dead(self) -> None:
        now, everyone = self._now, list(self.agents)
        hazards = [agent.hazard_ratio() for agent in everyone]
        chance = now.death_chance * len(everyone) / (sum(hazards) or inf)
        draws = self.rng.random(len(everyone)).tolist()
        for agent, hazard, draw in zip(everyone, hazards, draws, strict=True):
            if draw < now.leaving_chance + (1 - now.leaving_chance) * chance * hazard:
                agent.remove()

    def _hazard_ratio(self, bmi: float) -> float:
        """As `np.interp`, which takes several times as long for one number."""
        xs, ys = self._hazards
        if (at := bisect(xs, bmi)) in (0, len(xs)):
            return ys[-1 if at else 0]
        return ys[at - 1] + (ys[at] - ys[at - 1]) * (bmi - xs[at - 1]) / (xs[at] - xs[at - 1])
