"""The report of any model's fit to counts."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bmiflow.calibration.run import Run
from bmiflow.reports import fits
from bmiflow.reports.figures import COLOURS, panels, picture, shared_legend
from bmiflow.reports.page import Block, Section, render_page

_MOST_PANELS = 12


def count_report(run: Run) -> bytes:
    observed = run.model.variable(str(run.study.settings.observe)).name
    pictures: list[Block] = [
        picture(
            partial(_draw, table=own),
            f"Shares of {observed} by class, for {group}. distribution.csv has every survey.",
        )
        for group, own in run.tables["distribution"].groupby("group", sort=False)
    ]
    method = [
        f"Each survey is taken as an independent random sample from {observed}, whose elements are "
        "scaled to add up to 1. The estimates maximise the multinomial likelihood.",
        f"The search ran from up to {run.study.settings.starts} fixed starts and kept the best.",
        f"{fits.interval_method(run)} They carry sampling error, but no doubt about the "
        "model or its starting values.",
    ]
    estimates = fits.parameters_section(run)
    sections = [
        Section(estimates.key, estimates.title, [*fits.alerts(run), *estimates.blocks]),
        Section("distributions", "Distributions", pictures),
        fits.tests_section(run),
        Section("assumptions", "Assumptions", [method + fits.assumptions(run)]),
    ]
    return render_page(f"{observed} fitted to counts", fits.subtitle(run), sections)


def _draw(figure: Figure, table: pd.DataFrame) -> None:
    years = table.year.unique()
    years = years[np.unique(np.linspace(0, len(years) - 1, _MOST_PANELS).round().astype(int))]
    axes = panels(figure, [f"{year:g}" for year in years], "Class", "Share (%)")
    for panel, year in zip(axes, years, strict=True):
        own = table[table.year == year]
        x = np.arange(len(own))
        panel.fill_between(
            x, own.lower, own.upper, color=COLOURS[0], alpha=0.2, lw=0, label="95% interval"
        )
        panel.plot(x, own.percent_fitted, "-", color=COLOURS[0], label="Model")
        panel.plot(x, own.percent_observed, "o", color="black", ms=3, label="Counts")
        ticks = x[:: -(-len(x) // 6)]
        labels = own["class"].to_numpy()[ticks]
        panel.set_xticks(ticks, labels, rotation=45 * (max(map(len, labels)) > 4))
    axes[0].set_ylim(bottom=0)
    shared_legend(figure)
