"""The forecast's section of a run's report."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmiflow.calibration.delta import Z95
from bmiflow.calibration.run import Run
from bmiflow.experiments.backtest import BASELINES, surveyed
from bmiflow.experiments.forecast import Forecast
from bmiflow.experiments.rules import RULES
from bmiflow.reports.figures import COLOURS, panels, picture, shared_legend
from bmiflow.reports.page import Alert, Block, Grid, Section

_SPAN_YEARS = 5


def forecast_section(run: Run, found: Forecast, seed: int) -> Section:
    tested, held_out = (found.scores[found.scores.held_out == side] for side in (False, True))
    untested = [outlook.group for outlook in found.outlooks if outlook.backtest.empty]
    blocks: list[Block] = [
        "The fitted cubic stops at the last survey, and a rule sets the energy gap from there on. "
        "Entrants stay as in the last ten years of surveys, and the rates of entry, leaving and "
        "death as at the last. The intervals carry the fit's uncertainty and that of the future "
        f"gap, in {len(found.outlooks[0].future.shifts):,} draws with seed {seed}. They make no "
        "allowance for a kind of change that the surveys have not seen.",
        picture(partial(_draw_forecast, run=run, found=found), "Obesity, with 95% intervals."),
        Grid(
            headline(found),
            "The forecast, with 95% intervals. The spread is the standard deviation of the future "
            "gap about the rule's.",
        ),
        [f"{rule}: {words}." for rule, words in RULES.items()],
    ]
    if untested:
        names = ", ".join(untested)
        blocks.insert(0, Alert(f"Too few surveys for a back-test: {names}. Treat with caution."))
    blocks += verdicts(found)
    if len(tested):
        blocks += [
            "For the back-test, the model was refitted at each cut-off with nothing later, and "
            "scored on the fitted surveys that followed. Unless you set the rule, the model's own "
            "stands until another does clearly better, later cut-offs counting more. The rule and "
            "the spread come from these same errors, which flatters their score.",
            Grid(_errors(tested, "group"), "Back-test: mean absolute error, in points.", 2),
            picture(
                partial(_draw_backtest, scores=tested),
                "Back-test: the error in obesity by how far ahead it was forecast, in all groups.",
                3,
            ),
            Grid(_errors(tested, "cutoff"), "The same errors by cut-off.", 2, folded=True),
        ]
    if len(held_out):
        shown = held_out.assign(method=held_out.method.mask(held_out.chosen))
        caption = "Surveys left out of the run: mean absolute error, in points."
        blocks.append(Grid(_errors(shown, "group"), caption, 2))
    return Section("forecast", "Forecast", blocks)


def headline(found: Forecast) -> pd.DataFrame:
    table = pd.DataFrame(
        [(outlook.group, outlook.rule, f"{outlook.spread_kcal:.1f}") for outlook in found.outlooks],
        columns=["Group", "Rule", "Spread (kcal/day)"],
    )
    first, last = found.table.groupby("group").year.min().max(), found.table.year.max()
    for year in sorted({first, min((first + 14) // 10 * 10, last), last}):
        rows = found.table[found.table.year == year][["obesity", "lower", "upper"]].to_numpy()
        table[f"Obesity in {year} (%)"] = ["{:.1f} ({:.1f} to {:.1f})".format(*r) for r in rows]
    return table


def verdicts(found: Forecast) -> list[str]:
    """A sentence on the back-test, and one on any surveys that the run left out."""
    sentences = []
    for held_out, scores in found.scores.groupby("held_out"):
        total = _errors(scores, "group").iloc[-1]
        where = "On the surveys left out of the run" if held_out else "In the back-test"
        sentences.append(
            f"{where}, the forecast was off by {total['Rule in use']:.2f} points on average "
            f"({', '.join(f'{name}: {total[name]:.2f}' for name in BASELINES)}). With sampling "
            f"error added, its interval held {total['Inside the interval']} results."
        )
    return sentences


def _errors(scores: pd.DataFrame, by: str) -> pd.DataFrame:
    parts = [
        (name if by == "group" else f"{name:g}", rows)
        for name, rows in scores.groupby(by, sort=by != "group")
    ]
    table = []
    for label, rows in parts + [("All", scores)] * (len(parts) > 1):
        errors, own = (rows.forecast - rows.observed).abs(), rows[rows.chosen]
        means = errors.groupby(rows.method).mean()
        inside = own.observed.between(own.lower, own.upper)
        table.append(
            {
                "Group" if by == "group" else "Cut-off": label,
                "Rule in use": errors[rows.chosen].mean(),
                **{name: means[name] for name in (*BASELINES, *RULES) if name in means},
                "Inside the interval": f"{inside.sum()} of {len(own)}",
            }
        )
    return pd.DataFrame(table)


def _draw_forecast(figure: Figure, run: Run, found: Forecast) -> None:
    names = [outlook.group for outlook in found.outlooks]
    axes = panels(figure, names, "Year", "Adults with obesity (%)")
    for panel, outlook in zip(axes, found.outlooks, strict=True):
        ahead, fitted = (t[t.group == outlook.group] for t in (found.table, run.tables["trend"]))
        panel.fill_between(ahead.year, ahead.lower, ahead.upper, color=COLOURS[0], alpha=0.2, lw=0)
        panel.plot(fitted.year, fitted.obesity_fitted, "-", color=COLOURS[7], label="Fitted")
        panel.plot(ahead.year, ahead.obesity, "--", color=COLOURS[0], label="Forecast")
        surveys = surveyed(run.study, run.study.surveys[outlook.group].adults)
        left_out = surveys.year > outlook.future.last_survey
        _draw_surveys(panel, surveys[~left_out], "Survey", "black")
        _draw_surveys(panel, surveys[left_out], "Survey left out", "white")
    panel.set_ylim(bottom=0)
    shared_legend(figure)


def _draw_backtest(figure: Figure, scores: pd.DataFrame) -> None:
    panel = figure.subplots()
    spans = np.ceil((scores.year - scores.cutoff) / _SPAN_YEARS).astype(int)
    errors = (scores.forecast - scores.observed).abs()
    methods = {"Rule in use": scores.chosen}
    methods |= {name.capitalize(): scores.method == name for name in BASELINES}
    for i, ((label, rows), hatch) in enumerate(zip(methods.items(), ("", "//", ".."), strict=True)):
        means = errors[rows].groupby(spans[rows]).mean()
        at = means.index + (i - 1) / 4
        bars = panel.bar(at, means, 1 / 4, color=COLOURS[i], hatch=hatch, ec="white", label=label)
        panel.bar_label(bars, fmt="%.1f")
    ends = means.index * _SPAN_YEARS
    panel.set_xticks(means.index, [f"{end - _SPAN_YEARS} to {end}" for end in ends])
    panel.set(xlabel="Years after the cut-off", ylabel="Mean absolute error (points)")
    shared_legend(figure)


def _draw_surveys(panel: Axes, surveys: pd.DataFrame, label: str, fill: str) -> None:
    if len(surveys):
        points = surveys.year, surveys.observed, Z95 * surveys.sampling_error
        panel.errorbar(*points, fmt="o", ms=3, lw=0.7, color="black", mfc=fill, label=label)
    panel.locator_params(axis="x", integer=True)
