"""Resolving the names and subscripts in one formula."""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from bmiflow.data.errors import InputError, suggest
from bmiflow.models.vensim import functions, limits
from bmiflow.models.vensim.parser import Macro
from bmiflow.models.vensim.subscripts import Subscripts
from bmiflow.models.vensim.syntax import Listed, Name
from bmiflow.models.vensim.tree import (
    TIME,
    Axis,
    Call,
    Definition,
    Expr,
    Index,
    Number,
    Numbers,
    Points,
    Ref,
    hidden_part,
    name_key,
    place,
    rewrite,
)

_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "negative": operator.neg,
}


@dataclass(frozen=True)
class Names:
    """What a formula may refer to. The definitions have their dimensions but no equations yet."""

    path: Path
    subscripts: Subscripts
    macros: Mapping[str, Macro]
    definitions: dict[str, Definition]


@dataclass(frozen=True)
class Scope:
    """Where a formula stands: in which variable, inside which loops, and in which macro."""

    names: Names
    owner: str
    line: int
    loops: Mapping[str, Sequence[str]]  # the elements that each axis runs over
    local: Mapping[str, Ref] = field(default_factory=dict)
    depth: int = 0

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(Axis(name, len(elements)) for name, elements in self.loops.items())

    def error(self, problem: str, cure: str) -> InputError:
        return InputError(problem, cure, self.names.path, place(self.line, self.owner))

    def resolve(self, formula: Expr) -> Expr:
        match formula:
            case Number():
                return formula
            case Call(function, args):
                return _folded(function, tuple(map(self.resolve, args)))
            case Name(args=None):
                return replace(self, line=formula.line)._value(formula)
            case Name():
                return replace(self, line=formula.line)._call(formula)
        what = "a list of numbers" if isinstance(formula, Points | Listed) else "text in quotes"
        raise self.error(f"{what} cannot stand here", "Give it a variable of its own.")

    def _value(self, name: Name) -> Expr:
        key, subscripts = name_key(name.text), self.names.subscripts
        if self._variable(name):
            ref = self._ref(name)
            if self._is_lookup(ref):
                cure = f"Give it an input, as in {name.text}(Time)."
                raise self.error(f"the lookup '{name.text}' is used as a number", cure)
            return ref
        if key in ("time", "time$") and not name.subscripts:
            return TIME
        if subscripts.members(name_key(name.text.removesuffix("!"))) and not name.subscripts:
            axis, elements = self._elements(name.text, name.text)
            values = tuple(float(subscripts.ordinal(element)) for element in elements)
            return Numbers((axis,), values) if axis else Number(values[0])
        raise self._undefined(name, ["Time"])

    def _variable(self, name: Name) -> str | None:
        key = name_key(name.text)
        if key in self.local:
            return self.local[key].key
        key = key.removesuffix("$").strip() if self.depth else key
        return key if key in self.names.definitions else None

    def _is_lookup(self, ref: Ref) -> bool:
        return ref != TIME and self.names.definitions[ref.key].kind == "lookup"

    def _ref(self, name: Name) -> Ref:
        if name_key(name.text) in self.local:
            return self.local[name_key(name.text)]
        if not (key := self._variable(name)):
            raise self._undefined(name, [])
        variable, indices = self.names.definitions[key], []
        if len(name.subscripts) != len(variable.dims):
            problem = (
                f"'{name.text}' has {len(variable.dims)} subscripts, not {len(name.subscripts)}"
            )
            wanted = f"[{','.join(variable.dims)}]" * bool(variable.dims)
            raise self.error(problem, f"Write {variable.name}{wanted}.")
        for written, dim in zip(name.subscripts, variable.dims, strict=True):
            axis, elements = self._elements(written, name.text)
            held = self.names.subscripts.ranges[name_key(dim)]
            if stray := next((e for e in elements if e not in held), None):
                stray = self.names.subscripts.names[stray]
                problem = f"'{name.text}' is defined over '{dim}', which has no element '{stray}'"
                wanted = f"{variable.name}[{','.join(variable.dims)}]"
                cure = f"Write {wanted}, or see that an equation from line {variable.line} on"
                raise self.error(problem, f"{cure} has a range that holds '{stray}'.")
            indices.append(Index(axis, tuple(held[element] for element in elements)))
        return Ref(key, tuple(indices))

    def _elements(self, written: str, of: str) -> tuple[Axis | None, Sequence[str]]:
        """The axis that a subscript follows, and the element that it means at each turn."""
        subscripts, key = self.names.subscripts, _loop_name(written)
        if key in self.loops:
            return Axis(key, len(self.loops[key])), self.loops[key]
        if not subscripts.members(name_key(bare := written.removesuffix("!"))):
            cure = suggest(bare, subscripts.names.values())
            raise self.error(f"'{bare}' is not a subscript range or element", cure)
        if written != bare:
            cure = "Remove the '!', or put the term inside SUM( )."
            raise self.error(f"'{written}' is outside SUM, PROD, VMIN or VMAX", cure)
        if key not in subscripts.ranges or key in subscripts.ranges[key]:
            return None, [key]
        left = [(loop, held) for loop, held in self.loops.items() if loop in subscripts.ranges]
        for loop, held in left:
            if found := subscripts.translate(key, loop, held):
                return Axis(loop, len(held)), found
        for loop, held in left:
            if found := subscripts.inherited(key, held):
                return Axis(loop, len(held)), found
        problem = f"'{of}' runs over '{written}', which is not on the left of the equation"
        cure = f"Add '{written}' to the left, map it with '->', or use SUM and '{written}!'."
        raise self.error(problem, cure)

    def _call(self, name: Name) -> Expr:
        key, args = name_key(name.text), name.args or ()
        if found := self._variable(name):
            is_table = self._is_lookup(Ref(found)) and len(args) == 1
            if is_table or not (key in functions.ARGUMENTS or key in self.names.macros):
                self._count(name, 1)
                table = self._table(replace(name, args=None))
                return Call("lookup", (table, self.resolve(args[0])))
        if key in self.names.macros:
            return self._expand(self.names.macros[key], name)
        if key in functions.REFUSED:
            raise self.error(f"{name.text} is not supported", functions.REFUSED[key])
        if key not in functions.ARGUMENTS:
            macros = [macro.name for macro in self.names.macros.values()]
            raise self._undefined(name, [*map(str.upper, functions.ARGUMENTS), *macros])
        self._count(name, functions.ARGUMENTS[key])
        if key in functions.EXTERNAL:
            raise self.error(f"{name.text} must be the whole formula", "Give it its own variable.")
        if key == "elmcount":
            ranges = self.names.subscripts.ranges
            if not isinstance(args[0], Name) or name_key(args[0].text) not in ranges:
                raise self.error("ELMCOUNT needs a subscript range", "Give it a range's name.")
            return Number(float(len(ranges[name_key(args[0].text)])))
        if key == "with lookup":
            return Call("lookup", (self._table(args[1]), self.resolve(args[0])))
        if key in functions.OF_TABLES:
            return Call(key, (self._table(args[0]), *map(self.resolve, args[1:])))
        if key in functions.REDUCTIONS:
            return self._reduction(key, args)
        if key in functions.OF_VECTORS and not self.loops:
            raise self.error(f"{name.text} gives a vector", "Put a subscript range on the left.")
        resolved = tuple(map(self.resolve, args))
        self._check_vectors(key, resolved)
        return Call(key, resolved)

    def _check_vectors(self, key: str, args: Sequence[Expr]) -> None:
        """Some functions are given an element, and read those that follow it."""
        if key in ("vector elm map", "vector reorder") and (
            args[0] == TIME or not isinstance(args[0], Ref)
        ):
            raise self.error(f"{key.upper()} needs a variable first", "Give one, such as x[first].")
        if key == "allocate available" and self._following(args[1]) < 2:
            cure = (
                "Give the first of a row of type, priority and width, as in profile[Region,ptype]."
            )
            raise self.error("ALLOCATE AVAILABLE needs a priority profile", cure)
        if key == "vector lookup" and (self._following(args[0]) < 1 or args[4] != Number(0.0)):
            cure = "Write VECTOR LOOKUP(y[first], x, low, high, 0)."
            raise self.error("VECTOR LOOKUP needs a vector's first element, and mode 0", cure)

    def _following(self, formula: Expr) -> int:
        if not (isinstance(formula, Ref) and formula.indices) or formula.indices[-1].axis:
            return 0
        return self.names.definitions[formula.key].shape[-1] - formula.indices[-1].positions[0] - 1

    def _count(self, name: Name, wanted: int) -> None:
        if (given := len(name.args or ())) != wanted:
            problem = f"{name.text} takes {wanted} argument{'s' * (wanted != 1)}, not {given}"
            raise self.error(problem, "Check its commas and brackets.")

    def _table(self, formula: Expr) -> Expr:
        if isinstance(formula, Points):
            return formula
        if not isinstance(formula, Name) or formula.args is not None:
            raise self.error("a lookup is needed here", "Give its name, or ((x,y),(x,y)).")
        ref = self._ref(formula)
        if ref == TIME or self.names.definitions[ref.key].kind not in ("lookup", "data"):
            cure = "Define it as a lookup or as data, or put an operator before its bracket."
            raise self.error(f"'{formula.text}' is used as a lookup but is not one", cure)
        return ref

    def _reduction(self, function: str, args: Sequence[Expr]) -> Expr:
        ranges = self.names.subscripts.ranges
        marked = [name_key(s[:-1]) for arg in args for s in _marked(arg)]
        loops = {f"{key}!": list(ranges[key]) for key in marked if key in ranges}
        inner = replace(self, loops={**self.loops, **loops})
        resolved = tuple(map(inner.resolve, args))
        if not loops:
            cure = f"Mark the range to run over, as in {function.upper()}(x[Class!])."
            raise self.error(f"{function.upper()} has no range marked with '!'", cure)
        return Call(function, resolved, replace(self, loops=loops).axes)

    def _expand(self, macro: Macro, name: Name) -> Expr:
        """Copy a macro's variables for this call, as hidden ones over the caller's axes."""
        self._count(name, len(macro.parameters))
        parts, local = self.names.definitions, {}
        if self.depth >= limits.MACRO_NESTING or len(parts) > limits.EQUATIONS:
            problem = (
                f"macros go past {limits.MACRO_NESTING} levels or {limits.EQUATIONS:,} equations"
            )
            raise self.error(problem, f"See that '{macro.name}' does not call itself.")
        for parameter, arg in zip(macro.parameters, name.args or (), strict=True):
            named = isinstance(arg, Name) and arg.args is None and self._variable(arg)
            value = self._ref(arg) if named and isinstance(arg, Name) else self.resolve(arg)
            local[name_key(parameter)] = value if isinstance(value, Ref) else self._part(value)
        body = {name_key(statement.name): statement for statement in macro.statements}
        if name_key(macro.name) not in body or any(s.subscripts for s in body.values()):
            cure = "Give it an equation of its own name, and no subscripts."
            raise self.error(f"the macro '{macro.name}' cannot be expanded", cure)
        local |= {key: self._part(statement.formula) for key, statement in body.items()}
        for key, statement in body.items():
            if not isinstance(statement.formula, Points):
                inner = replace(self, line=statement.entry.line, local=local, depth=self.depth + 1)
                formula = inner.resolve(statement.formula)
                parts[local[key].key] = rewrite(parts[local[key].key], lambda _, f=formula: f)  # type: ignore[misc]
        return local[name_key(macro.name)]

    def _part(self, formula: Expr) -> Ref:
        return hidden_part(self.names.definitions, self.owner, self.line, self.axes, formula)

    def _undefined(self, name: Name, others: Sequence[str]) -> InputError:
        known = [d.name for d in self.names.definitions.values() if not d.hidden]
        cure = suggest(name.text, [*known, *self.local, *others])
        if name_key(name.text) == "if":
            cure = "Did you mean 'IF THEN ELSE'?"
        elif {*re.split(" and | or |^not ", name_key(name.text))} <= {
            *map(name_key, ["", *known, *others])
        }:
            cure = "Did you mean :AND:, :OR: or :NOT:, which Vensim writes between colons?"
        cure = cure if cure.startswith("Did") else "Give it an equation, or correct the name."
        return self.error(f"'{name.text[:80]}' is not defined", cure)


def _loop_name(written: str) -> str:
    return f"{name_key(written[:-1])}!" if written.endswith("!") else name_key(written)


def _marked(formula: Expr) -> list[str]:
    """The subscripts with `!` that no inner reduction takes."""
    own = [s for s in formula.subscripts if s.endswith("!")] if isinstance(formula, Name) else []
    if (
        isinstance(formula, Name)
        and name_key(formula.text) in functions.REDUCTIONS
        and formula.args
    ):
        return []
    if isinstance(formula, Name) and formula.text.endswith("!"):
        return [formula.text]
    args = formula.args or () if isinstance(formula, Name | Call) else ()
    return own + [subscript for arg in args for subscript in _marked(arg)]


def _folded(function: str, args: tuple[Expr, ...]) -> Expr:
    """Arithmetic on plain numbers is done now, so that `1/12` is a constant."""
    values = [arg.value for arg in args if isinstance(arg, Number)]
    if function in _ARITHMETIC and len(values) == len(args):
        with suppress(ArithmeticError, ValueError):
            return Number(_ARITHMETIC[function](*values))  # type: ignore[operator]
    return Call(function, args)
