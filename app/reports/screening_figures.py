"""The paper's Figures 1 and 2, and who is treated at which age."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bmiflow.experiments.screening.study import ScreeningResults
from bmiflow.experiments.screening.tables import ages_label
from bmiflow.models.screening.published import THREE_AGES
from bmiflow.models.screening.scale import DISEASES, SCREENING_AGES, SEXES
from bmiflow.reports.figures import COLOURS, panels, shared_legend

ALL_AGES, LATE_AGES = ages_label(SCREENING_AGES), ages_label(THREE_AGES)
_TITLES = [sex.capitalize() for sex in SEXES]
_PAPERS_RANGE = 0.25


def policy_label(policy: str, ages: str) -> str:
    if policy in ("none", "uspstf"):
        return "No screening" if policy == "none" else "USPSTF"
    return f"{policy[:1].upper()}{policy[1:]}: {_ages(ages)}"


def at_usual_cost(table: pd.DataFrame, policy: str, ages: str, sex: str) -> pd.DataFrame:
    """A policy's rows for one sex. Of several with these ages, the first has USPSTF's budget."""
    rows = table[(table.policy == policy) & (table.ages == ages) & (table.sex == sex)]
    return rows.drop_duplicates("age") if "age" in rows else rows.head(1)


def draw_tradeoff(results: ScreeningResults, figure: Figure) -> None:
    cases = [(sex, disease) for sex in SEXES for disease in DISEASES]
    titles = [f"{sex.capitalize()}: {disease}" for sex, disease in cases]
    x, y = "Treatment prevalence (% of children aged 2 to 16)", "Prevalence at 40 (%)"
    axes = panels(figure, titles, x, y, columns=2, sharey=False)
    for panel, (sex, disease) in zip(axes, cases, strict=True):
        usual = results.policies[results.policies.sex == sex].iloc[1]
        shown = results.tradeoff.budget <= max(_PAPERS_RANGE, usual.treatment + 0.05)
        curves = results.tradeoff[shown & (results.tradeoff.sex == sex)]
        for ages, curve in curves.groupby("ages", sort=False):
            label = policy_label("optimal", ages)
            panel.plot(100 * curve.treatment, 100 * curve[disease], label=label)
        panel.plot(100 * usual.treatment, 100 * usual[disease], "kx", mew=2, ms=8, label="USPSTF")
    shared_legend(figure)


def draw_thresholds(results: ScreeningResults, figure: Figure) -> None:
    lines = {
        "12, 14, 16: same cost": ("optimal", LATE_AGES, "o"),
        "12, 14, 16: same hypertension": ("same-hypertension", LATE_AGES, "s"),
        "All ages: same cost": ("optimal", ALL_AGES, "^"),
    }
    axes = panels(figure, _TITLES, "Age", "Threshold (CDC centile)", columns=2)
    for panel, sex in zip(axes, SEXES, strict=True):
        for label, (policy, ages, marker) in lines.items():
            rows = at_usual_cost(results.thresholds, policy, ages, sex)
            panel.plot(rows.age, rows.cdc_centile.fillna(100), marker=marker, label=label)
        panel.plot([6, 16], [95, 95], color="black", linestyle=":", label="USPSTF")
        panel.set_xticks(SCREENING_AGES)
    shared_legend(figure)


def draw_treated(results: ScreeningResults, figure: Figure) -> None:
    usual = ("uspstf", results.policies.ages.iloc[1])
    bars = [(usual, ""), (("optimal", LATE_AGES), "////"), (("optimal", ALL_AGES), "....")]
    axes = panels(figure, _TITLES, "Age", "Children of that age treated (%)", columns=2)
    for panel, sex in zip(axes, SEXES, strict=True):
        for i, (policy, hatch) in enumerate(bars):
            rows = at_usual_cost(results.thresholds, *policy, sex)
            panel.bar(
                np.asarray(rows.age) + (i - 1) / 2,
                100 * rows.share_treated,
                0.5,
                label=policy_label(*policy),
                color=(COLOURS[7], COLOURS[0], COLOURS[2])[i],
                edgecolor="white",
                hatch=hatch,
            )
        panel.set_xticks(SCREENING_AGES)
    shared_legend(figure)


def _ages(ages: str) -> str:
    if ages in (ALL_AGES, ""):
        return "all ages" if ages else "no age"
    return f"ages {ages.replace(' ', ', ')}" if " " in ages else f"age {ages}"
