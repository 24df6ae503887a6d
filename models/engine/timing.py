"""When a run starts, steps and reports."""

import math
from dataclasses import dataclass

import numpy as np

from bmiflow.models.vensim import limits
from bmiflow.models.vensim.tree import System

_ON_GRID = 1e-7  # of a step


@dataclass(frozen=True)
class Controls:
    start: float
    end: float
    step: float
    save: float


@dataclass(frozen=True, eq=False)
class Events:
    """For each row of results, the step to copy (weight 1) and any later one to blend in."""

    times: np.ndarray
    steps: np.ndarray
    rows: np.ndarray
    weights: np.ndarray

    @property
    def last_step(self) -> int:
        return int(self.steps[-1]) if len(self.steps) else 0


def schedule(system: System, controls: Controls, times: np.ndarray | None, columns: int) -> Events:
    """The events for `times`, or for every SAVEPER. Refuses a run past the limits."""
    start, step = controls.start, controls.step
    _require(system, "initial time", math.isfinite(start), f"it is {start}", "Give a number.")
    positive = step > 0 and math.isfinite(step)
    _require(system, "time step", positive, f"it is {step:g}", "Give a number above zero.")
    end = controls.end if times is None else times.max(initial=start)
    problem = f"it is {end:g}, and INITIAL TIME is {start:g}"
    _require(system, "final time", end >= start, problem, "Give a later time.")
    steps = (end - start) / step
    problem = f"the run has {steps:,.0f} steps, over the limit of {limits.STEPS:,}"
    _require(system, "time step", steps <= limits.STEPS, problem, "Use a longer TIME STEP.")
    if times is None:
        save = controls.save
        _require(system, "saveper", save > 0, f"it is {save:g}", "Give a number above zero.")
        save = max(save, step)  # as in Vensim, which saves at most once a step
        rows = math.floor((end - start + step * _ON_GRID) / save) + 1
    else:
        rows = len(times)
    _check_size(system, rows, columns)
    if times is None:
        times = _tidy(start + np.arange(rows) * min(save, 1e300))
    places = (times - start) / step
    early = f"results are wanted at {times.min(initial=start):g}, before the start at {start:g}"
    _require(system, "initial time", (places > -_ON_GRID).all(), early, "Ask for later times.")
    return events_at(times, places)


def follow(
    system: System, clock: np.ndarray, times: np.ndarray | None, columns: int
) -> Events | None:
    """The same where the model moves its own clock, or None if the run is longer than `clock`.

    That has a row for each step of a trial run: Time, FINAL TIME, TIME STEP and SAVEPER.
    """
    now, end, step, save = clock.T
    over = now + step * _ON_GRID >= (end if times is None else times.max(initial=now[0]))
    last = int(np.argmax(over | ~(step > 0)))
    problem = f"it is {step[last]:g} at time {now[last]:g}"
    _require(system, "time step", over[last] or step[last] > 0, problem, "Keep it above zero.")
    if not over[last]:
        problem = f"the run has not ended within the limit of {limits.STEPS:,} steps"
        _require(system, "final time", len(now) <= limits.STEPS, problem, "Make it end sooner.")
        return None
    now, step, save = now[: last + 1], step[: last + 1], save[: last + 1]
    if times is None:
        slack = step * 1e-5
        times = _tidy(now[(now - now[0] + slack) % np.fmax(save, slack) < 2 * slack])
    _check_size(system, len(times), columns)
    return events_at(times, np.interp(times, now, np.arange(last + 1)))


def events_at(times: np.ndarray, places: np.ndarray) -> Events:
    """`places` are in steps from the start, and may lie between two."""
    before = np.floor(places + _ON_GRID).astype(np.int64)
    between = np.flatnonzero(places - before > _ON_GRID)
    due = np.concatenate([before, before[between] + 1])
    rows = np.concatenate([np.arange(len(times)), between])
    weights = np.concatenate([np.ones(len(times)), (places - before)[between]])
    order = np.argsort(due, kind="stable")
    return Events(times, due[order], rows[order], weights[order])


def _check_size(system: System, rows: int, columns: int) -> None:
    problem = f"{rows:,} times of {columns:,} values are over the limit of {limits.VALUES:,}"
    cure = "Use a longer SAVEPER, or ask for fewer variables."
    _require(system, "saveper", rows * columns <= limits.VALUES, problem, cure)


def _tidy(times: np.ndarray) -> np.ndarray:
    """0.3 for 0.30000000000000004, so that a row can be found by its time."""
    largest = np.abs(times).max()
    return np.round(times, 14 - math.ceil(math.log10(largest))) if largest else times


def _require(system: System, key: str, holds: object, problem: str, cure: str) -> None:
    if not holds:
        raise system.error(problem, cure, system.definitions[key])
