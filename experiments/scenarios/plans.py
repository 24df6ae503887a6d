"""Scenarios checked against a run, with every file that they name already read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bmiflow.calibration.run import Run
from bmiflow.data.classes import Group, Wave
from bmiflow.data.errors import InputError, notify
from bmiflow.experiments.entrants import entrants_of, read_cohorts
from bmiflow.experiments.outlook import chosen_groups
from bmiflow.experiments.rules import rules_of
from bmiflow.experiments.scenarios.baseline import OUTPUTS
from bmiflow.experiments.scenarios.childhood import Screened, screened, thresholds_of
from bmiflow.experiments.scenarios.reach import NEEDED, Spans, spans_of
from bmiflow.experiments.scenarios.settings import Scenario, ScenarioFile
from bmiflow.experiments.scenarios.switch import check_switchable
from bmiflow.experiments.scenarios.values import checked, edits, key_of
from bmiflow.models.adults.classes import class_edges
from bmiflow.models.adults.inputs import END, ENTRANTS, INTAKE, PHASE_IN, START
from bmiflow.models.changes import read_changes
from bmiflow.models.growth.published import Layout
from bmiflow.models.model import Model
from bmiflow.models.screening.presets import load_cohorts
from bmiflow.models.vensim.tree import name_key


@dataclass(frozen=True, eq=False)
class Plan:
    """`params` apply while the scenario is in force, and `before` undoes a model's edits at other
    times. `model` is None for the run's own, and `rebuilt` are the keys of variables that are no
    longer inputs in it. `spans` are the BMIs that a change of intake reaches, if not all.
    """

    name: str
    scenario: Scenario
    groups: dict[str, Group]
    model: Model | None = None
    rebuilt: set[str] = field(default_factory=set)
    before: dict[str, Any] = field(default_factory=dict)
    params: dict[str, Any] = field(default_factory=dict)
    spans: Spans = ()
    screened: Screened | None = None
    children: dict[str, tuple[Wave, ...]] = field(default_factory=dict)

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*OUTPUTS, "share") if self.spans else OUTPUTS


def plans_of(run: Run, file: ScenarioFile, groups: Sequence[str]) -> list[Plan]:
    cohorts = cache(load_cohorts)
    return [_plan(run, file, name, groups, cohorts) for name in file.scenarios]


def _plan(run: Run, file: ScenarioFile, name: str, shown: Sequence[str], cohorts: Callable) -> Plan:
    scenario, place = file.scenarios[name], f"scenario.{name}"
    with file.at(f"{place}.groups"):
        groups = {
            g: run.study.surveys[g] for g in chosen_groups(run, scenario.groups) if g in shown
        }
    plan = Plan(name, scenario, groups)
    if scenario.model:
        with file.at(f"{place}.model"):
            plan = _in_model(run, plan, file.path(scenario.model))
    model = plan.model or run.model
    with file.at(f"{place}.changes"):
        loaded = checked(
            model, read_changes(file.path(scenario.changes)) if scenario.changes else {}
        )
    with file.at(f"{place}.set"):
        plan = replace(plan, params=plan.params | loaded | checked(model, scenario.constants))
    with file.at(place):
        if scenario.start is not None and plan.params:
            check_switchable(model, plan.params)
        if scenario.changes_intake:
            _check_intake(run, model, plan)
        if scenario.screening or scenario.children:
            _require(model, (ENTRANTS, "band from"), "a link from childhood")
    if scenario.classes:
        with file.at(f"{place}.classes"):
            _require(model, NEEDED, "'classes'")
            edges = class_edges(model, run.study.constants)
            plan = replace(plan, spans=spans_of(model, edges, scenario.classes))
    if children := scenario.children:
        with file.at(f"{place}.children"):
            flags = (
                children.overweight_excludes_obesity,
                children.fractions,
                children.completed_ages,
            )
            found = read_cohorts(
                file.path(children.file), children.reference, Layout({}, False, *flags)
            )
            plan = replace(plan, children={g.name: entrants_of(g, found) for g in groups.values()})
    if policy := scenario.screening:
        with file.at(f"{place}.screening"):
            young = cohorts(
                policy.preset,
                model=policy.model and file.path(policy.model),
                changes=policy.changes and file.path(policy.changes),
                effect=policy.effect,
                compliance=policy.compliance,
            )
            thresholds = thresholds_of(policy, young, file.path)
            cuts = np.asarray(model.value("band from"))[1:]
            plan = replace(plan, screened=screened(scenario, young, thresholds, cuts))
    return plan


def _in_model(run: Run, plan: Plan, path: Path) -> Plan:
    model = replace(run.study, sources={**run.study.sources, "model": path}).model
    class_edges(model)
    rules_of(model)
    values, rebuilt = edits(run, model)
    fitted = dict.fromkeys(name for fit in run.fits.values() for name in fit.changes)
    whole = {*map(name_key, values), *rebuilt}
    if displaced := [name for name in fitted if name in values or key_of(name) in whole]:
        notify(f"{path}: its edits to {', '.join(displaced)} take the place of each group's fit.")
    before = {name: run.model.value(name) for name in values}
    return replace(plan, model=model, rebuilt=rebuilt, before=before, params=values)


def _require(model: Model, names: Sequence[str], what: str) -> None:
    if missing := [name for name in names if name not in model]:
        cure = "Copy it, with what uses it, from `bmiflow new`'s model."
        raise InputError(f"has no variable '{missing[0]}', which {what} needs", cure, model.path)


def _check_intake(run: Run, model: Model, plan: Plan) -> None:
    _require(model, inputs := (INTAKE, START, PHASE_IN, END), "a change of intake")
    if twice := [name for name in plan.params if key_of(name) in map(key_of, inputs)]:
        problem = f"'{twice[0]}' is set, but the scenario's change of intake sets it too"
        raise InputError(problem, "Keep one of the two.")
    if INTAKE in run.model and run.study.constants.get(INTAKE, run.model.value(INTAKE)):
        problem = f"the run has an '{INTAKE}' of its own, and the model holds only one"
        raise InputError(problem, "Calibrate with it at 0, and make it a scenario.")
