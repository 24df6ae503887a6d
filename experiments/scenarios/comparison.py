"""Scenarios beside the baseline, on the same draws."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from bmiflow.data.errors import notify
from bmiflow.data.progress import Progress
from bmiflow.data.workers import Workers
from bmiflow.experiments.futures import Future
from bmiflow.experiments.outlook import Outlook
from bmiflow.experiments.scenarios.agent_check import AgentCheck
from bmiflow.experiments.scenarios.baseline import OUTPUTS, Baseline, Outcome, added
from bmiflow.experiments.scenarios.plans import Plan
from bmiflow.experiments.scenarios.settings import BASELINE, ScenarioFile
from bmiflow.experiments.scenarios.targets import intake_for_target
from bmiflow.experiments.scenarios.trial import Trial

_AT_ONCE = 10  # scenarios that share one run of the baseline's draws
_NOTHING = 1e-7  # points of obesity, or units of BMI
_MANY = 0.25
_INTAKE = ("intake_change_kcal", "intake_change_lower", "intake_change_upper")


def comparison_table(
    file: ScenarioFile,
    plans: Sequence[Plan],
    outlooks: Sequence[Outlook],
    pool: Workers,
    *,
    to: float,
    agents: int,
    seed: int,
    progress: Progress,
) -> pd.DataFrame:
    parts = [plans[at : at + _AT_ONCE] for at in range(0, len(plans) or 1, _AT_ONCE)]
    starts = [plan.scenario.start for plan in plans if plan.scenario.start]
    jobs = [
        (outlook.group, outlook.future, _years(outlook.future, starts, to), part)
        for outlook in outlooks
        for part in parts
    ]
    tables = pool.map(partial(_compared, file, agents, seed), jobs, progress, "Comparing")
    table = pd.concat(tables).drop_duplicates(["scenario", "group", "year"])
    table["rule"] = table.group.map({outlook.group: outlook.rule for outlook in outlooks})
    own = dict(list(table.groupby("scenario")))
    for plan in plans:
        changes = own[plan.name][["difference", "mean_bmi_difference"]]
        if not (changes.abs() > _NOTHING).any(axis=None):
            notify(f"The scenario {plan.name} changes neither obesity nor mean BMI by {to:g}.")
    return pd.concat([own[name] for name in (BASELINE, *file.scenarios)], ignore_index=True)


def _years(future: Future, starts: Sequence[float], to: float) -> np.ndarray:
    """The forecast's years, and earlier ones if a scenario starts in the past."""
    years = future.years(to)
    first = max(np.ceil(future.params["INITIAL TIME"]), np.floor(min([years[0], *starts])))
    return np.arange(first, years[-1] + 1)


def _compared(
    file: ScenarioFile, agents: int, seed: int, job: tuple[str, Future, np.ndarray, Sequence[Plan]]
) -> pd.DataFrame:
    group, future, years, plans = job
    baseline = Baseline(future, years, max((p.outputs for p in plans), key=len, default=OUTPUTS))
    usual, check = baseline.outcome(), AgentCheck(future, years, agents, seed)
    unchanged = {name: usual[name] - usual[name] for name in OUTPUTS}
    tables = {BASELINE: _columns(usual, unchanged, (0.0, np.nan, np.nan))}
    for plan in plans:
        if group not in plan.groups:
            tables[plan.name] = tables[BASELINE]
            continue
        with file.at(f"scenario.{plan.name}"):
            trial, kcal = Trial(plan, group, future), plan.scenario.intake_change_kcal
            intake = (kcal or 0.0, np.nan, np.nan)
            if plan.scenario.target_year is not None:
                kcal = (intake := intake_for_target(trial))[0]
            tables[plan.name] = _columns(usual, trial.differences(kcal, baseline), intake)
            _mention_changed_past(trial, kcal)
            _mention_starving(trial, kcal, years)
            if agents:
                tables[plan.name] |= check.columns(trial, kcal)
    keys = {"group": group, "year": years.astype(int)}
    return pd.concat(pd.DataFrame({"scenario": n, **keys, **c}) for n, c in tables.items())


def _columns(baseline: Outcome, differences: Outcome, intake: Sequence[float]) -> dict:
    obesity, bmi = (added(baseline[name], differences[name]) for name in OUTPUTS)
    columns = {"mean_bmi": bmi.central, **obesity.percentages("obesity")}
    for stem, paths in zip(
        ("difference", "mean_bmi_difference"), differences.values(), strict=True
    ):
        lower, upper = paths.interval
        columns |= {stem: paths.central, f"{stem}_lower": lower, f"{stem}_upper": upper}
    columns["mean_bmi_lower"], columns["mean_bmi_upper"] = bmi.interval
    return columns | dict(zip(_INTAKE, intake, strict=True))


def _mention_starving(trial: Trial, kcal: float | None, years: np.ndarray) -> None:
    if not kcal or trial.plan.spans:
        return
    changed, usual = (trial.future(k).central(["share"], years)["share"] for k in (kcal, None))
    if (changed - usual)[:, 0].max() > _MANY:
        notify(
            f"The scenario {trial.plan.name} takes over {_MANY:.0%} of those that it reaches into "
            "the lowest BMI class, below which the model cannot follow them. Its results are rough."
        )


def _mention_changed_past(trial: Trial, kcal: float | None) -> None:
    """Values with no `from`, and another model's equations, also act on the fitted years."""
    plan, start = trial.plan, trial.plan.scenario.start
    if not plan.model and (start or not plan.params):
        return
    first, last = trial.baseline.params["INITIAL TIME"], trial.baseline.last_survey
    before = np.linspace(first, max(first, (start or last) - 1), 20)
    found = trial.differences(kcal, Baseline(trial.baseline, before, plan.outputs, drawn=False))
    if any(np.abs(paths.central).max() > _NOTHING for paths in found.values()):
        notify(
            f"The scenario {plan.name} also changes the years before "
            f"{f'{start:g}' if start else 'the last survey'}, and is not refitted to them. 'from' "
            f"starts values later, but not equations; [rival.{plan.name}] would refit it."
        )
