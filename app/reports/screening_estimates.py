"""The report of `bmiflow estimate-screening`."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from bmiflow.calibration.screening.estimation import ScreeningEstimates
from bmiflow.models.screening.scale import SCREENING_AGES, SEXES
from bmiflow.reports.figures import panels, picture, shared_legend
from bmiflow.reports.page import Block, Grid, Section, render_page

_LEVEL = 0.05


def estimates_report(estimates: ScreeningEstimates, notices: list[str]) -> bytes:
    parts = {
        "distributions": ("BMI by age", _distributions),
        "increments": ("Increments", _increments),
        "markov": ("Is BMI Markov?", _markov),
        "normality": ("Is it normal?", _normality),
        "parameters": ("Constants", _parameters),
    }
    sections = [
        Section(key, title, ["Too few children."] if table.empty else blocks(table))
        for key, (title, blocks) in parts.items()
        for table in [getattr(estimates, key)]
    ]
    subtitle = "After sections 2 and 4 of Yang, Goldhaber-Fiebert and Wein (2011)."
    return render_page("Estimates for the screening model", subtitle, sections, notices)


def _rejections(table: pd.DataFrame) -> str:
    return f"{(table.ks_statistic > table.ks_critical).sum()} of {len(table)}"


def _distributions(table: pd.DataFrame) -> list[Block]:
    return [
        "X = ((ln BMI)^λ - 1)/λ is taken to be normal at each age, with one Box-Cox power λ for "
        "each sex, and fitted to counts in BMI classes by the multinomial likelihood. The "
        f"Kolmogorov-Smirnov test rejects {_rejections(table)} fits at the 5% level.",
        Grid(table, "Fitted distributions", 3),
    ]


def _increments(table: pd.DataFrame) -> list[Block]:
    def draw(table: pd.DataFrame, figure: Figure) -> None:
        titles = [sex.capitalize() for sex in SEXES]
        axes = panels(figure, titles, "Age", "Correlation with X two years later", columns=2)
        for panel, sex in zip(axes, SEXES, strict=True):
            for name, rows in table.groupby("panel", sort=False):
                own = rows[rows.sex == sex]
                panel.plot(own.age, own.tracking, marker="o", label=name)
            panel.set_xticks(SCREENING_AGES)
        shared_legend(figure)

    return [
        "The two-year increment of X is regressed on X. The model takes the correlation, pooled "
        "over the panels. With the distributions by age, that fixes the mean and spread of the "
        "increment.",
        picture(partial(draw, table), "Tracking in each panel."),
        Grid(table, "Increments", 5, folded=True),
    ]


def _markov(table: pd.DataFrame) -> list[Block]:
    low, lower = ((table.p_value <= level).sum() for level in (_LEVEL, _LEVEL / len(table)))
    return [
        "The model assumes that BMI two years on depends on the past only through BMI now. The "
        f"bootstrapped Chapman-Kolmogorov test rejects that in {low} of {len(table)} cases at the "
        f"5% level, and in {lower} with Bonferroni's correction. Errors of measurement alone can "
        "cause a rejection.",
        Grid(table, "Markov tests, from each age to four years later", 3),
    ]


def _normality(table: pd.DataFrame) -> list[Block]:
    x, steps = (_rejections(table[table.quantity == name]) for name in ("x", "increment"))
    return [
        f"In the panels, the Kolmogorov-Smirnov test rejects normality of X in {x} cases, and of "
        f"the increments, by class of BMI, in {steps}. As in the paper, the critical values ignore "
        "that the mean and spread were estimated, which makes the test lenient.",
        Grid(table, "Normality tests", 3, folded=True),
    ]


def _parameters(table: pd.DataFrame) -> list[Block]:
    return [
        "These are in parameters.cin, for bmiflow screen --changes or for Vensim. A constant that "
        "is not listed had too few people, and keeps the model's value.",
        Grid(table, "Estimates", 4),
    ]
