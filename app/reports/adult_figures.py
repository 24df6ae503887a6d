"""The figures of Fallah-Fini et al. 2014, drawn from a run's tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmiflow.calibration.delta import Z95
from bmiflow.calibration.run import Run
from bmiflow.reports.figures import COLOURS, panels, shared_legend

_OPEN_WIDTH = 10  # the most that an open class is drawn to span


def _by_group(
    figure: Figure, table: pd.DataFrame, x: str, y: str, columns: int = 4
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    names, parts = zip(*table.groupby("group", sort=False), strict=True)
    return zip(panels(figure, names, x, y, columns=columns), parts, strict=True)


def _band(panel: Axes, trend: pd.DataFrame, column: str) -> None:
    stem = column.removesuffix("_kcal")
    lower, upper = trend[f"{stem}_lower"], trend[f"{stem}_upper"]
    panel.fill_between(
        trend.year, lower, upper, color=COLOURS[0], alpha=0.2, lw=0, label="95% interval"
    )
    panel.plot(trend.year, trend[column], "-", color=COLOURS[0], label="Model")
    panel.locator_params(axis="x", integer=True)


def draw_obesity(figure: Figure, run: Run) -> None:
    for panel, trend in _by_group(figure, run.tables["trend"], "Year", "Adults with obesity (%)"):
        _band(panel, trend, "obesity_fitted")
        surveys = run.summary[run.summary.group == trend.group.iloc[0]]
        percent = surveys.obesity_observed
        margin = Z95 * np.sqrt(percent * (100 - percent) / surveys.n)
        label = "Survey, with 95% interval"
        panel.errorbar(
            surveys.year, percent, margin, fmt="o", ms=3, lw=0.9, color="black", label=label
        )
    panel.set_ylim(bottom=0)
    shared_legend(figure)


def draw_gap(figure: Figure, run: Run, column: str, label: str) -> None:
    for panel, trend in _by_group(figure, run.tables["trend"], "Year", f"{label} (kcal/day)"):
        panel.axhline(0, color="black", lw=0.6)
        _band(panel, trend, column)
    shared_legend(figure)


def draw_heat_map(figure: Figure, run: Run) -> None:
    gaps = run.energy_gap
    # A few nearly empty classes have huge gaps, and would wash out the rest.
    limit = max(1.3 * gaps.energy_gap_kcal[gaps.percent > 1].abs().quantile(0.99), 1.0)
    for panel, own in _by_group(figure, gaps, "Survey year", "BMI class"):
        grid = own.pivot(index="bmi_from", columns="year", values="energy_gap_kcal")
        mesh = panel.pcolormesh(grid.to_numpy(), cmap="RdBu_r", vmin=-limit, vmax=limit)
        rows, columns = np.nonzero(grid.to_numpy() < 0)
        panel.plot(columns + 0.5, rows + 0.5, "_", color="black", ms=3, mew=0.7)
        across = np.unique(np.linspace(0, grid.shape[1] - 1, 4).round().astype(int))
        panel.set_xticks(across + 0.5, [f"{int(year)}" for year in grid.columns[across]])
        up = np.arange(0, len(grid), -(-len(grid) // 14))
        panel.set_yticks(up + 0.5, own["class"].unique()[up], fontsize=8)
    figure.colorbar(mesh, ax=figure.axes, label="Energy gap (kcal/day)", extend="both", aspect=35)


def draw_distributions(figure: Figure, run: Run) -> None:
    lowest, highest = run.energy_gap.bmi_from.min(), run.energy_gap.bmi_to.max()
    table = run.tables["distribution"]
    open_from = (table.bmi_to - _OPEN_WIDTH).clip(lower=lowest)
    open_to = (table.bmi_from + _OPEN_WIDTH).clip(upper=highest)
    table = table.fillna({"bmi_from": open_from, "bmi_to": open_to})
    for panel, own in _by_group(figure, table, "BMI", "Adults per unit of BMI (%)"):
        years = own.year.unique()
        styles = [(years[-1], COLOURS[0], "-", "o"), (years[1], COLOURS[1], "--", "^")]
        for year, colour, dash, marker in styles[: len(years) - 1][::-1]:
            wave = own[own.year == year]
            middle, width = (wave.bmi_from + wave.bmi_to) / 2, wave.bmi_to - wave.bmi_from
            panel.plot(middle, wave.percent_fitted / width, ls=dash, color=colour, lw=1.2)
            panel.plot(
                middle,
                wave.percent_observed / width,
                marker,
                color=colour,
                ms=3.5,
                label=f"{year:g}",
            )
        panel.legend(fontsize=8, handletextpad=0.1)
