"""The report of a fit of the adult model."""

from functools import partial

import pandas as pd

from bmiflow.calibration.run import Run
from bmiflow.reports import adult_figures, fits
from bmiflow.reports.figures import picture
from bmiflow.reports.page import Block, Grid, Section, render_page

_WIDE_KCAL = 20  # an interval for the gap this wide says little

_METHOD = [
    "The method is that of Fallah-Fini, Rahmandad, Huang, Bures and Glass 2014 (Am J Public Health "
    "104:1230): one representative person for each BMI class, a gap that is a smooth function of "
    "time and BMI (their equation 2), and the multinomial likelihood of the surveys (equation 3).",
    "The first survey starts the model and the later ones are fitted. People enter at 20, and go "
    "at 75 or by death. Entrants, and rates between the years given, are interpolated.",
]
_SHIPPED_MODEL = [
    "Expenditure and the energy in a kilogram follow Hall, Guo, Dore and Chow 2009 (PLoS ONE "
    "4:e7940), with Jackson's equations for body fat at age 45. Base expenditure, which neither "
    "publishes, is a line in BMI fitted to the curves that the 2014 paper's results imply.",
    "Deaths are weighted by the hazard ratios of the Global BMI Mortality Collaboration 2016 "
    "(Lancet 388:776), in place of Gray's curves, which the paper does not print.",
    "Bundled rates come from US life tables and population counts.",
]
_NHANES = (
    "Surveys: NHANES (National Center for Health Statistics), measured adults aged 20 to 74, "
    "weighted, without pregnant women, and dated at their middle. Sample sizes are Kish's "
    "effective ones, which allow for weights but not for clustering. Entrants are those aged 18 "
    "to 22. Before 1988, White and Black include Hispanics."
)


def adult_report(run: Run) -> bytes:
    sections = [
        _findings(run),
        Section("obesity", "Obesity", [_obesity(run)]),
        _energy_gap(run),
        _by_class(run),
        _maintenance_gap(run),
        _distributions(run),
        fits.tests_section(run, "Each group's first survey starts the model, so it cannot fail."),
        fits.parameters_section(
            run,
            "The coefficients of equation 2 trade off against each other, so the gap can be well "
            "determined where they are not. Quote the gap.",
            folded=True,
        ),
        _assumptions(run),
    ]
    return render_page("The energy imbalance gap", fits.subtitle(run), sections)


def headline(run: Run) -> pd.DataFrame:
    """Each group at its last survey."""
    last = run.summary.groupby("group", sort=False).tail(1)
    return pd.DataFrame(
        {
            "Group": last.group,
            "Year": last.year.map("{:g}".format),
            "Obesity (%)": _with_interval(last, "obesity_fitted", 1),
            "Energy gap (kcal/day)": _with_interval(last, "energy_gap_kcal", 1),
            "Maintenance gap (kcal/day)": _with_interval(last, "maintenance_gap_kcal", 0),
        }
    )


def _with_interval(table: pd.DataFrame, column: str, decimals: int) -> list[str]:
    stem = column.removesuffix("_kcal")
    rows = table[[column, f"{stem}_lower", f"{stem}_upper"]].to_numpy()
    return ["{:z.{d}f} ({:z.{d}f} to {:z.{d}f})".format(*row, d=decimals) for row in rows]


def _span(values: pd.Series) -> str:
    low, high = f"{values.min():z.0f}", f"{values.max():z.0f}"
    return low if low == high else f"between {low} and {high}"


def _findings(run: Run) -> Section:
    groups = run.summary.groupby("group", sort=False)
    first, last = groups.head(1), groups.tail(1)
    trend = run.tables["trend"]
    mean = trend[trend.year % 1 == 0].groupby("group").energy_gap_kcal.mean()
    mean = mean if len(mean) else groups.energy_gap_kcal.mean()
    signs = {
        "above zero": last.energy_gap_lower > 0,
        "below zero": last.energy_gap_upper < 0,
        "not distinguishable from zero": (last.energy_gap_lower <= 0)
        & (last.energy_gap_upper >= 0),
    }
    latest = "; ".join(
        f"{sign} for {', '.join(last.group[which])}" for sign, which in signs.items() if which.any()
    )
    across = ", depending on the group" * (len(last) > 1)
    blocks: list[Block] = [
        *fits.alerts(run),
        f"At the first survey, {_span(first.obesity_fitted)}% of adults had obesity{across}. At "
        f"the last, {_span(last.obesity_fitted)}% did. The energy gap that explains this, intake "
        f"less expenditure, averaged {_span(mean)} kcal a day.",
        "Heavier bodies spend more. The maintenance gap, the daily intake that holds the last "
        f"survey's weights less that which held the first's, is {_span(last.maintenance_gap_kcal)} "
        "kcal. It is what it would take to undo the change.",
        f"At the last survey, the energy gap was {latest}. {fits.rejections(run)}",
        Grid(headline(run), "The model at each group's last survey, with 95% intervals."),
    ]
    return Section("findings", "What it shows", blocks)


def _obesity(run: Run) -> Block:
    bmi = f"{run.study.obesity_threshold:g}"
    caption = f"Obesity (BMI of {bmi} or more) in the model, and in each survey with an edge there."
    return picture(partial(adult_figures.draw_obesity, run=run), caption)


def _energy_gap(run: Run) -> Section:
    summary = run.summary
    wide = summary[summary.energy_gap_upper - summary.energy_gap_lower > _WIDE_KCAL]
    vague = "; ".join(
        f"{group} in {', '.join(f'{year:g}' for year in own.year)}"
        for group, own in wide.groupby("group", sort=False)
    )
    draw = partial(
        adult_figures.draw_gap, run=run, column="energy_gap_kcal", label="Mean energy gap"
    )
    cells = summary.assign(cell=_with_interval(summary, "energy_gap_kcal", 1))
    blocks: list[Block] = [
        "A gap above zero need not mean that obesity is rising: entrants are lighter than those "
        "who leave, so adults can gain weight with age while the distribution stands still.",
        picture(draw, "The gap averaged over all adults, as in the paper's Figure 3."),
        Grid(fits.by_year(cells, "cell"), "The mean gap at each survey (kcal/day)", folded=True),
    ]
    if vague:
        blocks.append(
            "The gap is least certain at the ends of the series and where surveys are far apart. "
            f"Its interval is over {_WIDE_KCAL} kcal/day wide for: {vague}."
        )
    return Section("energy-gap", "Energy gap", blocks)


def _by_class(run: Run) -> Section:
    caption = (
        "The gap by BMI class and survey, as in the paper's Figure 2. A dash marks a negative gap. "
        "The outermost classes hold few people, so their gaps say little and may be off the scale."
    )
    blocks: list[Block] = [picture(partial(adult_figures.draw_heat_map, run=run), caption)]
    for group, own in run.energy_gap.groupby("group", sort=False):
        grid = own.pivot(index="class", columns="year", values="energy_gap_kcal")
        grid = (
            grid.loc[own["class"].unique()].rename(columns="{:g}".format).reset_index(names="BMI")
        )
        blocks.append(Grid(grid, f"The numbers for {group} (kcal/day)", decimals=0, folded=True))
    return Section("by-class", "Energy gap by class", blocks)


def _maintenance_gap(run: Run) -> Section:
    draw = partial(
        adult_figures.draw_gap, run=run, column="maintenance_gap_kcal", label="Maintenance gap"
    )
    caption = "The rise in mean expenditure since the first survey, as in the paper's Figure 4."
    return Section("maintenance-gap", "Maintenance gap", [picture(draw, caption)])


def _distributions(run: Run) -> Section:
    caption = (
        "Surveys (points) and the model (lines) at the first and last fitted survey. "
        "distribution.csv has every survey."
    )
    draw = partial(adult_figures.draw_distributions, run=run)
    return Section("distributions", "Distributions", [picture(draw, caption)])


def _assumptions(run: Run) -> Section:
    own_model, own_data = ("model" in run.study.sources), ("data" in run.study.sources)
    changes = run.params(run.groups[0])
    smooth = "smooth flows" in run.model and changes.get(
        "smooth flows", run.model.value("smooth flows")
    )
    classes = run.energy_gap["class"].nunique()
    flows = (
        f"There are {classes} classes, with smooth flows and an explicit spread between people."
        if smooth
        else f"There are {classes} classes, with people spread evenly in each, as in the paper. "
        "Such flows smear the distribution, which stands in for differences between people; "
        "the command bmiflow crossvalidate measures by how much."
    )
    intervals = (
        f"{fits.interval_method(run)} They carry the sampling error of every survey, the first and "
        "the entrants' included, but no doubt about the model itself."
    )
    blocks: list[Block] = [
        [*_METHOD, intervals, flows, *[_NHANES] * (not own_data)],
        "Unless your model changes them:" if own_model else "In the model:",
        _SHIPPED_MODEL,
    ]
    if defaults := fits.assumptions(run):
        blocks += ["Defaults and settings in this run:", defaults]
    return Section("assumptions", "Assumptions and sources", blocks)
