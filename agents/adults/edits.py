"""Where a model departs from the shipped equations, which are those that the agents follow."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from bmiflow.agents.adults.inputs import NAMES, is_readable
from bmiflow.models.adults.inputs import shipped_model
from bmiflow.models.engine.params import Params, select
from bmiflow.models.model import Model
from bmiflow.models.vensim.tree import Call, Definition, Expr, Index, Ref, System, walk

_NO_MECHANISM = ("initial population", "time step")
_MOST_SHOWN = 6


@dataclass(frozen=True)
class Edits:
    """Names of variables that the distribution depends on."""

    added: tuple[str, ...]
    changed: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.added + self.changed


def find_edits(model: Model, params: Params | None = None) -> Edits:
    """New values for the agents' inputs are no edit, and nor are other classes or new outputs."""
    shipped = shipped_model().system.definitions
    overridden = {select(model.system, name).variable.key for name in params or {}}
    added, changed = [], []
    for variable in _behind(model.system, "share"):
        key = variable.key
        if variable.hidden or key in _NO_MECHANISM:
            continue
        if key not in shipped:
            added.append(variable.name)
        elif key in NAMES:
            given = key in overridden or variable.kind in ("constant", "lookup", "data")
            changed += [variable.name] * (not (given and is_readable(model, key)))
        elif key in overridden or _form(variable) != _form(shipped[key]):
            changed.append(variable.name)
    return Edits(tuple(added), tuple(changed))


def quoted(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_SHOWN} more" * (len(names) > _MOST_SHOWN)
    return ", ".join(f"'{name}'" for name in names[:_MOST_SHOWN]) + more


def _behind(system: System, key: str) -> list[Definition]:
    """A variable and all that it depends on, in the order of the file."""
    found, pending = set(), [key]
    while pending:
        if (key := pending.pop()) in system.definitions and key not in found:
            found.add(key)
            for equation in system.definitions[key].equations:
                pending += [part.key for part in walk(equation.formula) if isinstance(part, Ref)]
    return [variable for key, variable in system.definitions.items() if key in found]


def _form(variable: Definition) -> set[Hashable]:
    """The equations, blind to their layout and to the number of classes."""
    return {
        (_places(equation.target), *map(_token, walk(equation.formula)))
        for equation in variable.equations
    }


def _token(part: Expr) -> Hashable:
    if isinstance(part, Ref):
        return part.key, _places(part.indices)
    return (part.function, len(part.args)) if isinstance(part, Call) else part


def _places(indices: tuple[Index, ...]) -> Hashable:
    return tuple((index.axis and index.axis.name, min(index.positions[0], 2)) for index in indices)
