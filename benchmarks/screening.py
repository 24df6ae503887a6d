"""The accuracy, speed and memory of `screen`.

python benchmarks/screening.py            speed and memory, beside PySD and the paper's rollout
python benchmarks/screening.py accuracy   the figures in docs/screening.md
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from measure import SHARED, in_turn, python, ratio, seconds

from bmiflow import screen
from bmiflow.agents.children import compare_with_flows
from bmiflow.experiments.screening import policies
from bmiflow.experiments.screening.optimum import best_plan
from bmiflow.experiments.screening.rollout import rollout_plan
from bmiflow.experiments.screening.sensitivity import share_at_16
from bmiflow.models.model import load_text
from bmiflow.models.screening.cohorts import Cohorts
from bmiflow.models.screening.presets import EFFECTS, PRESETS, load_cohorts
from bmiflow.models.screening.published import THREE_AGES, table_1
from bmiflow.models.screening.scale import DISEASES, SCREENING_AGES
from bmiflow.models.screening.thresholds import screened

MEASURES = ["treatment", *DISEASES]
CURVE = """
from bmiflow.experiments.screening.policies import optimal
from bmiflow.models.screening.presets import load_cohorts
cohorts = load_cohorts()
for budget in range(1, 26):
    optimal(cohorts, budget / 100)
"""
ONE_RUN = """
from bmiflow import load
from bmiflow.mdl import CHILD_MODEL
load(CHILD_MODEL, engine="pysd").run(return_columns=["objective"])
"""


def speed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        jobs = (("-c", CURVE), ("-m", "bmiflow", "screen", "--out", folder), ("-c", ONE_RUN))
        curve, whole, peer = in_turn(*(partial(python, *job) for job in jobs), repeats=3)
    label = "Both sexes, all ages, 25 budgets and their bounds"
    ratio(f"{label}, over 10 s", curve.seconds, 10, at_most=1)
    ratio(f"{label}, CPU time over 10 s", curve.cpu_seconds, 10, at_most=1)
    ratio(f"{label}, over 500 MB", curve.megabytes, 500, unit="MB", at_most=1)
    for name, usage in ((label, curve), ("All of bmiflow screen", whole)):
        ratio(f"{name}, over PySD running one policy", usage.seconds, peer.seconds)
        ratio(f"{name}, over PySD running one policy", usage.megabytes, peer.megabytes, unit="MB")
    chain, ages = load_cohorts().chains[0], screened(SCREENING_AGES)
    # A copy of the chain has no plans remembered.
    warm = seconds(lambda: rollout_plan(chain, 0.1), lambda: best_plan(replace(chain), ages, 0.1))
    ratio("One sex and budget: the paper's rollout, over the optimum", *warm)


def against_table_1() -> None:
    errors = (screen(preset="paper").policies[MEASURES] - table_1()[MEASURES]).abs()
    held_out = errors[errors.index % 9 >= 2].max()
    print(f"USPSTF's treatment prevalence: off by {errors.treatment[[1, 10]].round(4).tolist()}")
    print(f"The seven other rows: off by at most {held_out[list(DISEASES)].round(4).to_dict()}")


def optimality(cohorts: Cohorts) -> dict[str, float]:
    none, cost = cohorts.outcomes(np.inf).objective, policies.uspstf(cohorts).outcomes.treatment

    def missed(policy: policies.Policy) -> np.ndarray:
        return (policy.outcomes.objective - policy.bound) / (none - policy.bound)

    curve = [policies.optimal(cohorts, budget / 100) for budget in range(1, 26)]
    behind, worsened = [], []
    for chain, budget, untreated in zip(cohorts.chains, cost, none, strict=True):
        sets = [frozenset(ages) for n in range(8) for ages in combinations(SCREENING_AGES, n + 1)]
        best = {ages: best_plan(chain, screened(ages), budget).objective for ages in sets}
        worsened += [best[ages | {age}] - best[ages] for ages in sets for age in SCREENING_AGES]
        for pair in combinations(SCREENING_AGES, 2):
            splits = np.zeros((401, 8))
            splits[:, screened(pair)] = np.linspace([0, 8 * budget], [8 * budget, 0], 401)
            searched = min(chain.treat_heaviest(split).objective for split in splits)
            behind.append((best[frozenset(pair)] - searched) / (untreated - searched))
    return {
        "above bound, %": 100 * np.max([p.outcomes.objective / p.bound - 1 for p in curve]),
        "gain missed, %": 100 * np.max(list(map(missed, curve))),
        "rollout's gain missed, %": 100 * missed(policies.rollout(cohorts, cost)).max(),
        "behind exhaustive search, % of gain": 100 * max(behind),
        "most that an added age worsens": max(worsened),
    }


def against_agents(cohorts: Cohorts, children: int = 100_000) -> dict[str, float]:
    chosen = (policies.named(cohorts, name) for name in ("none", "uspstf", "optimal"))
    table = pd.concat(
        compare_with_flows(cohorts, policy.thresholds, children, seed)
        for seed, policy in enumerate(chosen)
    ).query("standard_error > 0")
    differences = (table.agents - table.flows).abs()
    return {
        "agents, standard errors": (differences / table.standard_error).max(),
        "agents, prevalence": differences[table.measure.isin(DISEASES)].max(),
    }


def lead(cohorts: Cohorts) -> dict[str, float]:
    """The optimum's margins over USPSTF, in percent."""
    none, usual = cohorts.outcomes(np.inf), policies.uspstf(cohorts).outcomes
    found = {"USPSTF's cut": 1 - (usual.prevalence / none.prevalence).mean()}
    for name, ages in (("12-16", THREE_AGES), ("all", SCREENING_AGES)):
        best = policies.optimal(cohorts, usual.treatment, ages)
        targets = zip(DISEASES, usual.prevalence.T, strict=True)
        budgets = [policies.least_budget(cohorts, *target, ages) for target in targets]
        found[f"{name}: disease"] = 1 - (best.outcomes.prevalence / usual.prevalence).mean()
        found[f"{name}: cost"] = 1 - (budgets / usual.treatment).mean()
    found["at 16: boys"], found["girls"] = share_at_16(best)
    return {name: 100 * share for name, share in found.items()}


def leads(current: Cohorts, paper: Cohorts) -> pd.DataFrame:
    measured, reported = (cohorts.constants(["tracking"]) for cohorts in (current, paper))
    finer = load_text(current.model.text.replace("(c1-c75)", "(c1-c150)"), current.model.path)
    cases = {
        "paper": paper,
        "paper, measured tracking": paper.changed(measured),
        "current, the paper preset's tracking": current.changed(reported),
        "current": current,
        "current, girls' tracking for boys": current.changed(
            {"tracking": measured["tracking"][[1, 1]]}
        ),
        "current, no BMI over 50": current.changed({"highest BMI": 50}),
        "current, 150 classes": load_cohorts(model=finer),
        "current, USPSTF 2024": current.changed({"treatment effect": EFFECTS["uspstf-2024"]}),
    }
    return pd.DataFrame({name: lead(cohorts) for name, cohorts in cases.items()}).T


def tail(current: Cohorts) -> None:
    people = pd.read_csv(SHARED / "adults/surveys/nhanes_persons.csv.gz", low_memory=False)
    recent = people[people.cycle.isin(["2015-2016", "2017-2018", "2021-2023"])]
    young = recent[recent.age_years.between(17, 18)].dropna(subset=["bmi", "exam_weight"])
    for bmi in (30, 40, 50):
        model = 1 - policies.share_below_at_18(current, "none", [bmi]).mean()
        survey = np.average(young.bmi > bmi, weights=young.exam_weight)
        print(f"Above {bmi} at 18: model {model:.1%}, NHANES {survey:.1%} of {len(young)}")


if __name__ == "__main__":
    if sys.argv[1:] == ["accuracy"]:
        presets = {name: load_cohorts(name) for name in PRESETS}
        against_table_1()
        print(leads(**presets).round(1).to_string(), flush=True)
        checks = {name: optimality(c) | against_agents(c) for name, c in presets.items()}
        print(pd.DataFrame(checks).to_string(float_format="{:.2g}".format))
        if SHARED.is_dir():
            tail(presets["current"])
    else:
        speed()
