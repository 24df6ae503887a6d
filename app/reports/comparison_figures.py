"""The figures of a comparison: scenarios over time, and a trend in its parts."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bmiflow.experiments.scenarios.settings import BASELINE
from bmiflow.experiments.scenarios.trend import PARTS
from bmiflow.reports.figures import COLOURS, DASHES, panels, shared_legend

_HUES = 6  # the palette's black and grey are kept for the baseline
_MOST_BANDS = 4


def draw_scenarios(figure: Figure, table: pd.DataFrame, column: str, label: str) -> None:
    """Levels have the baseline's interval, and differences their own while few enough to see."""
    groups = dict(list(table.groupby("group", sort=False)))
    axes = panels(figure, list(groups), "Year", label, columns=2 if len(groups) <= 4 else 3)
    for panel, own in zip(axes, groups.values(), strict=True):
        scenarios = dict(list(own.groupby("scenario", sort=False)))
        usual = scenarios.pop(BASELINE)
        panel.plot(usual.year, usual[column], "-", color="black", lw=1, label=BASELINE)
        if column == "obesity":
            panel.fill_between(usual.year, usual.lower, usual.upper, color="0.9", lw=0)
        for i, (name, rows) in enumerate(scenarios.items()):
            colour, dash = COLOURS[i % _HUES], DASHES[i % len(DASHES)]
            # Matplotlib leaves a label that starts with an underscore out of the legend.
            panel.plot(rows.year, rows[column], color=colour, ls=dash, label=f" {name[:40]}")
            if column != "obesity" and len(scenarios) <= _MOST_BANDS:
                limits = rows[f"{column}_lower"], rows[f"{column}_upper"]
                panel.fill_between(rows.year, *limits, color=colour, alpha=0.2, lw=0)
        panel.locator_params(axis="x", integer=True)
    shared_legend(figure)


def draw_split(figure: Figure, periods: pd.DataFrame) -> None:
    """`periods` follow one another in each group, and are drawn as rates."""
    groups = dict(list(periods.groupby("group", sort=False)))
    axes = panels(figure, list(groups), "Year", "Change in obesity (points a decade)")
    for panel, own in zip(axes, groups.values(), strict=True):
        length = own["to"] - own["from"]
        middle, above, below = own["from"] + length / 2, *np.zeros((2, len(own)))
        for part, colour, hatch in zip(PARTS, COLOURS, ("", "///", "..."), strict=False):
            rate = 10 * own[part] / length
            base, label = np.where(rate > 0, above, below), part.title()
            panel.bar(middle, rate, length, base, fc=colour, ec="white", hatch=hatch, label=label)
            above, below = above + rate.clip(lower=0), below + rate.clip(upper=0)
        panel.plot(
            middle, 10 * own.change / length, "o-", color="black", ms=3.5, label="Net change"
        )
        panel.axhline(0, color="black", lw=0.6)
        panel.use_sticky_edges = False
        panel.locator_params(axis="x", integer=True)
    shared_legend(figure)
