"""The report of `bmiflow screen`."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bmiflow.experiments.screening.study import ScreeningResults
from bmiflow.models.screening.published import COST_SAVING, DISEASE_REDUCTION, table_1
from bmiflow.models.screening.scale import DISEASES, SEXES
from bmiflow.reports.figures import picture
from bmiflow.reports.page import Alert, Block, Grid, Section, render_page
from bmiflow.reports.screening_figures import (
    ALL_AGES,
    LATE_AGES,
    at_usual_cost,
    draw_thresholds,
    draw_tradeoff,
    draw_treated,
    policy_label,
)

CAUTION = "This is a population model, not clinical advice."
_MEASURES = ["treatment", *DISEASES]
_EFFECTS = {"paper": "The paper's", "uspstf-2024": "USPSTF 2024, pooled", "as set": "As set"}
_PRESETS = {
    "current": "Today's children: BMI by age from NHANES 2015-2018 and 2021-2023, tracking from "
    "measured panels, and disease from NLSY79.",
    "paper": "The paper's published constants. Its companion tables are unavailable, so BMI by age "
    "is from NHANES 1999-2002, tracking is assumed, and the risk of disease is set from the first "
    "two rows of its Table 1. Agreement with those two rows' disease is therefore no test.",
}
_LIMITS = [
    "Trials measured the effect of treatment over 6 to 12 months. The model keeps it for years, "
    "fading only as any other difference in BMI does, and lets every further course work as well "
    "as the first. If weight comes back sooner, every benefit here is too large.",
    "The paper's effect comes from three intensive programmes, and is over three times the pooled "
    "effect of the 28 trials in the 2024 evidence report for USPSTF.",
    "The effect is the same in transformed BMI at every age and BMI. The optimum may treat "
    "children who are not obese, or not even overweight, and the trials say nothing about them.",
    "Disease at 40 is taken to be caused by mean BMI over life. The evidence is an association in "
    "self-reported weights and diagnoses, of people born around 1960, with no allowance for "
    "confounding.",
    "Only hypertension and diabetes at 40 count. Health and well-being in childhood, which favour "
    "earlier treatment, do not. Nor do stigma and other harms, or the cost of screening itself.",
    "Tracking comes from panels that are small, old or not national: in the current preset, that "
    "of boys from 10 on is from 66 born in 1928-29. Where BMI tracks closely, early treatment "
    "lasts, and the best ages move earlier.",
    "The fitted distribution puts too many of today's children above a BMI of 50, where treatment "
    "is given its largest effect. That overstates what every policy gains over none, most of all "
    "in diabetes.",
    "The constants are estimates, and no result here carries their uncertainty.",
]
_IN_TABLE_1 = 9
_NO_BENEFIT = "With these constants, treatment prevents no disease, so no policy beats none."


def screening_report(
    results: ScreeningResults, options: Mapping[str, Any], notices: list[str]
) -> bytes:
    """`options` are the arguments that `screen` was given."""
    sections = [
        Section("findings", "Findings", _findings(results, options)),
        Section("policies", "Policies", _policies(results, options["preset"])),
        Section("who", "Who is treated", _who(results)),
        Section("bounds", "How near the best", _bounds(results)),
        Section("sensitivity", "Sensitivity", _sensitivity(results.sensitivity)),
        Section("limits", "Limits of the evidence", [_LIMITS]),
    ]
    if not results.crossvalidation.empty:
        sections.insert(-1, Section("agents", "Agents", _agents(results.crossvalidation, options)))
    subtitle = "After Yang, Goldhaber-Fiebert and Wein (2011), solved for all eight ages at once."
    return render_page("Screening for childhood obesity", subtitle, sections, notices)


def headline(results: ScreeningResults) -> str:
    if not _helps(results):
        return _NO_BENEFIT
    margins = _mean_margins(results).set_index(["effect", "ages"])
    every, late = (margins.loc[results.margins.effect[0], ages] for ages in (ALL_AGES, LATE_AGES))
    return (
        f"Against USPSTF, the best policy over all ages gives {_lead(every)}. "
        f"At ages 12, 14 and 16 alone it gives {_lead(late)}; "
        f"for those ages the paper found {DISEASE_REDUCTION:.0%} and {COST_SAVING:.0%}."
    )


def added_policies(results: ScreeningResults) -> pd.DataFrame:
    """Those that follow the nine of the paper's Table 1."""
    table = results.policies.assign(policy=_labels(results.policies))
    added = table[table.groupby("sex").cumcount() >= _IN_TABLE_1]
    return added[["sex", "policy", "treatment", "hypertension", "diabetes"]].round(4)


def _helps(results: ScreeningResults) -> bool:
    return bool(_mean_margins(results).usual[0] > 1e-9)


def _lead(margin: pd.Series) -> str:
    def change(share: float) -> str:
        return f"{abs(share):.1%} {'more' if share < 0 else 'less'}"

    cheaper = f", or the same disease at {change(margin.cost_saving)} cost"
    lead = f"{change(margin.disease_reduction)} disease at the same cost"
    return lead + (cheaper if pd.notna(margin.cost_saving) else "")


def _verdict(margins: pd.DataFrame) -> str:
    """Whether the best policy's lead, rounded as the paper's is, comes up to the paper's."""
    every = margins[margins.ages == ALL_AGES].iloc[0]
    pairs = ((every.disease_reduction, DISEASE_REDUCTION), (every.cost_saving, COST_SAVING))
    reached = sum(round(ours, 2) >= papers for ours, papers in pairs)
    which = ("neither of the paper's figures is", "one of the paper's figures is", "both are")
    return f"With these constants, {which[reached]} reached."


def _mean_margins(results: ScreeningResults) -> pd.DataFrame:
    margins = results.margins.assign(usual=1 - results.margins.uspstf / results.margins.none)
    groups = margins.groupby(["effect", "ages"], sort=False)
    columns = ["effect_bmi", "usual", "disease_reduction", "cost_saving"]
    return groups[columns].agg(lambda values: values.mean(skipna=False)).reset_index()


def _findings(results: ScreeningResults, options: Mapping[str, Any]) -> list[Block]:
    margins = _mean_margins(results)
    table = {
        "Treatment effect": margins.effect.map(_EFFECTS),
        "At the reference BMI (kg/m²)": margins.effect_bmi,
        "USPSTF's cut in disease (%)": 100 * margins.usual,
        "Optimum's ages": margins.ages.replace(ALL_AGES, "all"),
        "Further cut at the same cost (%)": 100 * margins.disease_reduction,
        "Saving at the same disease (%)": 100 * margins.cost_saving,
    }
    changed = [
        f"{name} {value.name if isinstance(value, Path) else value}"
        for name in ("model", "changes", "effect", "compliance")
        if (value := options[name]) is not None
    ]
    return [
        Alert(f"{CAUTION} It says nothing about whether any one child should be treated."),
        f"{headline(results)} {_verdict(margins) * _helps(results)}",
        "USPSTF here means treating every child above CDC's 95th centile, every two years from "
        "age 6. Cost is the treatment prevalence: the share of children referred, averaged over "
        "ages 2, 4 and so on to 16. Disease is hypertension or diabetes by 40.",
        Grid(
            pd.DataFrame(table),
            "Relative changes, averaged over both sexes and both diseases. The rest of this "
            "report uses the first effect. The reference BMI is 30 as shipped.",
        ),
        f"Preset: {options['preset']}. {_PRESETS[options['preset']]}"
        + (f" Changed from it by: {', '.join(changed)}." if changed else ""),
    ]


def _labels(table: pd.DataFrame) -> list[str]:
    """An optimum whose budget is not that of the table's first for its sex says so."""
    usual = table.groupby("sex").budget.transform("first")
    other = (table.policy == "optimal") & (table.budget != usual)
    budgets = table.budget.map(", budget {:g}".format).where(other, "")
    labels = zip(table.policy, table.ages, budgets, strict=True)
    return [policy_label(policy, ages) + budget for policy, ages, budget in labels]


def _side_by_side(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    """A row for each policy, with the boys' columns and then the girls'."""
    labels = _labels(table[table.sex == SEXES[0]])
    wide: dict[str, Any] = {"Policy": [re.sub(r"(?<![:,]) | (?=\d)", "\xa0", s) for s in labels]}
    for sex in SEXES:
        for column, title in columns.items():
            wide[f"{sex.capitalize()}: {title}"] = table[column][table.sex == sex].to_numpy()
    return pd.DataFrame(wide)


def _policies(results: ScreeningResults, preset: str) -> list[Block]:
    titles = dict(zip(_MEASURES, _MEASURES, strict=True))
    blocks: list[Block] = [
        Grid(
            _side_by_side(results.policies, titles),
            "The paper's Table 1, recomputed, as shares. An optimum has USPSTF's budget unless "
            "another is given. One age cannot use more than 0.125, which treats everyone.",
            4,
        )
    ]
    if preset == "paper":
        ours, paper = results.policies.groupby("sex").head(_IN_TABLE_1).reset_index(), table_1()
        differences = ours.assign(**(ours[_MEASURES] - paper[_MEASURES]))
        blocks.append(Grid(_side_by_side(differences, titles), "This model less the paper.", 4))
    caption = "The paper's Figure 1: disease under the optimum for each treatment prevalence."
    return [*blocks, picture(partial(draw_tradeoff, results), caption)]


def _who(results: ScreeningResults) -> list[Block]:
    shares = []
    for sex in SEXES:
        treated = at_usual_cost(results.thresholds, "optimal", ALL_AGES, sex).share_treated
        shares.append(f"{treated.iloc[-1] / max(treated.sum(), 1e-9):.0%} for {sex}")
    rows = results.thresholds
    table = {
        "Policy": _labels(rows),
        "Sex": rows.sex,
        "Age": rows.age,
        "BMI": rows.threshold_bmi,
        "CDC centile": rows.cdc_centile,
        "Treated (%)": 100 * rows.share_treated,
    }
    late = (
        "In the best policy over all ages at USPSTF's cost, the share of treatment that falls at "
        f"16 is {' and '.join(shares)}. At ages 12, 14 and 16, the paper found 70% and 51%."
    )
    return [
        late if _helps(results) else _NO_BENEFIT,
        picture(partial(draw_treated, results), "Who is treated at which age, at USPSTF's cost."),
        picture(
            partial(draw_thresholds, results),
            "The paper's Figure 2: optimal thresholds at USPSTF's cost, and at its prevalence of "
            "hypertension. At 100, almost nobody is treated.",
        ),
        Grid(pd.DataFrame(table), "The thresholds of every policy", folded=True),
    ]


def _bounds(results: ScreeningResults) -> list[Block]:
    rollout = results.comparisons[results.comparisons.policy == "rollout"]
    rows = pd.concat([results.policies.dropna(subset="bound"), rollout])
    rows = rows.assign(gap=100 * rows.gap, gap_of_gain=100 * rows.gap_of_gain)
    titles = {"objective": "objective", "gap": "above bound (%)", "gap_of_gain": "gain missed (%)"}
    return [
        "The objective is the model's: as shipped, the cohort's mean BMI over life. With a price "
        "on treatment, backward induction "
        "gives a bound that no policy at the same ages and budget can beat, whether or "
        "not it uses thresholds. Gain missed is the distance to that bound as a share of all that "
        "screening could gain. Rollout is the paper's approximate method for all ages.",
        Grid(_side_by_side(rows, titles), "Each optimum against its bound.", 4),
    ]


def _sensitivity(table: pd.DataFrame) -> list[Block]:
    if table.empty:
        return ["The model lacks the variables that these analyses change."]
    boys, girls = (table[table.sex == sex].reset_index() for sex in SEXES)
    wide = {
        "Analysis and measure": boys.analysis.str[0].str.upper()
        + boys.analysis.str[1:]
        + ": "
        + boys.measure,
        "Boys": boys.value,
        "Girls": girls.value,
        "Paper: boys": boys.paper,
        "Paper: girls": girls.paper,
    }
    return [
        "The four analyses of the paper's section 5.3. The first two move the effect of treatment "
        "towards younger or heavier children, keeping its mean, until the first policy named does "
        "as well as the optimum at 14 and 16. Ratios are averaged over the heaviest 15%. A blank "
        "break-even ratio means that no such shift makes the two equal.",
        Grid(pd.DataFrame(wide), "All at USPSTF's cost.", 2),
    ]


def _agents(table: pd.DataFrame, options: Mapping[str, Any]) -> list[Block]:
    errors = (table.agents - table.flows) / table.standard_error.where(table.standard_error > 0)
    shown = table.assign(measure=table.measure.str.replace("_", " ").str.replace("bmi", "BMI"))
    shown = shown.assign(difference_in_standard_errors=errors.map("{:z.1f}".format, "ignore"))
    shown = shown.rename(columns=lambda name: name.replace("_", " ").capitalize())
    text = (
        f"{options['agents']:,} children of each sex, with continuous BMI, were followed in Mesa. "
        f"The largest difference from the flows is {errors.abs().max():.1f} standard errors."
    )
    doubt = (
        "That is more than chance. Agents take the model's constants but not its equations, so an "
        "edited equation shows here, as do classes that are too coarse."
    )
    verdict = [Alert(doubt)] if errors.abs().max() > 4 else []
    return [text, *verdict, Grid(shown, "Flows and agents", 4, folded=True)]
