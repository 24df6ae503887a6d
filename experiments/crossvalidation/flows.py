"""The flows' side: the fitted model, and the same with its classes cut ever finer."""

import time
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.agents.adults.inputs import NUMBERS, TABLES, Inputs
from bmiflow.calibration.run import Run
from bmiflow.data.errors import InputError
from bmiflow.models.adults.classes import class_edges, split_classes, with_classes
from bmiflow.models.adults.inputs import ENTRANTS, shipped_model
from bmiflow.models.engine.params import select
from bmiflow.models.model import Model

PAPER_SPLITS, SMOOTH_SPLITS = (1, 2, 4, 8, 16), (1, 2, 4, 8)
_HELD_BACK = "share held back"


@dataclass(frozen=True)
class Flows:
    """One run of a model. `below` is the cumulative share at the inner edges: (years, edges)."""

    edges: np.ndarray
    below: np.ndarray
    obesity: np.ndarray
    held_back: float
    seconds: float

    @property
    def cuts(self) -> np.ndarray:
        return self.edges[1:-1]


def run_flows(model: Model, params: dict[str, Any], years: np.ndarray, runs: int = 1) -> Flows:
    """It is timed by the quickest of `runs`, since the first also compiles."""
    outputs = ["share", "obesity", *[_HELD_BACK] * (_HELD_BACK in model)]
    simulate = model.simulator(outputs, years, params)
    seconds = np.inf
    for _ in range(runs if model.engine == "compiled" else 1):
        start = time.perf_counter()
        found = simulate({})
        seconds = min(seconds, time.perf_counter() - start)
    below = found["share"][0].cumsum(axis=1)[:, :-1]
    held_back = float(np.max(found.get(_HELD_BACK, 0.0)))
    return Flows(class_edges(model, params), below, found["obesity"][0], held_back, seconds)


def finer_flows(run: Run, group: str, years: np.ndarray, smooth: bool) -> dict[int, Flows]:
    """The flows at each split of the written classes. Empty if that cannot be done, or quickly."""
    written, params = run.study.written_model, run.params(group)
    variables = {name: select(run.model.system, name).variable for name in params}
    by_class = run.model.variable("share").dims[0]
    if written.engine != "compiled" or any(by_class in v.dims for v in variables.values()):
        return {}
    params = {name: value for name, value in params.items() if variables[name].key != "time step"}
    try:
        return {
            parts: run_flows(_split(written, parts, smooth), params, years)
            for parts in (SMOOTH_SPLITS if smooth else PAPER_SPLITS)
        }
    except InputError:
        return {}


def shipped_flows(model: Model, inputs: Inputs, edges: np.ndarray, years: np.ndarray) -> Flows:
    """The shipped equations on these classes and the agents' inputs: what sound flows give."""
    params: dict[str, Any] = {}
    for name in (*NUMBERS, *TABLES):
        xs, ys = inputs.table(name)
        params[name] = ys[0] if len(ys) == 1 else pd.Series(ys, xs)
    # The bands may have been edited too, so the entrants are cut at the shipped ones.
    times = np.unique(np.concatenate([xs for xs, _ in inputs.tables[ENTRANTS]]))
    starts, ends = inputs.each("band from"), inputs.each("band to")
    cuts = np.append(-np.inf, shipped_model().value("band to")[:-1])
    above = np.clip((ends - cuts[:, None]) / (ends - starts), 0, 1)
    shares = np.array([inputs.each(ENTRANTS, year) for year in times])
    params[ENTRANTS] = pd.DataFrame(shares @ -np.diff(above, axis=0, append=0).T, times)
    sound = _shipped_with(tuple(edges[:-1]), float(model.value("TIME STEP")))
    return run_flows(sound, params, years)


@lru_cache(maxsize=8)
def _split(model: Model, parts: int, smooth: bool) -> Model:
    return split_classes(model, parts, smooth=smooth)


@lru_cache(maxsize=1)
def _shipped_with(lower: tuple[float, ...], step: float) -> Model:
    return with_classes(shipped_model(), np.array(lower), step)
