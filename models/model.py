"""Loading a Vensim model, and running it on the compiled engine or on PySD."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError, notify
from bmiflow.data.text import decode, read_bytes
from bmiflow.models.engine.compiled import Compiled
from bmiflow.models.engine.fallback import Fallback
from bmiflow.models.engine.params import (
    Change,
    Params,
    Selection,
    check_change,
    find,
    select,
    tables_of,
)
from bmiflow.models.engine.plan import Variant, make_plan
from bmiflow.models.engine.simulator import Engine, Simulator
from bmiflow.models.engine.translation import Translation
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.resolver import resolve
from bmiflow.models.vensim.tree import Definition, Limits, System, name_key, place

ENGINES = ("auto", "compiled", "pysd")
_BINARY = (".vmf", ".vmfx", ".vpm", ".vpmx", ".vpa", ".vdf", ".vdfx")


@dataclass(frozen=True)
class Variable:
    name: str
    kind: str  # constant, lookup, data, stock or auxiliary
    units: str
    comment: str
    limits: Limits  # least, most and step, or None
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    columns: tuple[str, ...]  # as Vensim writes them, such as Pop[c1]
    line: int
    group: str


class Model:
    """A loaded model. A run leaves no trace in it, so threads may share it; it also pickles."""

    def __init__(self, text: str, system: System, engine: Engine) -> None:
        self.text, self.path, self.system, self._engine = text, system.path, system, engine
        self.engine = "compiled" if isinstance(engine, Compiled) else "pysd"
        self.subscripts: Mapping[str, tuple[str, ...]] = system.ranges
        self.files = tuple(dict.fromkeys(system.files.values()))
        self._select = lru_cache(maxsize=1024)(lambda name: select(system, name))
        self._outputs = lru_cache(maxsize=16)(self._choose)
        self._variable = lru_cache(maxsize=None)(self._describe)

    def __reduce__(self) -> tuple:
        return Model, (self.text, self.system, self._engine)

    def __repr__(self) -> str:
        return f"<Model {self.path.name}, {self.engine}>"

    def __contains__(self, name: object) -> bool:
        variable = self.system.definitions.get(name_key(str(name)))
        return variable is not None and not variable.hidden

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(
            self._variable(v.key) for v in self.system.definitions.values() if not v.hidden
        )

    @cached_property
    def pysd(self) -> Any:
        """The model as PySD loads it, for you to use: `run` here is not affected by it."""
        return Translation(self.text, self.system).load()

    def variable(self, name: str) -> Variable:
        return self._variable(find(self.system, name).key)

    def value(self, name: str) -> Any:
        """The file's own value at the start, or a lookup's points, in a form fit for `params`."""
        selection = self._select(name)
        if selection.variable.kind == "lookup":
            series = [pd.Series(ys, index=xs) for xs, ys in tables_of(selection)]
            if not selection.dims:
                return series[0]
            labels = map(",".join, product(*(self.subscripts[dim] for dim in selection.dims)))
            return pd.concat(dict(zip(labels, series, strict=True)), axis="columns").sort_index()
        values = self._engine.initial(selection)
        return values.reshape(selection.positions.shape) if selection.dims else float(values[0])

    def run(
        self,
        params: Params | None = None,
        return_columns: Sequence[str] | None = None,
        return_timestamps: Iterable[float] | float | None = None,
        final_time: float | None = None,
        time_step: float | None = None,
        saveper: float | None = None,
    ) -> pd.DataFrame:
        """Simulate once. The result has a row for each time and a column for each element.

        `params` maps names, or elements such as `k[b]`, to numbers, arrays, a Series (a lookup's
        points, or values over time) or a DataFrame of those. For a stock it sets the initial value.
        """
        controls = {"final time": final_time, "time step": time_step, "saveper": saveper}
        changes = self._changes(params)
        changes += self._changes({k: value for k, value in controls.items() if value is not None})
        names = [return_columns] if isinstance(return_columns, str) else return_columns
        outputs, columns = self._outputs(None if names is None else tuple(names))
        asked = None if return_timestamps is None else self._times(return_timestamps)
        times, values = self._engine.run(changes, outputs, asked)
        index = pd.Index(times, name="time", copy=True)
        return pd.DataFrame(values, index=index, columns=columns.view(), copy=False)

    def simulator(
        self, outputs: Sequence[str], times: Iterable[float], params: Params | None = None
    ) -> Simulator:
        """A function for batches of runs, which gives `{output: array (runs, times, *shape)}`.

        It takes `{name: array}`: `(runs, *shape)` for constants, and `(runs, *shape, points)` for
        the y values of lookups. With `{}` it runs once.
        """
        selections = {name: self._output(name) for name in outputs}
        return Simulator(
            self.system, self._engine, selections, self._times(times), self._changes(params)
        )

    def _changes(self, params: Params | None) -> list[Change]:
        items = () if params is None else params.items()
        return [check_change(self.system, self._select(name), value) for name, value in items]

    def _times(self, times: Iterable[float] | float) -> np.ndarray:
        try:
            array = np.array(list(times) if isinstance(times, Iterable) else [times], dtype=float)
        except (TypeError, ValueError):
            array = np.array([math.nan])
        if array.ndim != 1 or not np.isfinite(array).all():
            raise InputError("the times asked for are not all numbers", "Give a list.", self.path)
        return array

    def _output(self, name: str) -> Selection:
        if (selection := self._select(name)).variable.kind == "lookup":
            cure = "Ask for a variable that uses it, or call value() for its points."
            raise self.system.error("a lookup has no value over time", cure, selection.variable)
        return selection

    def _choose(self, names: tuple[str, ...] | None) -> tuple[tuple[Selection, ...], pd.Index]:
        if names is None:
            variables = self.system.definitions.values()
            names = tuple(v.name for v in variables if not v.hidden and v.kind != "lookup")
        outputs = tuple(map(self._output, names))
        labels = (
            self._variable(s.variable.key).columns[i] for s in outputs for i in s.positions.flat
        )
        return outputs, pd.Index(list(labels))

    def _describe(self, key: str) -> Variable:
        v: Definition = self.system.definitions[key]
        elements = product(*(self.subscripts[dim] for dim in v.dims))
        columns = tuple(f"{v.name}[{','.join(e)}]" if e else v.name for e in elements)
        return Variable(
            v.name, v.kind, v.units, v.comment, v.limits, v.dims, v.shape, columns, v.line, v.group
        )


def load(model: Any, *, engine: str = "auto") -> Model:
    """Load a `.mdl` file, or the file behind a model from `pysd.read_vensim`.

    `engine` is "compiled", "pysd", or "auto": compiled if it can be, and else PySD with a notice.
    """
    if isinstance(model, Model):
        same = engine in ("auto", model.engine)
        return model if same else load_text(model.text, model.path, engine=engine)
    source = getattr(model, "mdl_file", model)
    if not isinstance(source, str | Path):
        cure = "Give the path of a .mdl file, or a model from pysd.read_vensim."
        raise InputError(f"a {type(model).__name__} is not a Vensim model", cure)
    if changed := list(getattr(model, "_components_setter_tracker", ())):
        notify(f"{source}: changes made in PySD are not carried over: {', '.join(changed)}.")
    if hasattr(model, "translation"):
        return load_text(model.translation.text, source, engine=engine)
    content = read_bytes(path := Path(source), limits.FILE_MEGABYTES)
    save_as = "In Vensim choose File, Save As, and the text format .mdl."
    try:
        text = "" if path.suffix.lower() in _BINARY else decode(content, path)
    except InputError:
        text = ""
    if content and not text:
        raise InputError("is a binary file, not a model saved as text", save_as, path)
    if text.lstrip().startswith("<"):
        raise InputError("is XML, not a Vensim model", f"Open it in Vensim. {save_as}", path)
    return load_text(text, path, engine=engine)


def load_text(text: str, path: str | Path, *, engine: str = "auto") -> Model:
    """Load a model from its text. `path` is for messages, and for finding its data files."""
    if engine not in ENGINES:
        raise InputError(f"there is no engine '{engine}'", f"Choose from: {', '.join(ENGINES)}.")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    system = resolve(text, Path(path))
    plan = make_plan(system, Variant())
    if engine != "pysd":
        if not (obstacle := plan.obstacle()):
            return Model(text, system, Compiled(system, plan))
        construct, variable = obstacle
        if engine == "compiled":
            cure = "Leave the engine unset, and PySD will be given it."
            raise system.error(f"{construct} cannot be compiled", cure, variable)
        where = place(variable.line, variable.name)
        notify(f"{path}, {where}: {construct} cannot be compiled, so PySD runs this model, slowly.")
    return Model(text, system, Fallback(text, system, plan.moving))
