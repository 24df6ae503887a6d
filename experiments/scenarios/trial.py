"""One scenario in one group: the baseline's draws, run again under the scenario's inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError, notify
from bmiflow.experiments.futures import Future, Paths
from bmiflow.experiments.rules import SHIFT, as_table
from bmiflow.experiments.scenarios.childhood import published_entrants
from bmiflow.experiments.scenarios.plans import END, INTAKE, PHASE_IN, START, Plan
from bmiflow.experiments.scenarios.reach import effect_in_classes
from bmiflow.experiments.scenarios.switch import WEIGHT, switched
from bmiflow.experiments.scenarios.values import key_of
from bmiflow.models.adults.inputs import ENTRANTS

OUTPUTS = ("obesity", "mean BMI")
_HELD, _STEP, _PEOPLE = "share held back", "TIME STEP", "total population"
_FEW = 1e-4  # of the people
_MOST_HALVINGS = 5
_NEVER = 1e6

Outcome = Mapping[str, Paths]


def added(one: Paths, other: Paths) -> Paths:
    return Paths(one.central + other.central, one.draws + other.draws)


def outcome_of(
    future: Future, years: np.ndarray, *, drawn: bool = True, outputs: Sequence[str] = OUTPUTS
) -> Outcome:
    """Without `drawn`, the central path is the only draw."""
    if drawn:
        return future.simulate(outputs, years)
    return {name: Paths(path, path[None]) for name, path in future.central(outputs, years).items()}


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Plan
    group: str
    baseline: Future

    def future(self, kcal: float | None) -> Future:
        """With everyone reached, by this change of intake if there is one."""
        if kcal is None:
            return self._apart_from_intake
        scenario = self.plan.scenario
        timing = {START: scenario.start, PHASE_IN: scenario.phase_in_years, END: scenario.until}
        inputs = {name: _NEVER if value is None else value for name, value in timing.items()}
        return self._apart_from_intake.changed({INTAKE: kcal, **inputs})

    def differences(
        self, kcal: float | None, years: np.ndarray, known: Outcome | None = None
    ) -> Outcome:
        """From the baseline's outcome `known`, draw by draw. Without it, the central path's.

        Where the scenario needs a shorter step, so does the baseline that it is measured from.
        """
        step = self._shorter_step(self.future(kcal), years[-1])
        future = self.future(kcal).changed(step)
        run = partial(outcome_of, years=years, drawn=known is not None)
        if step or known is None:
            known = run(self.baseline.changed(step))
        if self.plan.spans:
            nobody, start = self.future(None).changed(step), self.plan.scenario.start or 0
            found = run(nobody, outputs=[*OUTPUTS, "share"])
            shares = [found["share"], run(future, outputs=["share"])["share"]]
            effects = effect_in_classes(self.plan.spans, start, nobody, shares, years)
            found = {name: added(found[name], effects[name]) for name in OUTPUTS}
        else:
            found = run(future)
        if not all(np.isfinite(paths.draws).all() for paths in found.values()):
            cure = "Keep each constant in its range, and run `bmiflow check` on an edited model."
            raise InputError(f"the results for {self.group} are not finite numbers", cure)
        part, gaps = self._part_reached(future, years), {n: found[n] - known[n] for n in OUTPUTS}
        return {name: Paths(part * gap.central, part * gap.draws) for name, gap in gaps.items()}

    def value(self, name: str) -> float:
        params = self.baseline.params
        return float(params[name] if name in params else self.baseline.model.value(name))

    @cached_property
    def _apart_from_intake(self) -> Future:
        plan, future = self.plan, self.baseline
        if plan.model:
            params, errors = (
                {name: value for name, value in inputs.items() if key_of(name) not in plan.rebuilt}
                for inputs in (future.params, future.errors)
            )
            future = replace(future, params=plan.before | params, errors=errors)
            future = future.changed(model=plan.model)
        if plan.children or plan.screened:
            future = future.changed({ENTRANTS: self._entrants(future)})
        return self._with_values(future) if plan.params else future

    def _entrants(self, future: Future) -> pd.DataFrame:
        plan, model = self.plan, future.model
        table = future.params[ENTRANTS] if ENTRANTS in future.params else model.value(ENTRANTS)
        if plan.children:
            cuts = np.asarray(model.value("band from"))[1:]
            table = published_entrants(plan.scenario, table, plan.children[self.group], cuts)
        return (
            plan.screened.entrants(table, plan.groups[self.group].sex) if plan.screened else table
        )

    def _with_values(self, future: Future) -> Future:
        """Values that the draws also vary need a twin even when they hold for the whole run."""
        scenario, params = self.plan.scenario, dict(self.plan.params)
        if shift := next((name for name in params if key_of(name) == SHIFT), None):
            future = future.changed({SHIFT: self._shift(future, params.pop(shift))})
        drawn = set(map(key_of, future.errors))
        timed = {n: v for n, v in params.items() if scenario.start or key_of(n) in drawn}
        future = future.changed({name: v for name, v in params.items() if name not in timed})
        if not timed:
            return future
        model, on_twins = switched(future.model, timed)
        years = scenario.turning_points
        weight = pd.Series(scenario.in_force(years), years) if scenario.start else 1.0
        return future.changed({**on_twins, WEIGHT: weight}, model)

    def _shift(self, future: Future, value: Any) -> pd.Series:
        """The draws are added to this table, so it is changed in place."""
        scenario, model = self.plan.scenario, future.model
        ahead = scenario.turning_points - future.last_survey
        new = as_table(model, {SHIFT: value}, SHIFT, np.append(future.params[SHIFT].index, ahead))
        old = as_table(model, future.params, SHIFT, new.index)
        return old + (new - old) * scenario.in_force(new.index + future.last_survey)

    def _shorter_step(self, future: Future, end: float) -> dict[str, float]:
        """One at which no more people's moves are slowed than in the baseline, if it needs one."""
        if _HELD not in future.model or _HELD not in self.baseline.model:
            return {}
        step = self.value(_STEP)
        times = np.arange(self.value("INITIAL TIME"), end, step)
        usual = self.baseline.central([_HELD], times)[_HELD].max()
        for halvings in range(_MOST_HALVINGS + 1):
            shorter = {_STEP: step / 2**halvings} if halvings else {}
            if (
                not (held := future.changed(shorter).central([_HELD], times)[_HELD].max())
                > usual + _FEW
            ):
                return shorter
        notify(f"{self.plan.name}: even a short step slows {held:.0%} of {self.group}.")
        return shorter

    def _part_reached(self, future: Future, years: np.ndarray) -> np.ndarray | float:
        """Those reached and the rest are two populations, which may grow at different rates."""
        share = self.plan.scenario.share
        if share == 1 or _PEOPLE not in future.model or _PEOPLE not in self.baseline.model:
            return share
        reached, rest = (f.central([_PEOPLE], years)[_PEOPLE] for f in (future, self.baseline))
        return share * reached / (share * reached + (1 - share) * rest)
