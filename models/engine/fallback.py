"""Running a model on PySD, with the same changes and results as on the compiled engine.

Each run gets a PySD model of its own, since changes to one would outlast the run.
"""

import copy
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from bmiflow.data.errors import notify
from bmiflow.models.engine.params import Change, Selection, select, tables_of
from bmiflow.models.engine.timing import Controls, schedule
from bmiflow.models.engine.translation import Translation, explained
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.syntax import deep_recursion
from bmiflow.models.vensim.tree import CONTROLS, Definition, System

_CONTINUOUS = ("Integ", "Smooth", "Delay", "Trend", "Forecast")


class Fallback:
    def __init__(self, text: str, system: System, moving: Collection[str]) -> None:
        self._text, self._system = text, system
        self._moving = [key for key in CONTROLS if key in moving]

    def __reduce__(self) -> tuple:
        return Fallback, (self._text, self._system, self._moving)

    @cached_property
    def _translation(self) -> Translation:
        return Translation(self._text, self._system)

    def initial(self, output: Selection) -> np.ndarray:
        start = self._translation.load().time()
        return self.run((), (output,), np.array([float(start)]))[1][0]

    def batch(self, *_: Any) -> None:
        return None

    def run(
        self, changes: Sequence[Change], outputs: tuple[Selection, ...], times: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        model = self._translation.load()
        rk4 = self._takes_rk4(model)
        with deep_recursion(), explained(self._system):
            for variable in {
                c.selection.variable.key: c.selection.variable for c in changes
            }.values():
                self._change(model, variable, changes)
            names = [self._identifier(model, output.variable) for output in outputs]
            model._config_simulation(None, names, None, "o", None, None, None, True, progress=False)
            advance = _runge_kutta(model) if rk4 else model._integrate_step
            controls = Controls(*(float(getattr(model.time, _snake(key))()) for key in CONTROLS))
            width = sum(output.positions.size for output in outputs)
            planned = schedule(self._system, controls, times, width).times
            times = None if self._moving and times is None else planned
            found, rows = [], []
            for now in _saved_steps(model, advance, times):
                found.append(now)
                values = (self._read(model, n, s) for n, s in zip(names, outputs, strict=True))
                rows.append(np.concatenate([np.zeros(0), *values]))
        table = np.array(rows).reshape(len(found), width)
        return (np.round(found, 10), table) if times is None else (times, _at(times, found, table))

    def _identifier(self, model: Any, variable: Definition) -> str:
        return model.namespace[self._translation.name(variable.name)]

    def _read(self, model: Any, name: str, output: Selection) -> np.ndarray:
        value, variable = getattr(model.components, name)(), output.variable
        whole = np.full(variable.shape, np.nan)
        whole[self._covered(variable, value)] = value
        return whole.ravel()[output.positions.ravel()]

    def _covered(self, variable: Definition, array: Any) -> Any:
        """The elements of a variable that one of PySD's labelled arrays holds."""
        if not hasattr(array, "dims"):
            return ...
        picks = []
        for dim, own in zip(variable.dims, array.dims[-len(variable.dims) :], strict=True):
            places = {self._translation.name(e): i for i, e in enumerate(self._system.ranges[dim])}
            picks.append([places[label] for label in array[own].to_numpy()])
        return np.ix_(*picks)

    def _change(self, model: Any, variable: Definition, changes: Sequence[Change]) -> None:
        name = self._identifier(model, variable)
        own = [change for change in changes if change.selection.variable.key == variable.key]
        needs = model._dependencies[name]
        if variable.key in CONTROLS:
            control = {_snake(variable.key): lambda: float(own[-1].as_tables()[0][1][0])}
            model.components._control_vars.update(control)
            model.time.set_control_vars(**control)
        elif variable.kind == "lookup":
            self._change_lookup(getattr(model.components, needs["__lookup__"]), variable, own)
        elif variable.kind == "stock":
            for state in (model._stateful_elements.get(need) for need in needs):
                if hasattr(state, "init_func"):
                    state.init_func = self._changed(model, state.init_func, variable, own)
        else:
            original = getattr(model.components, name)
            changed = self._changed(
                model, getattr(original, "__wrapped__", original), variable, own
            )
            changed.__name__ = name
            changed.__dict__.update(original.__dict__)
            model.components._set_component(name, changed)
            model.cache.cached_funcs.discard(name)
            model._dependencies[name] = (
                {**needs, "time": 1} if any(c.tables for c in own) else needs
            )

    def _changed(
        self, model: Any, original: Callable, variable: Definition, changes: Sequence[Change]
    ) -> Callable:
        def changed() -> Any:
            value, given = original(), np.full(variable.size, np.nan)
            for change in changes:
                now = [_value(*table, model.time(), variable) for table in change.tables]
                given[change.selection.positions.ravel()] = now or change.values
            given = given.reshape(variable.shape)[self._covered(variable, value)]
            merged = np.where(np.isnan(given), value, given)
            return value.copy(data=merged) if hasattr(value, "dims") else float(merged)

        return changed

    def _change_lookup(self, lookup: Any, variable: Definition, changes: Sequence[Change]) -> None:
        """PySD keeps one set of x values for all elements."""
        tables = tables_of(select(self._system, variable.name), changes)
        grid = np.unique(np.concatenate([xs for xs, _ in tables]))
        ys = [np.interp(grid, *table) if len(table[0]) else grid * np.nan for table in tables]
        values = np.transpose(ys).reshape(len(grid), *variable.shape)
        covered = self._covered(variable, lookup.data) if variable.dims else ()
        lookup.data = lookup.data.reindex(lookup_dim=grid).copy(data=values[:, *covered])

    def _takes_rk4(self, model: Any) -> bool:
        if self._system.method == "euler":
            return False
        if all(type(state).__name__ in _CONTINUOUS for state in model._dynamicstateful_elements):
            return True
        notify(f"{self._system.path}: is set to RK4, but PySD can only run it with Euler's method.")
        return False


def _snake(key: str) -> str:
    return key.replace(" ", "_")


def _value(xs: np.ndarray, ys: np.ndarray, time: float, variable: Definition) -> float:
    if not len(xs) or (variable.interpolation == "raw" and np.abs(xs - time).min() > 1e-9):
        return np.nan
    if variable.interpolation == "hold backward":
        return ys[max(int(np.sum(xs <= time)) - 1, 0)]
    if variable.interpolation == "look forward":
        return ys[min(int(np.sum(xs < time)), len(xs) - 1)]
    return float(np.interp(time, xs, ys))


def _saved_steps(model: Any, advance: Callable, times: np.ndarray | None) -> Iterator[float]:
    """Run the model, pausing at each SAVEPER or at the steps on either side of each time."""
    clock, before = model.time, -np.inf
    for _ in range(limits.STEPS + 1):
        now, step = float(clock()), float(clock.time_step())
        if times is None:
            wanted, more = clock.in_return(), clock.in_bounds()
        else:
            margin = step * 1e-7
            wanted = ((times > before + margin) & (times < now + step - margin)).any()
            more = (times > now + margin).any()
        if wanted:
            yield now
        if not more:
            return
        before = now
        advance()
    raise OverflowError(f"the run is over the limit of {limits.STEPS:,} steps")


def _at(times: np.ndarray, found: Sequence[float], table: np.ndarray) -> np.ndarray:
    places = np.interp(times, found, range(len(found))) if len(times) else times
    before = np.floor(places + 1e-6).astype(int)
    rows, between = table[before], places - before > 1e-6
    share = (places - before)[between, None]
    rows[between] += (table[before[between] + 1] - rows[between]) * share
    return rows


def _runge_kutta(model: Any) -> Callable[[], None]:
    """RK4 over PySD's states. Steps and pulses keep their values through a step, as compiled."""
    states, clock = model._dynamicstateful_elements, model.time
    held = copy.copy(clock)
    for name in {"step", "pulse"} & vars(module := model.components._components).keys():
        setattr(
            module, name, partial(lambda f, _, *a, **k: f(held, *a, **k), getattr(module, name))
        )

    def advance() -> None:
        now, step, first = clock(), clock.time_step(), [state.state for state in states]
        slopes = []
        for weights in ([0.5], [0, 0.5], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]):
            slopes.append([state.ddt() for state in states])
            for i, state in enumerate(states):
                state.update(
                    first[i] + step * sum(w * s[i] for w, s in zip(weights, slopes, strict=True))
                )
            clock.update(now + step * (0.5 if len(weights) < 3 else 1))
            model.clean_caches()
        held.update(clock())

    return advance
