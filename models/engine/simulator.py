"""Many runs of one model with little overhead, for calibration and experiments."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from bmiflow.models.engine.params import Change, Selection, numbers, select, tables_of
from bmiflow.models.vensim.tree import System


class Engine(Protocol):
    def run(
        self, changes: Sequence[Change], outputs: tuple[Selection, ...], times: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]: ...

    def initial(self, output: Selection) -> np.ndarray: ...

    def batch(
        self,
        changes: Sequence[Change],
        varied: Sequence[Selection],
        outputs: tuple[Selection, ...],
        times: np.ndarray,
    ) -> Callable[[np.ndarray], np.ndarray] | None: ...


class Simulator:
    """Call it with arrays that have a leading axis of runs; see `Model.simulator`."""

    def __init__(
        self,
        system: System,
        engine: Engine,
        outputs: Mapping[str, Selection],
        times: np.ndarray,
        changes: Sequence[Change],
    ) -> None:
        self._system, self._engine, self._changes = system, engine, changes
        self._outputs, self.times = outputs, times
        self._prepared = lru_cache(maxsize=16)(self._prepare)

    def __reduce__(self) -> tuple:
        return Simulator, (self._system, self._engine, self._outputs, self.times, self._changes)

    def __call__(self, changes: Mapping[str, Any]) -> dict[str, np.ndarray]:
        inputs, run = self._prepared(tuple(changes))
        arrays = [
            self._checked(selection, shape, value)
            for (selection, shape), value in zip(inputs, changes.values(), strict=True)
        ]
        runs = max(map(len, arrays), default=1) if all(map(len, arrays)) else 0
        values, end = np.empty((runs, sum(array.shape[1] for array in arrays))), 0
        for (selection, _), array in zip(inputs, arrays, strict=True):
            if len(array) not in (1, runs):
                problem = f"it has values for {len(array)} runs, and another has {runs}"
                raise self._system.error(problem, "Give all the same number.", selection.variable)
            values[:, end : (end := end + array.shape[1])] = array
        results, found, end = run(values), {}, 0
        for name, selection in self._outputs.items():
            block = results[:, :, end : (end := end + selection.positions.size)]
            found[name] = block.reshape(results.shape[:2] + selection.positions.shape)
        return found

    def _checked(self, selection: Selection, shape: tuple[int, ...], value: Any) -> np.ndarray:
        array = numbers(self._system, selection.variable, value)
        if array.shape[1:] != shape or not array.ndim:
            wanted = ", ".join(map(str, ("runs", *shape)))
            problem = f"the values have shape {array.shape}"
            raise self._system.error(problem, f"Give shape ({wanted}).", selection.variable)
        return array.reshape(len(array), int(np.prod(shape)) if shape else 1)

    def _prepare(
        self, names: tuple[str, ...]
    ) -> tuple[list[tuple[Selection, tuple[int, ...]]], Callable[[np.ndarray], np.ndarray]]:
        varied = [select(self._system, name) for name in names]
        grids = [self._grid(selection) for selection in varied]
        shapes = [
            s.positions.shape + ((len(xs[0]),) if xs else ())
            for s, xs in zip(varied, grids, strict=True)
        ]
        outputs = tuple(self._outputs.values())

        def one_by_one(values: np.ndarray) -> np.ndarray:
            width = sum(selection.positions.size for selection in outputs)
            results = np.empty((len(values), len(self.times), width))
            for result, row in zip(results, values, strict=True):
                changes = list(self._changes)
                parts = np.split(row, np.cumsum([np.prod(s, dtype=int) for s in shapes], dtype=int))
                for selection, xs, part in zip(varied, grids, parts, strict=False):
                    tables = tuple(zip(xs, part.reshape(len(xs), -1), strict=True)) if xs else ()
                    changes.append(Change(selection, None if xs else part, tables))
                result[:] = self._engine.run(changes, outputs, self.times)[1]
            return results

        run = self._engine.batch(self._changes, varied, outputs, self.times) or one_by_one
        return list(zip(varied, shapes, strict=True)), run

    def _grid(self, selection: Selection) -> list[np.ndarray]:
        """The x values of each element, if it is a lookup."""
        if selection.variable.kind != "lookup":
            return []
        grid = [xs for xs, _ in tables_of(selection, self._changes)]
        if len({len(xs) for xs in grid}) > 1:
            problem = "its elements have different numbers of points"
            raise self._system.error(problem, "Vary each element by name.", selection.variable)
        return grid
