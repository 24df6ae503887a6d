"""One scenario in one group: the baseline's draws, run again under the scenario's inputs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError
from bmiflow.experiments.futures import Future, Paths
from bmiflow.experiments.rules import SHIFT, as_table
from bmiflow.experiments.scenarios.baseline import OUTPUTS, Baseline, Outcome, added
from bmiflow.experiments.scenarios.childhood import published_entrants
from bmiflow.experiments.scenarios.plans import Plan
from bmiflow.experiments.scenarios.reach import effect_in_classes
from bmiflow.experiments.scenarios.switch import WEIGHT, switched
from bmiflow.experiments.scenarios.values import key_of
from bmiflow.models.adults.inputs import END, ENTRANTS, INTAKE, PHASE_IN, START

_PEOPLE = "total population"
_NEVER = 1e6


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

    def differences(self, kcal: float | None, baseline: Baseline) -> Outcome:
        """Draw by draw. If the scenario needs a shorter step, its baseline gets the same."""
        future = self.future(kcal)
        halvings = baseline.halvings_for(future)
        usual, found = baseline.outcome(halvings), baseline.run(future, halvings)
        if not all(np.isfinite(paths.draws).all() for paths in found.values()):
            cure = "Keep each constant in its range, and run `bmiflow check` on an edited model."
            raise InputError(f"the results for {self.group} are not finite numbers", cure)
        if spans := self.plan.spans:
            nobody = self.future(None)
            without = usual if nobody is self.baseline else baseline.run(nobody, halvings)
            shares = without["share"], found["share"]
            effects = effect_in_classes(spans, self.plan.scenario, nobody, shares, baseline.years)
            found = {name: added(without[name], effects[name]) for name in OUTPUTS}
        part = self._part_reached(future, baseline.years)
        gaps = {name: found[name] - usual[name] for name in OUTPUTS}
        return {name: Paths(part * gap.central, part * gap.draws) for name, gap in gaps.items()}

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
        sex = plan.groups[self.group].sex
        return plan.screened.entrants(table, sex) if plan.screened else table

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

    def _part_reached(self, future: Future, years: np.ndarray) -> np.ndarray | float:
        """Those reached and the rest are two populations, which may grow at different rates."""
        share = self.plan.scenario.share
        if share == 1 or _PEOPLE not in future.model or _PEOPLE not in self.baseline.model:
            return share
        reached, rest = (f.central([_PEOPLE], years)[_PEOPLE] for f in (future, self.baseline))
        return share * reached / (share * reached + (1 - share) * rest)
