"""The page for converted child prevalence: Cole and Lobstein's QQ and Bland-Altman plots."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from bmiflow.models.growth.agreement import agreement, observed_rates
from bmiflow.models.growth.conversion import Line
from bmiflow.models.growth.harmonization import Estimate
from bmiflow.models.growth.published import Published
from bmiflow.models.growth.references import Reference
from bmiflow.models.growth.rows import SEX_COLUMNS
from bmiflow.reports.figures import COLOURS, panels, picture, shared_legend
from bmiflow.reports.page import Alert, Block, Grid, Section, render_page

_MOST_PANELS, _MOST_ROWS, _MOST_POINTS = 12, 300, 1500
_TICKS = np.array([0.001, 0.01, 0.1, 0.5, 2, 5, 10, 20, 35, 50, 70, 90, 99])
_MARKERS = "os^Dv"


def harmonization_page(
    groups: Published, estimates: Sequence[Estimate], target: Reference
) -> bytes:
    usable = np.flatnonzero(groups.notes.usable)
    sections = [Section("rates", "Converted rates", _rates(groups, estimates, target))]
    if len(usable):
        moved = usable[groups.reference_names[usable] != target.name]
        rows = moved if len(moved) else usable
        sections = [
            Section("qq", "QQ plots", _qq_plots(groups, estimates, target, rows)),
            Section("agreement", "Bland-Altman plots", _agreement(groups, estimates, target, rows)),
            *sections,
        ]
    subtitle = (
        f"{Path(groups.table.source).name}: {len(usable):,} of {len(groups.n):,} groups converted "
        "by the method of Cole and Lobstein (Pediatric Obesity 2022, e12970)."
    )
    return render_page(f"Child prevalence under {target.name}", subtitle, sections)


def _spread(count: int, most: int) -> np.ndarray:
    """The positions of at most `most` items, evenly spaced."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _title(level: str) -> str:
    return level.replace("_", " ").capitalize() if level[0].isalpha() else f"Cut-off {level}"


def _age(groups: Published, row: int) -> str:
    start, end = groups.ages.start[row], groups.ages.end[row]
    return "" if np.isnan(start) else f"{start:.3g}" + f" to <{end:.3g}" * bool(end > start)


def _rates(groups: Published, estimates: Sequence[Estimate], target: Reference) -> list[Block]:
    shown = slice(_MOST_ROWS)
    cells = groups.table.cells
    table = {"Row": cells.index[shown]}
    table |= {cells.columns[i]: groups.labels[i].to_numpy()[shown] for i in groups.labels}
    table["Age"] = [_age(groups, row) for row in range(len(cells))[shown]]
    table["Sex"] = groups.table.text(groups.table.require(*SEX_COLUMNS)).to_numpy()[shown]
    table["From"] = groups.reference_names[shown]
    table |= {_title(level): rate[shown] for level, rate in groups.rates.items()}
    for estimate in estimates:
        values = zip(estimate.percent[shown], estimate.lower, estimate.upper, strict=False)
        table[f"{_title(estimate.level)}, {target.name}"] = [
            "" if np.isnan(rate) else f"{rate:.1f}\u00a0({lower:.1f}\u00a0to\u00a0{upper:.1f})"
            for rate, lower, upper in values
        ]
    if any(groups.notes.text[shown]):
        table["Note"] = groups.notes.text[shown]
    caption = "Percent, with 95% intervals. Each rate includes the more extreme ones."
    caption += f" The first {_MOST_ROWS} rows." * (len(cells) > _MOST_ROWS)
    blank = [Alert(f"Left blank: {why} ({rows:,}).") for why, rows in groups.notes.reasons.items()]
    return [*blank, Grid(pd.DataFrame(table), caption)]


def _qq_plots(
    groups: Published, estimates: Sequence[Estimate], target: Reference, rows: np.ndarray
) -> list[Block]:
    shown = rows[_spread(len(rows), _MOST_PANELS)]
    observed = [observed_rates(groups, estimate.level, target) for estimate in estimates]
    sources = groups.reference_names

    def title(row: int) -> str:
        label = ", ".join(filter(None, groups.labels.iloc[row])) if groups.labels.size else ""
        sex = "boys" if groups.male[row] else "girls"
        head = f"Row {groups.table.cells.index[row]}" + f": {label}" * bool(label)
        head = head if len(head) <= 26 else head[:25] + "\u2026"
        return f"{head}\n{sources[row]}, {sex} aged {_age(groups, row)}"

    def draw(figure: Figure) -> None:
        x = "Cut-off, as its mean z-score in the two references"
        axes = panels(figure, list(map(title, shown)), x, "Prevalence (%), normal scale")
        for panel, row in zip(axes, shown, strict=True):
            for estimate, truth in zip(estimates, observed, strict=True):
                if np.isfinite(estimate.percent[row]):
                    _qq(panel, estimate, row, truth[row], target)
        _percent_axis(axes)
        shared_legend(figure)

    caption = (
        "The given rates fix each group's line, and the converted rates are read off it. A rate "
        "beyond the given points is less sure than one between them."
    )
    if len(shown) < len(rows):
        caption += f" These are {len(shown)} of {len(rows):,} groups, evenly spaced in the table."
    return [picture(draw, caption)]


def _qq(panel: Axes, estimate: Estimate, row: int, observed: float, target: Reference) -> None:
    """As the paper's Figure 2. In either tail, prevalence falls as the height rises."""
    side = -1 if target.line(estimate.level).lower_tail else 1
    line = Line(estimate.line.z[:, row], estimate.line.score[:, row])
    z = estimate.z[row]
    ends = np.array([min(z, *line.z) - 0.2, max(z, *line.z) + 0.2])
    rates = [estimate.percent[row], estimate.upper[row], estimate.lower[row], observed]
    converted, low, high, truth = -ndtri(np.array(rates) / 100)
    blue, red = COLOURS[:2]
    panel.plot(ends, side * ends, ":", color=COLOURS[-1], label="Reference population")
    panel.plot(ends, side * line(ends), "-", color=blue, linewidth=1)
    panel.plot(line.z, side * line.score, "o", color=blue, label="Given")
    panel.plot([z, z], [low, high], "-", color=red, linewidth=1.2)
    panel.plot(z, converted, "D", color=red, markersize=5, label="Converted, with 95% interval")
    if np.isfinite(truth):
        panel.plot(z, truth, "x", color="black", label="Observed")


def _percent_axis(axes: Sequence[Axes]) -> None:
    low, high = axes[0].get_ylim()
    heights = -ndtri(_TICKS / 100)
    within = (low <= heights) & (heights <= high)
    axes[0].set_yticks(heights[within], [f"{tick:g}" for tick in _TICKS[within]])


def _agreement(
    groups: Published, estimates: Sequence[Estimate], target: Reference, rows: np.ndarray
) -> list[Block]:
    pairs = agreement(groups, estimates, target)
    if pairs.empty:
        return _shift(groups, estimates, target, rows)
    both = pairs.assign(mean=(pairs.observed + pairs.converted) / 2)
    summary = pairs.groupby(["level", "source"], sort=False).agg(
        count=("residual", "size"),
        mean=("residual", "mean"),
        sd=("residual", "std"),
        covered=("covered", lambda inside: f"{inside.mean():.0%}"),
    )
    summary = summary.rename(index=_title, level=0).reset_index()
    summary.columns = ["Rate", "From", "Groups", "Mean residual", "SD", "Within the interval"]
    labels = ("Mean of observed and converted (%)", "Observed minus converted (points)")
    caption = (
        "How far the converted rates are from the true ones. The solid line is the mean, and the "
        "dashed lines are 1.96 SD either side. With paired rates, the paper's SD is 1.0 points for "
        "overweight and 0.6 for obesity."
    )
    return [
        picture(lambda figure: _bland_altman(figure, both, *labels), caption),
        Grid(summary, "Observed minus converted, in percentage points.", decimals=2),
    ]


def _shift(
    groups: Published, estimates: Sequence[Estimate], target: Reference, rows: np.ndarray
) -> list[Block]:
    """With no true rates to hand, the two references are compared with each other."""
    advice = (
        f"The table holds no true rates under {target.name}, so the conversion's error cannot be "
        f"drawn. To see it, add a column such as observed_{estimates[0].level}."
    )
    parts = [
        pd.DataFrame(
            {
                "level": estimate.level,
                "source": groups.reference_names[rows],
                "mean": (estimate.percent + groups.rates[estimate.level])[rows] / 2,
                "residual": (estimate.percent - groups.rates[estimate.level])[rows],
            }
        )
        for estimate in estimates
        if estimate.level in groups.rates
    ]
    if not parts or (pairs := pd.concat(parts).dropna()).empty:
        return [advice]
    labels = ("Mean of given and converted (%)", "Converted minus given (points)")
    caption = "How much the change of reference moves each rate. This is not the method's error."
    return [advice, picture(lambda figure: _bland_altman(figure, pairs, *labels), caption)]


def _bland_altman(figure: Figure, pairs: pd.DataFrame, x: str, y: str) -> None:
    levels, sources = list(pairs.level.unique()), list(pairs.source.unique())
    for panel, level in zip(panels(figure, [*map(_title, levels)], x, y), levels, strict=True):
        points = pairs[pairs.level == level]
        mean, margin = points.residual.mean(), 1.96 * points.residual.std()
        panel.axhline(mean, color="black", linestyle="-", linewidth=0.8)
        for limit in (mean - margin, mean + margin) if len(points) > 2 else ():
            panel.axhline(limit, color=COLOURS[-1], linestyle="--", linewidth=0.8)
        points = points.iloc[_spread(len(points), _MOST_POINTS)]
        for name, part in points.groupby("source"):
            i = sources.index(name)
            panel.scatter(
                part["mean"],
                part.residual,
                20,
                COLOURS[i],
                marker=_MARKERS[i],
                label=f"From {name}",
            )
    shared_legend(figure)
