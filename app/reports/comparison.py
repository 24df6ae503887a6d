"""The sections of a run's report that `compare` writes."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bmiflow.experiments.scenarios.questions import Answers
from bmiflow.experiments.scenarios.settings import BASELINE, Scenario, ScenarioFile
from bmiflow.experiments.scenarios.trend import PARTS
from bmiflow.reports.comparison_figures import draw_scenarios, draw_split
from bmiflow.reports.figures import picture
from bmiflow.reports.page import Block, Grid, Section

_MOST_DRAWN = 12
_MOST_ROWS = 25
_CHECKED_AFTER_YEARS = 5
_ASSUMPTIONS = {
    "changes_intake": "A change of intake adds to the baseline's gap. Expenditure follows "
    "weight, so the change settles at a new weight, and is undone if it ends.",
    "until": "Flows smear people as they move down and up again, so after a large change ends "
    "they return to the baseline only roughly. The option --agents shows by how much.",
    "classes": "A change for some classes reaches whoever is in them at the start or comes into "
    "them later, and those people keep to it in any class.",
    "screening": "Screening is set against none. A cohort is screened only at the ages that it "
    "reaches after the start, and enters at 20 as much lighter as children of the same BMI are at "
    "18. Nobody regains faster for having been treated, so the effect may be too large.",
    "children": "A cohort of children keeps its place on IOTF's centiles until 18 and on CDC's "
    "until 20. The intervals do not allow for error in this link, or in the children's rates.",
}


def additions(
    file: ScenarioFile, answers: Answers, draws: int, seed: int
) -> Iterator[tuple[str, pd.DataFrame, Section]]:
    """For each answer, the name of its file, its table and its section."""
    if (table := answers.comparison) is not None:
        blocks = list(_scenarios(file, table, draws, seed))
        yield "comparison.csv", table, Section("comparison", "Scenarios", blocks)
    if (table := answers.trend) is not None:
        yield "trend_split.csv", table, Section("split", "The trend's parts", list(_trend(table)))
    if (table := answers.rivals) is not None:
        yield "rivals.csv", table, Section("rivals", "Rival structures", list(_rivals(table)))


def headlines(answers: Answers) -> list[pd.DataFrame]:
    """What the command prints: the scenarios and rivals, or else the trend."""
    tables = []
    if answers.comparison is not None:
        tables += [_last_year(answers.comparison), _targets(answers.comparison)]
    if answers.rivals is not None:
        tables.append(_ranking(answers.rivals).round(2))
    if not tables and answers.trend is not None:
        tables.append(_parts(answers.trend[answers.trend.measure == "obesity"]))
    return [table for table in tables if len(table)]


def _scenarios(file: ScenarioFile, table: pd.DataFrame, draws: int, seed: int) -> Iterator[Block]:
    yield (
        f"The baseline is the forecast by the rule {' or '.join(table.rule.unique())}. Every "
        f"scenario is run on the same {draws:,} draws (seed {seed}) of the fit and the future gap, "
        "so its difference from the baseline is far surer than either level. "
        "The intervals take the scenario and the model's constants as given."
    )
    yield [f"{name}: {_described(scenario)}" for name, scenario in file.scenarios.items()]
    names = list(file.scenarios)
    for at in range(0, len(names), _MOST_DRAWN):
        draw = partial(
            draw_scenarios,
            table=table[table.scenario.isin([BASELINE, *names[at : at + _MOST_DRAWN]])],
        )
        yield picture(
            partial(draw, column="obesity", label="Adults with obesity (%)"),
            "Obesity under each scenario. The grey band is the baseline's 95% interval.",
        )
        yield picture(
            partial(draw, column="difference", label="Difference in obesity (points)"),
            "The difference from the baseline.",
        )
    last = _last_year(table)
    yield Grid(last, "The last year, with 95% intervals.", folded=len(last) > _MOST_ROWS)
    if len(targets := _targets(table)):
        yield Grid(targets, "The change of intake that meets each target, with its 95% interval.")
    if "difference_agents" in table:
        both = _agents(file, table)
        caption = "Differences from the baseline, by flows and by agents."
        yield Grid(both, caption, 2, folded=len(both) > _MOST_ROWS)
    used = [k for k in _ASSUMPTIONS if any(getattr(s, k) for s in file.scenarios.values())]
    if used:
        yield [_ASSUMPTIONS[key] for key in used]


def _described(scenario: Scenario) -> str:
    def shown(value: object) -> str:
        if isinstance(value, dict):
            return f"({', '.join(f'{key} = {shown(own)}' for key, own in value.items())})"
        if isinstance(value, list):
            return f"[{', '.join(map(shown, value))}]"
        return f"{value:g}" if isinstance(value, float) else str(value)[:120]

    return shown(scenario.model_dump(by_alias=True, exclude_defaults=True))[1:-1]


def _with_interval(rows: pd.DataFrame, column: str, stem: str, decimals: int = 1) -> list[str]:
    def shown(value: float) -> str:
        return "beyond the limit" if pd.isna(value) else f"{value:z.{decimals}f}"

    cells = rows[[column, f"{stem}lower", f"{stem}upper"]].to_numpy()
    return ["{} ({} to {})".format(*map(shown, row)) for row in cells]


def _last_year(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table.year == table.year.max()]
    rows = pd.concat(own for _, own in rows.groupby("group", sort=False))
    shown = rows[["group", "scenario"]].rename(columns=str.title)
    shown[f"Obesity in {rows.year.max()} (%)"] = _with_interval(rows, "obesity", "")
    shown["Difference (points)"] = _with_interval(rows, "difference", "difference_")
    shown["Difference in mean BMI"] = _with_interval(
        rows, "mean_bmi_difference", "mean_bmi_difference_", 2
    )
    shown.loc[rows.scenario == BASELINE, shown.columns[-2:]] = ""
    shown.loc[rows.scenario == BASELINE, "Scenario"] += " (rule: " + rows.rule + ")"
    return shown


def _targets(table: pd.DataFrame) -> pd.DataFrame:
    rows = table.dropna(subset=["intake_change_lower", "intake_change_upper"], how="all")
    rows = rows.drop_duplicates(["scenario", "group"])
    shown = rows[["scenario", "group"]].rename(columns=str.title)
    shown["Intake needed (kcal/day)"] = _with_interval(
        rows, "intake_change_kcal", "intake_change_", 0
    )
    return shown


def _agents(file: ScenarioFile, table: pd.DataFrame) -> pd.DataFrame:
    starts = table.scenario.map({name: s.start for name, s in file.scenarios.items()}).astype(float)
    years = (table.year == starts // 1 + _CHECKED_AFTER_YEARS) | (table.year == table.year.max())
    columns = {
        **{name: name.title() for name in ("scenario", "group", "year")},
        "difference": "Obesity, flows",
        "difference_agents": "Obesity, agents",
        "mean_bmi_difference": "Mean BMI, flows",
        "mean_bmi_difference_agents": "Mean BMI, agents",
    }
    return table[years & table.difference_agents.notna()][list(columns)].rename(columns=columns)


def _trend(table: pd.DataFrame) -> Iterator[Block]:
    rows = table[table.measure == "obesity"]
    whole = ~rows.duplicated("group")
    periods = rows[~whole | ~rows.duplicated("group", keep=False)]
    yield (
        "The baseline's trend in obesity is the sum of three parts. The gap moves adults across "
        "the threshold. Entrants lower the share in so far as they are leaner than the adults whom "
        "they join, and deaths in so far as the heavy die sooner. A slowing that comes from the "
        "last two is a change in who the adults are, and not in what they eat."
    )
    yield picture(partial(draw_split, periods=periods), "The trend in obesity, and its parts.")
    yield Grid(_parts(rows[whole]), "The change in obesity, in points, with 95% intervals.")
    if len(slowing := _slowing(periods)):
        caption = "The pace in the last period less that in the fastest, in points a decade."
        yield Grid(slowing, caption)
    yield Grid(_parts(periods), "The change in each period.", folded=True)


def _parts(rows: pd.DataFrame) -> pd.DataFrame:
    shown = pd.DataFrame({"Group": rows.group, "Years": _periods(rows)})
    for part in ("change", *PARTS):
        shown[part.title()] = _with_interval(rows, part, f"{part}_")
    if (rows.other.abs() >= 0.05).any():
        shown["Other flows"] = rows.other.round(1)
    return shown


def _slowing(periods: pd.DataFrame) -> pd.DataFrame:
    paces = periods[["change", *PARTS]].div((periods["to"] - periods["from"]) / 10, axis="index")
    names, rows = _periods(periods), []
    for group, own in paces.groupby(periods.group, sort=False):
        if (fastest := own.change.idxmax()) != (last := own.index[-1]):
            less = (own.loc[last] - own.loc[fastest]).rename(str.title)
            rows.append({"Group": group, "Fastest": names[fastest], "Last": names[last], **less})
    return pd.DataFrame(rows)


def _periods(rows: pd.DataFrame) -> pd.Series:
    return rows["from"].map("{:g}".format) + " to " + rows["to"].map("{:g}".format)


def _rivals(table: pd.DataFrame) -> Iterator[Block]:
    yield (
        "Each rival was refitted to the same surveys. A lower AIC is a better fit for the number "
        "of parameters. Divide a difference by the dispersion, and take under about 4 as a tie. "
        "The back-test error is the mean absolute error in obesity, in points, when the model is "
        "refitted at earlier cut-offs and scored on the surveys that followed."
    )
    yield Grid(_ranking(table), "Rival structures, over all the groups.", 2)
    shown = table.rename(
        columns=lambda name: name.replace("_", " ").capitalize().replace("Aic", "AIC")
    )
    yield Grid(shown, "Rival structures, by group.", 2, folded=True)


def _ranking(table: pd.DataFrame) -> pd.DataFrame:
    by_model = table.groupby("model", sort=False)
    aic = by_model.aic.sum()
    columns = {
        "Parameters": by_model.parameters.sum(),
        "Log-likelihood": by_model.log_likelihood.sum(),
        "AIC above the best": aic - aic.min(),
        "Dispersion": by_model.dispersion.mean(),
        "Back-test error": by_model.backtest_error.mean(),
    }
    return pd.DataFrame(columns).sort_values("AIC above the best").reset_index(names="Model")
