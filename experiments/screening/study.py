"""The paper's whole study, with whatever further policies the user asks about."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError, suggest
from bmiflow.data.progress import Progress, silent
from bmiflow.data.reader import TableSource
from bmiflow.experiments.screening.policies import (
    Policy,
    checked_budget,
    given,
    least_budget,
    no_screening,
    optimal,
    rollout,
    uspstf,
)
from bmiflow.experiments.screening.sensitivity import sensitivity_table
from bmiflow.experiments.screening.tables import ages_label, outcome_table, threshold_table
from bmiflow.models.screening.cohorts import THRESHOLDS, Cohorts
from bmiflow.models.screening.presets import EFFECTS, effect_of, load_cohorts
from bmiflow.models.screening.published import OPTIMISED, THREE_AGES, USPSTF_AGES
from bmiflow.models.screening.scale import DISEASES, SCREENING_AGES, SEXES
from bmiflow.models.screening.thresholds import at_centile, read_thresholds, screened

_BUDGETS = np.append(np.arange(25) / 100, np.arange(5, 21) / 20)
_AGENTS = (100, 1_000_000)
_OURS = ("none", "uspstf", "optimal", "rollout", *(f"same-{disease}" for disease in DISEASES))


@dataclass(frozen=True, eq=False)
class ScreeningResults:
    """The tables that `bmiflow screen` writes, under the names of its files."""

    policies: pd.DataFrame
    comparisons: pd.DataFrame
    thresholds: pd.DataFrame
    tradeoff: pd.DataFrame
    margins: pd.DataFrame
    sensitivity: pd.DataFrame
    crossvalidation: pd.DataFrame


def screen(
    *,
    preset: str = "current",
    model: str | Path | None = None,
    changes: str | Path | Mapping[str, Any] | None = None,
    effect: str | float | None = None,
    compliance: float | None = None,
    ages: Sequence[int] | None = None,
    budget: float | None = None,
    target: Mapping[str, float] | None = None,
    centile: float | None = None,
    thresholds: TableSource | None = None,
    agents: int = 0,
    seed: int = 0,
    progress: Progress = silent,
) -> ScreeningResults:
    """Compare policies for screening children for obesity. A population model, not clinical advice.

    The first five arguments set up the model. The next five add policies to the paper's nine: the
    best at `ages` for a `budget`; the cheapest there for a `target` such as `{"diabetes": 0.04}`;
    one CDC `centile` there; and a table of `thresholds`. `agents` of each sex check the flows.
    """
    if agents and not _AGENTS[0] <= agents <= _AGENTS[1]:
        raise InputError(f"{agents:,} agents", "Give from {:,} to {:,}.".format(*_AGENTS))
    if ages is not None:
        screened(ages)
    if budget is not None:
        if np.ndim(budget):
            raise InputError("several budgets were given", "Give one: `tradeoff` has the curve.")
        checked_budget(budget)
    read = {} if thresholds is None else read_thresholds(thresholds)
    fixed = {f"{name} (given)" if name in _OURS else name: bmi for name, bmi in read.items()}
    if centile is not None:
        fixed[f"centile-{centile:g}"] = at_centile(centile, ages or USPSTF_AGES)
    cohorts = load_cohorts(
        preset, model=model, changes=changes, effect=effect, compliance=compliance
    )
    (saved,) = cohorts.constants([THRESHOLDS]).values()
    if not np.allclose(np.minimum(saved, 100), np.minimum(at_centile(95), 100), atol=0.011):
        fixed["as-in-model"] = saved

    none, usual = no_screening(cohorts), uspstf(cohorts)
    cost, chosen = usual.outcomes.treatment, tuple(sorted(set(ages or SCREENING_AGES)))
    asked = [given(cohorts, bmi, name) for name, bmi in fixed.items()]
    asked += [_cheapest(cohorts, *wish, chosen) for wish in (target or {}).items()]
    wanted: list[tuple[tuple[int, ...], float | None]] = list(OPTIMISED)
    if budget is not None or (ages and not target and centile is None):
        wanted.append((chosen, budget))
    optima = {(at, b): optimal(cohorts, cost if b is None else b, at) for at, b in wanted}
    policies = [none, usual, *optima.values(), *asked]

    margins, cheapest = zip(*_margins(cohorts, progress), strict=True)
    comparisons = [rollout(cohorts, cost), *cheapest[0]]
    checked = [none, usual, optima[SCREENING_AGES, None]]
    return ScreeningResults(
        policies=outcome_table(policies, none),
        comparisons=outcome_table(comparisons, none),
        thresholds=threshold_table([*policies, *comparisons]),
        tradeoff=outcome_table(_tradeoff(cohorts, chosen, progress), none),
        margins=pd.concat(margins, ignore_index=True),
        sensitivity=sensitivity_table(cohorts, progress),
        crossvalidation=_crossvalidation(cohorts, checked, agents, seed, progress),
    )


def _cheapest(cohorts: Cohorts, disease: str, target: float, ages: Sequence[int]) -> Policy:
    if disease not in DISEASES:
        raise InputError(f"the model has no disease '{disease}'", suggest(disease, DISEASES))
    if not 0 < target < 1:
        raise InputError(f"the target is {target:g}", "Give a share: 4% is 0.04.")
    budgets = least_budget(cohorts, disease, target, ages)
    if np.isnan(budgets).any():
        lowest = optimal(cohorts, 1, ages).outcomes.prevalence[:, DISEASES.index(disease)]
        raise InputError(
            f"no budget brings {disease} down to {target:g} at ages {ages_label(ages)}",
            "The least is {:.4f} for boys and {:.4f} for girls.".format(*lowest),
        )
    return replace(optimal(cohorts, budgets, ages), name=f"cheapest-{disease}-{target:g}")


def _tradeoff(cohorts: Cohorts, chosen: tuple[int, ...], progress: Progress) -> list[Policy]:
    """Optima from no budget to one that treats everybody."""
    points = [
        (budget, ages)
        for ages in dict.fromkeys([(14, 16), THREE_AGES, SCREENING_AGES, chosen])
        for budget in np.unique(np.minimum(_BUDGETS, screened(ages).mean()))
    ]
    return [optimal(cohorts, *point) for point in progress(points, "Trade-off", len(points))]


def _margins(cohorts: Cohorts, progress: Progress) -> Iterator[tuple[pd.DataFrame, list[Policy]]]:
    """The optimum's lead over USPSTF, with the effect in use and then with each other one."""
    (in_use,) = cohorts.constants(["treatment effect"]).values()
    known = {name: effect_of(cohorts, name) for name in EFFECTS}

    def holds(values: dict) -> bool:
        return all(np.allclose(v, values[k]) for k, v in cohorts.constants(list(values)).items())

    label = next((name for name, values in known.items() if holds(values)), "as set")
    effects = {label: {"treatment effect": in_use}} | {k: v for k, v in known.items() if k != label}
    for name, values in progress(effects.items(), "Treatment effects", len(effects)):
        case, effect = cohorts.changed(values), values["treatment effect"]
        none, usual = no_screening(case).outcomes, uspstf(case).outcomes
        tables, cheapest = [], []
        for ages in (THREE_AGES, SCREENING_AGES):
            best = optimal(case, usual.treatment, ages).outcomes
            for d, disease in enumerate(DISEASES):
                budgets = least_budget(case, disease, usual.prevalence[:, d], ages)
                columns = {
                    "effect": name,
                    "effect_bmi": effect,
                    "ages": ages_label(ages),
                    "sex": SEXES,
                    "disease": disease,
                    "none": none.prevalence[:, d],
                    "uspstf": usual.prevalence[:, d],
                    "optimal": best.prevalence[:, d],
                    "disease_reduction": 1 - best.prevalence[:, d] / usual.prevalence[:, d],
                    "cost_saving": 1 - budgets / usual.treatment.clip(1e-300),
                }
                tables.append(pd.DataFrame(columns).round(9))
                if np.isfinite(budgets).all():
                    cheapest.append(replace(optimal(case, budgets, ages), name=f"same-{disease}"))
        yield pd.concat(tables), cheapest


def _crossvalidation(
    cohorts: Cohorts, policies: Sequence[Policy], agents: int, seed: int, progress: Progress
) -> pd.DataFrame:
    if not agents:
        return pd.DataFrame()
    from bmiflow.agents.children import compare_with_flows  # Mesa is slow to import

    tables = {
        policy.name: compare_with_flows(cohorts, policy.thresholds, agents, seed)
        for policy in progress(policies, "Agents", len(policies))
    }
    return pd.concat(tables, names=["policy"]).reset_index("policy").reset_index(drop=True)
