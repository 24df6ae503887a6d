"""The report's section on the flows beside the agents."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bmiflow.agents.adults.edits import quoted
from bmiflow.experiments.crossvalidation import tables
from bmiflow.experiments.crossvalidation.comparison import Crossvalidation
from bmiflow.experiments.crossvalidation.verdict import (
    ALLOWANCE,
    APPROXIMATE,
    DISAGREE,
    WITHIN_NOISE,
    largest,
)
from bmiflow.reports import crossvalidation_figures as figures
from bmiflow.reports.figures import picture
from bmiflow.reports.page import Alert, Block, Grid, Section

_FORMS = {"mesa": "Mesa agents", "arrays": "agents in array form"}
_NOTICEABLE_SHARE = 0.001
_ABSURD = 10  # as a difference in cumulative share


def section(found: Crossvalidation) -> Section:
    groups = found.comparisons
    first, *rest = findings(found)
    noise = "individual noise as the model's 'BMI spread' says" if _smooth(found) else "no noise"
    blocks: list[Block] = [
        Alert(first) if _with(found, DISAGREE) else first,
        *rest,
        Grid(
            headline(found),
            "The largest difference in cumulative share, over all years and class edges. Sampling "
            "alone stays under the noise 19 times in 20. The fourth column is what the width of "
            "the classes does not explain. The flows disagree if that is over the noise, plus "
            f"{ALLOWANCE}, plus what the last split changed.",
        ),
        f"Each group starts with {found.agents:,} {_FORMS[found.form]} (seed {found.seed}), drawn "
        "from the flows' first distribution. Each has a height, a fat mass and a lean mass, and "
        f"follows Hall's equations and the fitted gap at their own BMI, with {noise}. They enter, "
        "leave and die one by one. This checks the flows as a stand-in for people, and not the "
        "fit to the surveys.",
        picture(partial(figures.draw_distributions, groups=groups), "The two distributions."),
        picture(partial(figures.draw_obesity, groups=groups), "Obesity in each."),
        picture(
            partial(figures.draw_differences, groups=groups),
            "The flows' cumulative share less the agents', with a line for each year. What leaves "
            "the band is the flows' own error.",
        ),
        *_convergence(found),
        Grid(_costs(found), "The cost of each, on the machine that made this report."),
    ]
    return Section("crossvalidation", "Flows against agents", blocks)


def headline(found: Crossvalidation) -> pd.DataFrame:
    lasting = "With no class width" if _splits(found) else "Beyond shipped flows"
    rows = [
        {
            "Group": name,
            "Largest difference": f"{own.verdict.difference:.4f}",
            "Sampling noise": f"{own.verdict.noise:.4f}",
            lasting: f"{own.verdict.lasting:.4f}",
            "Verdict": own.verdict.word,
        }
        for name, own in found.comparisons.items()
    ]
    return pd.DataFrame(rows)


def findings(found: Crossvalidation) -> list[str]:
    """The verdict in sentences, the gravest first."""
    return [*_disagreement(found), *_agreement(found), *_cautions(found)]


def _disagreement(found: Crossvalidation) -> Iterator[str]:
    if not (names := _with(found, DISAGREE)):
        return
    worst = max(found.comparisons[name].verdict.difference for name in names)
    size = f"by up to {worst:.3f} in cumulative share" if worst < _ABSURD else "beyond all bounds"
    yield (
        f"The check fails: the flows disagree with the agents {_where(found, names)}, {size}. "
        "Neither sampling noise nor the width of the classes explains it."
    )
    added, changed = found.edits.added, found.edits.changed
    if added:
        through = f", acting through {quoted(changed)}" * bool(changed)
        yield (
            f"The model has a mechanism that the agents lack: {quoted(added)}{through}. "
            "This may be the cause. If it is not, a flow is broken."
        )
    elif changed:
        yield (
            f"Edited from the shipped model: {quoted(changed)}. Either a flow is broken there, or "
            "it is a mechanism that the agents lack, which may be the cause."
        )
    else:
        yield "No equation is edited, so one person cannot stand for a class with these inputs."


def _agreement(found: Crossvalidation) -> Iterator[str]:
    if names := _with(found, APPROXIMATE):
        verdicts = [found.comparisons[name].verdict for name in names]
        sizes = sorted({f"{verdict.difference:.3f}" for verdict in verdicts})
        size = " to ".join(dict.fromkeys([sizes[0], sizes[-1]]))
        noise = max(verdict.noise for verdict in verdicts)
        lasting = max(verdict.lasting for verdict in verdicts)
        rest = (
            f"With ever finer classes at most {lasting:.3f} would remain, from noise and from the "
            "agents' differences in height and body fat."
            if _splits(found)
            else "The shipped flows miss by about as much on these classes."
        )
        advice = "" if _smooth(found) else " Calibrate with --flows smooth --split 2 to shrink it."
        yield (
            f"The flows miss the agents {_where(found, names)}, by {size} in cumulative share. "
            f"Sampling noise explains at most {noise:.3f}. The rest is the flows' own error, from "
            f"letting one person stand for many. {rest}{advice}"
        )
    if names := _with(found, WITHIN_NOISE):
        noise = max(found.comparisons[name].verdict.noise for name in names)
        yield (
            f"The flows agree with the agents within sampling noise {_where(found, names)}. "
            f"An error under {noise:.3f} in cumulative share would take more agents to see."
        )


def _cautions(found: Crossvalidation) -> Iterator[str]:
    if found.edits.names:
        effect = max(
            largest(own.flows.below - own.sound.below) for own in found.comparisons.values()
        )
        if not _with(found, DISAGREE):
            yield (
                f"The model has edits that the agents lack: {quoted(found.edits.names)}. "
                "They may be the cause of some of the difference."
            )
        if effect < _ABSURD:
            yield f"The edits move the flows by up to {effect:.3f} from the shipped equations'."
    held = max(own.flows.held_back for own in found.comparisons.values())
    if held > _NOTICEABLE_SHARE:
        yield f"The time step slows the moves of up to {held:.1%} of adults. Shorten TIME STEP."
    if not _splits(found):
        yield (
            "This model's classes cannot be split, or it runs only on PySD. So it is judged beside "
            "the shipped equations on the same classes, and no convergence is shown."
        )


def _convergence(found: Crossvalidation) -> list[Block]:
    if not _splits(found):
        return []
    splits = tables.by_split(found.comparisons)
    splits["shown"] = [
        f"{row.max_cdf_difference:.4f}" + f" ({row.order:.1f})" * pd.notna(row.order)
        for row in splits.itertuples()
    ]
    wide = splits.pivot(index="group", columns="classes", values="shown")
    wide = wide.loc[list(found.comparisons)].add_suffix(" classes").rename_axis("Group")
    return [
        picture(
            partial(figures.draw_convergence, groups=found.comparisons),
            "The largest difference as the classes are split, with the fitted gap held. It cannot "
            "be seen to fall much below the noise.",
        ),
        Grid(
            wide.reset_index(),
            "The same, with the order of convergence in brackets: at order 1 each split changes "
            "the flows by half as much as the last, and at order 2 by a quarter.",
        ),
    ]


def _costs(found: Crossvalidation) -> pd.DataFrame:
    rows = [
        {
            "Group": name,
            "Flows (ms)": f"{1000 * own.flows.seconds:,.2f}",
            "Agents (CPU s)": f"{own.sample.seconds:,.1f}",
            "Agents / flows": f"{float(f'{own.sample.seconds / own.flows.seconds:.2g}'):,.10g}",
        }
        for name, own in found.comparisons.items()
    ]
    return pd.DataFrame(rows)


def _with(found: Crossvalidation, word: str) -> list[str]:
    return [name for name, own in found.comparisons.items() if own.verdict.word == word]


def _where(found: Crossvalidation, names: list[str]) -> str:
    return (
        "in every group" if len(names) == len(found.comparisons) > 1 else f"in {', '.join(names)}"
    )


def _smooth(found: Crossvalidation) -> bool:
    return all(own.smooth for own in found.comparisons.values())


def _splits(found: Crossvalidation) -> bool:
    return all(own.finer for own in found.comparisons.values())
