"""A change of intake that reaches only some BMI classes, as a mixture of two runs.

A class has one representative person, who cannot stand for those on a diet and those off it at
once. So the model runs with everyone reached and with nobody. A change of intake keeps people in
their order by BMI, so each has the same rank in both runs, and takes their BMI from one of them.
Someone who has lately come into the classes counts in part, by how far their weight has settled.
"""

from collections.abc import Sequence

import numpy as np

from bmiflow.data.errors import InputError, suggest
from bmiflow.data.labels import parse_range
from bmiflow.experiments.futures import Future, Paths
from bmiflow.experiments.scenarios.settings import Scenario
from bmiflow.models.adults.classes import class_edges
from bmiflow.models.model import Model

WEIGHTS = {"obesity": ("part above threshold", 100), "mean BMI": ("BMI", 1)}
"""Each outcome is the mean over people of this variable of their class, times this number."""

_FLOWS = ("Population", "entering", "moving up", "moving down", "settling time")
NEEDED = (*_FLOWS, *(name for name, _ in WEIGHTS.values()))
_PRINTED_GAP = 0.11  # 25-29.9 reaches up to 30

Spans = tuple[tuple[float, float], ...]


def spans_of(model: Model, edges: np.ndarray, classes: Sequence[str]) -> Spans:
    """The BMIs of classes named as in `30+`, or by element, as in `c7`. They do not overlap."""
    elements = [e.casefold() for e in model.subscripts[model.variable("share").dims[0]]]
    spans: list[tuple[float, float]] = []
    for low, high in sorted(_span(label, elements, edges) for label in classes):
        if spans and low <= spans[-1][1]:
            low, high = spans[-1][0], max(high, spans.pop()[1])
        spans.append((low, high))
    return tuple(spans)


def effect_in_classes(
    spans: Spans, scenario: Scenario, nobody: Future, shares: Sequence[Paths], years: np.ndarray
) -> dict[str, Paths]:
    """The change in each outcome, from the classes' `shares` with nobody and everyone reached."""
    reached = _part_reached(spans, scenario, nobody, years)
    values = nobody.central([name for name, _ in WEIGHTS.values()], years)
    central = _moved(reached, *(paths.central for paths in shares))
    draws = _moved(reached, *(paths.draws for paths in shares))
    return {
        outcome: Paths(*(scale * (moved * values[name]).sum(axis=-1) for moved in (central, draws)))
        for outcome, (name, scale) in WEIGHTS.items()
    }


def _moved(reached: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The change in each class's share when the `reached` part of each takes its place `after`.

    That part lies at the end of its class that is towards more of the reached.
    """
    old, new = (np.cumsum(shares, axis=-1) for shares in (before, after))
    beside = np.pad(reached, ((0, 0), (1, 1)), mode="edge")
    lows = old - before * np.where(beside[:, :-2] >= beside[:, 2:], 1, reached)
    highs = lows + before * reached
    crossing = np.zeros_like(old)  # the reached people who pass below each upper edge
    for k in range(before.shape[-1]):
        ranks = lows[..., [k]], highs[..., [k]]
        crossing += new.clip(*ranks) - old.clip(*ranks)
    return np.diff(crossing, prepend=0, axis=-1)


def _part_reached(
    spans: Spans, scenario: Scenario, future: Future, years: np.ndarray
) -> np.ndarray:
    """By year and class, the response as a part of what it would be with everyone reached."""
    edges = class_edges(future.model, future.params)
    within = sum(np.diff(edges.clip(low, high)) for low, high in spans) / np.diff(edges)
    controls = future.central(["INITIAL TIME", "TIME STEP"], years[:1])
    first, step = (values.item() for values in controls.values())
    times = np.arange(first, years[-1] + step, step)
    times = times[times > min(scenario.start or 0, years[-1]) - step]
    people, entering, up, down, settling = future.central(_FLOWS, times).values()
    ever, settled, parts = within, np.zeros((2, len(within))), [within]
    for at, (then, force) in enumerate(zip(people[1:], scenario.in_force(times), strict=False)):
        everyone = np.ones_like(ever)
        settled += (force * np.array([ever, everyone]) - settled) * -np.expm1(-step / settling[at])
        carried = np.array([everyone, ever, *settled])  # each is a class's mean, and moves with it
        arriving = np.zeros_like(carried)
        arriving[:, 1:] += step * (up[at] * carried)[:, :-1]
        arriving[:, :-1] += step * (down[at] * carried)[:, 1:]
        staying = then - step * entering[at] - arriving[0]
        carried = ((carried * staying + arriving) / np.maximum(then, 1e-300)).clip(0, 1)
        ever, settled = np.maximum(within, carried[1]), carried[2:]
        parts.append(np.where(settled[1] > 0, settled[0] / settled[1].clip(1e-300), ever))
    return np.array([np.interp(years, times, column) for column in np.transpose(parts)]).T


def _span(label: str, elements: list[str], edges: np.ndarray) -> tuple[float, float]:
    if label.casefold() in elements:
        at = elements.index(label.casefold())
        low, high = edges[at : at + 2]
    else:
        low, high = parse_range(label) or (0, 0)
        high = np.ceil(high) if high < edges[-1] and np.ceil(high) - high < _PRINTED_GAP else high
    if not max(low, edges[0]) < min(high, edges[-1]):
        cure = f"Write BMIs such as 25-30 or 30+. {suggest(label, elements)}"
        raise InputError(f"'{label}' names none of the model's classes", cure)
    return -np.inf if low <= edges[0] else low, np.inf if high >= edges[-1] else high
