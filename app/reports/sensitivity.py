"""The sensitivity analysis's section of a run's report."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bmiflow.reports.figures import COLOURS, panels, picture, shared_legend
from bmiflow.reports.page import Block, Grid, Section

_MAX_PANELS, _MAX_BARS = 12, 12
_SOBOL = {"total": "Total, with 95% interval", "first_order": "First order"}
_MORRIS = {"mu_star": "Mean size (mu*), with 95% interval", "sigma": "Standard deviation (sigma)"}


def sensitivity_section(table: pd.DataFrame, samples: int, seed: int) -> Section:
    variable = table.outcome.iloc[0].partition("[")[0]
    years = ", ".join(f"{year:g}" for year in table.year.unique())
    blocks: list[Block] = [
        f"What drives {variable} at {years}. Each input is drawn evenly from its range, apart from "
        "the others, and the model is not refitted. The ranking is only as good as the ranges: it "
        "says what the result is sensitive to, and not how uncertain the result is.",
        Grid(headline(table), "The inputs that matter most."),
    ]
    if "total" in table:
        blocks += [
            "Sobol's first-order index is the share of the variance that an input causes alone, "
            f"and the total index adds its interactions ({samples:,} samples, seed {seed}).",
            picture(
                partial(_draw, table=table, columns=_SOBOL, label="Share of the variance"),
                "Sobol indices of the leading inputs.",
            ),
        ]
    if "mu_star" in table:
        blocks += [
            "Morris's effect is the change in the outcome as an input crosses its range. A large "
            "sigma means that the effect is curved, or depends on the other inputs.",
            picture(
                partial(_draw, table=table, columns=_MORRIS, label=f"Effect on {variable}"),
                "Morris's elementary effects of the leading inputs.",
            ),
        ]
    ranges = table.drop_duplicates(["group", "input"])
    shown = {
        column.capitalize(): ranges[column].map("{:.4g}".format)
        + np.where(ranges.multiplier, " times", "")
        for column in ("value", "lower", "upper")
    }
    listed = pd.DataFrame({"Group": ranges.group, "Input": ranges.input, **shown})
    return Section(
        "sensitivity", "Sensitivity", [*blocks, Grid(listed, "The ranges.", folded=True)]
    )


def headline(table: pd.DataFrame) -> pd.DataFrame:
    """Each outcome's three leading inputs."""
    column, form = ("total", ".2f") if "total" in table else ("mu_star", ".3g")
    rows = [
        (*case, ", ".join(f"{i} ({v:{form}})" for i, v in own[["input", column]].to_numpy()[:3]))
        for case, own in table[table[column] > 0].groupby(["group", "outcome"], sort=False)
    ]
    measure = "total index" if column == "total" else "mu*"
    return pd.DataFrame(rows, columns=["Group", "Outcome", f"Leading inputs ({measure})"])


def _draw(figure: Figure, table: pd.DataFrame, columns: dict[str, str], label: str) -> None:
    main, other = columns
    several = [name for name in ("group", "outcome") if table[name].nunique() > 1] or ["group"]
    table = table.assign(case=table[several].agg(", ".join, axis="columns")).set_index("input")
    order = table[main].groupby("input").max().nlargest(_MAX_BARS).index[::-1]
    names = [name if len(name) <= 40 else f"{name[:22]}...{name[-15:]}" for name in order]
    cases = list(table.case.unique())
    if len(cases) > _MAX_PANELS:
        grid = table.pivot(columns="case", values=main).loc[order, cases]
        panel, across = figure.subplots(), np.arange(0, len(cases), -(-len(cases) // 40))
        mesh = panel.pcolormesh(grid.to_numpy(), cmap="Blues", vmin=0)
        panel.set_xticks(across + 0.5, grid.columns[across], rotation=90)
        panel.set_yticks(np.arange(len(order)) + 0.5, names)
        figure.colorbar(mesh, label=label)
        return
    for panel, case in zip(panels(figure, cases, label, ""), cases, strict=True):
        own, at = table[table.case == case].reindex(order), np.arange(len(order))
        margin = own[f"{main}_margin"].fillna(0)
        bars: dict = {"color": COLOURS[5], "error_kw": {"lw": 0.8}, "label": columns[main]}
        panel.barh(at, own[main].fillna(0), 0.7, xerr=margin, **bars)
        panel.plot(own[other], at, "D", ms=3.5, color="black", label=columns[other])
        panel.set_yticks(at, names)
        panel.set_xlim(left=0)
    shared_legend(figure)
