"""Figures of the flows beside the agents, with a panel for each group."""

from collections.abc import Iterator, Mapping

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmiflow.data.classes import shares_between
from bmiflow.experiments.crossvalidation.tables import Comparison
from bmiflow.experiments.crossvalidation.verdict import difference
from bmiflow.reports.figures import COLOURS, panels, shared_legend

Groups = Mapping[str, Comparison]
_NOISE = "Sampling noise, 95%"
_MOMENTS = {"Start": COLOURS[7], "Half way": COLOURS[1], "End": COLOURS[0]}


def _each(figure: Figure, groups: Groups, x: str, y: str) -> Iterator[tuple[Axes, Comparison]]:
    return zip(panels(figure, list(groups), x, y), groups.values(), strict=True)


def draw_distributions(figure: Figure, groups: Groups) -> None:
    for panel, own in _each(figure, groups, "BMI", "Adults per unit of BMI (%)"):
        edges, years = own.flows.edges, own.years
        middle, width = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
        flows, agents = (
            100 * shares_between(below) / width for below in (own.flows.below, own.below_agents)
        )
        half_way = np.abs(years - (years[0] + years[-1]) / 2).argmin()
        for at, colour in zip((0, half_way, -1), _MOMENTS.values(), strict=True):
            panel.plot(middle, flows[at], "-", color=colour, lw=1.2, label=f"{years[at]:g}")
            panel.plot(middle, agents[at], "o", color=colour, ms=2.8)
        panel.legend(fontsize=8, handlelength=1)
    keys = [*panel.plot([], "k-", lw=1.2), *panel.plot([], "ko", ms=2.8)]
    figure.legend(keys, ["Flows", "Agents"], loc="outside upper right", ncols=2)


def draw_obesity(figure: Figure, groups: Groups) -> None:
    for panel, own in _each(figure, groups, "Year", "Adults with obesity (%)"):
        panel.plot(own.years, own.flows.obesity, "-", color=COLOURS[0], label="Flows")
        panel.plot(own.years, own.obesity_agents, "o", color="black", ms=3, label="Agents")
        panel.locator_params(axis="x", integer=True)
    shared_legend(figure)


def draw_differences(figure: Figure, groups: Groups) -> None:
    years = np.concatenate([own.years for own in groups.values()])
    shades = mpl.cm.ScalarMappable(mpl.colors.Normalize(years.min(), years.max()), "viridis_r")
    for panel, own in _each(figure, groups, "BMI", "Difference in cumulative share"):
        noise = own.verdict.noise
        panel.axhspan(-noise, noise, color="black", alpha=0.15, lw=0, label=_NOISE)
        for year, line in zip(own.years, own.flows.below - own.below_agents, strict=True):
            panel.plot(own.flows.cuts, line, "-", color=shades.to_rgba(year), lw=0.9)
    shared_legend(figure)
    figure.colorbar(shades, ax=figure.axes, label="Year", aspect=35, format="%.0f")


def draw_convergence(figure: Figure, groups: Groups) -> None:
    for panel, own in _each(figure, groups, "Classes", "Largest difference"):
        classes = np.array([len(flows.edges) - 1 for flows in own.finer.values()])
        errors = np.array([difference(flows, own.sample) for flows in own.finer.values()])
        panel.loglog(classes, errors, "o-", color=COLOURS[0], ms=4, label="Flows against agents")
        first_order = errors[0] * classes[0] / classes
        panel.plot(classes, first_order, ":", color="black", lw=1, label="First order")
        panel.axhline(own.verdict.noise, ls="--", color=COLOURS[1], lw=1, label=_NOISE)
        panel.set_xticks(classes, list(map(str, classes)))
        panel.yaxis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.minorticks_off()
    shared_legend(figure)
