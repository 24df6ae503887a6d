"""From the text of a model to its `System`, or to an error that says where and what to do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bmiflow.data.errors import InputError, notify, suggest
from bmiflow.models.vensim import functions, limits
from bmiflow.models.vensim.external import Spreadsheets, forget_files
from bmiflow.models.vensim.parser import Statement, parse
from bmiflow.models.vensim.scanner import settings
from bmiflow.models.vensim.scope import Names, Scope
from bmiflow.models.vensim.subscripts import Subscripts
from bmiflow.models.vensim.syntax import Listed, Name, deep_recursion
from bmiflow.models.vensim.tree import (
    CONTROLS,
    Call,
    Definition,
    Equation,
    Expr,
    Index,
    Number,
    Numbers,
    Points,
    Ref,
    System,
    name_key,
    place,
    positions,
    walk,
)

Box = list[list[str]]  # the elements that an equation covers, in each dimension


def resolve(text: str, path: Path) -> System:
    sheets = Spreadsheets(path, settings(text))
    with deep_recursion():
        source = parse(text, path)
        grouped: dict[str, list[Statement]] = {}
        for statement in source.statements:
            grouped.setdefault(name_key(statement.name), []).append(statement)
        try:
            subscripts = Subscripts(source.ranges, path, lambda c, s: sheets.elements(c, s.name))
            heads = {key: _head(key, group, subscripts, path) for key, group in grouped.items()}
            names = Names(path, subscripts, source.macros, heads)
            system = System(path, subscripts.spelt(), heads, _method(sheets), sheets.files)
            check_size(system)
            _add_controls(system, heads)
            for key, group in grouped.items():
                equations = tuple(
                    e for s in group for e in _equations(s, heads[key], names, sheets)
                )
                heads[key] = _classified(replace(heads[key], equations=equations))
        finally:
            forget_files()
    check_size(system)
    _check_elements(system)
    _check_computed_data(system)
    return system


def check_size(system: System) -> None:
    variables = system.definitions.values()
    if sum(variable.size for variable in variables) > limits.ELEMENTS:
        largest = max(variables, key=lambda variable: variable.size)
        problem = f"with its {largest.size:,} elements the model is over the limit of"
        raise system.error(f"{problem} {limits.ELEMENTS:,}", "Use shorter ranges.", largest)


def _head(key: str, group: Sequence[Statement], subscripts: Subscripts, path: Path) -> Definition:
    """A variable's dimensions and description, which other formulas need before its equations."""
    first = group[0]

    def error(problem: str, cure: str, statement: Statement = first) -> InputError:
        return InputError(problem, cure, path, place(statement.entry.line, statement.name))

    if key == "time":
        raise error("Time is the simulation's own clock", "Give the variable another name.")
    for statement in group:
        for written in (statement.subscripts, *statement.exceptions):
            if len(written) != len(first.subscripts):
                problem = f"{len(written)} subscripts here, {len(first.subscripts)} on line"
                raise error(f"{problem} {first.entry.line}", "Give the same number.", statement)
            for name in written:
                if not subscripts.members(name_key(name)):
                    cure = suggest(name, subscripts.names.values())
                    raise error(f"'{name}' is not a subscript range or element", cure, statement)
        if (_kind(statement) == "lookup") != (_kind(first) == "lookup"):
            raise error("only some of its equations are lookups", "Use two variables.", statement)
    dims = []
    for column in zip(*(statement.subscripts for statement in group), strict=True):
        if not (dim := subscripts.covering(map(name_key, column))):
            listed = ", ".join(list(dict.fromkeys(column))[:6])
            raise error(f"no one range holds all of {listed}", "Check the subscripts' order.")
        dims.append(dim)
    entries = [statement.entry for statement in reversed(group)]
    return Definition(
        key,
        first.name,
        "data" if any(_kind(statement) == "data" for statement in group) else _kind(first),
        tuple(len(subscripts.ranges[dim]) for dim in dims),
        (),
        first.entry.line,
        dims=tuple(subscripts.names[dim] for dim in dims),
        units=next((e.units for e in entries if e.units), ""),
        limits=next((e.limits for e in entries if e.limits != (None,) * 3), first.entry.limits),
        comment=next((e.comment for e in entries if e.comment), ""),
        group=first.entry.group,
        interpolation=next(
            (s.interpolation for s in group if s.interpolation != "interpolate"), "interpolate"
        ),
    )


def _external(statement: Statement) -> str:
    """What a GET XLS or GET DIRECT formula reads: constants, data or lookups."""
    formula = statement.formula
    is_call = isinstance(formula, Name) and formula.args is not None
    key = name_key(formula.text) if is_call and isinstance(formula, Name) else ""
    return key.split()[-1] if key in functions.EXTERNAL else ""


def _kind(statement: Statement) -> str:
    if statement.sign == "(" or _external(statement) == "lookups":
        return "lookup"
    return "data" if statement.sign == ":=" or _external(statement) == "data" else "auxiliary"


def _classified(variable: Definition) -> Definition:
    formulas = [equation.formula for equation in variable.equations]
    if variable.kind != "auxiliary":
        return variable
    if all(isinstance(formula, Number | Numbers) for formula in formulas):
        return replace(variable, kind="constant")
    if any(isinstance(f, Call) and f.function in functions.LEVELS for f in formulas):
        return replace(variable, kind="stock")
    return variable


def _equations(
    statement: Statement, head: Definition, names: Names, sheets: Spreadsheets
) -> Iterator[Equation]:
    """One equation for the statement, or several where :EXCEPT: cuts its elements into blocks."""
    subscripts, line = names.subscripts, statement.entry.line
    keys = [name_key(written) for written in statement.subscripts]
    looped = [key in subscripts.ranges for key in keys]
    whole = [list(subscripts.members(key)) for key in keys]
    loops = {key: held for key, held in zip(keys, whole, strict=True) if key in subscripts.ranges}
    scope = Scope(names, head.name, line, loops)
    if len(loops) < sum(looped):
        cure = "Define a copy of the range with '<->', and use that for one of them."
        raise scope.error("the same range is on the left twice", cure)
    given = _given(statement, scope, whole, sheets)
    boxes = [whole]
    for exception in statement.exceptions:
        cut = [set(subscripts.members(name_key(written))) for written in exception]
        boxes = [rest for box in boxes for rest in _without(box, cut)]
    for box in boxes:
        part = {key: held for key, held in zip(keys, box, strict=True) if key in loops}
        scope = replace(scope, loops=part)
        axes = dict(zip(part, scope.axes, strict=True))
        target = tuple(
            Index(axes.get(key), tuple(subscripts.ranges[name_key(dim)][e] for e in held))
            for key, held, dim in zip(keys, box, head.dims, strict=True)
        )
        formula: Expr
        if given is None:
            is_table = isinstance(statement.formula, Points) and head.kind in ("lookup", "data")
            formula = statement.formula if is_table else scope.resolve(statement.formula)
        else:
            kept = [[subscripts.ranges[key][e] for e in held] for key, held in part.items()]
            values = tuple(
                given[np.ix_(*kept)].ravel().tolist() if kept else given.ravel().tolist()
            )
            formula = Points(values) if given.dtype == object else Numbers(scope.axes, values)
        if head.kind == "lookup" and not isinstance(formula, Points):
            raise scope.error("a lookup needs points", "Write name((x,y),(x,y)), or add '='.")
        yield Equation(scope.axes, target, formula, line)


def _given(
    statement: Statement, scope: Scope, whole: Box, sheets: Spreadsheets
) -> np.ndarray | None:
    """The numbers or tables that a statement lists or reads, in the shape of its ranges."""
    formula, shape = statement.formula, [axis.size for axis in scope.axes]
    if isinstance(formula, Listed):
        if len(formula.values) != math.prod(shape):
            problem = f"{len(formula.values)} numbers are given for {math.prod(shape)} elements"
            cure = "Give one for each element, and write decimals with a point."
            raise scope.error(problem, cure)
        return np.reshape(formula.values, shape)
    if not (isinstance(formula, Name) and _external(statement)):
        return None
    coords = {f"dim{i}": held for i, held in enumerate(whole)}
    if _external(statement) == "constants":
        return sheets.constants(formula, scope.owner, coords).reshape(shape)
    return np.fromiter(sheets.tables(formula, scope.owner, coords), dtype=object).reshape(shape)


def _without(box: Box, cut: Sequence[set[str]]) -> list[Box]:
    inside = [[e for e in held if e in gone] for held, gone in zip(box, cut, strict=True)]
    if not all(inside):
        return [box]
    outside = [[e for e in held if e not in gone] for held, gone in zip(box, cut, strict=True)]
    return [[*inside[:i], rest, *box[i + 1 :]] for i, rest in enumerate(outside) if rest]


def _add_controls(system: System, heads: dict[str, Definition]) -> None:
    if not heads:
        raise InputError("holds no equations", "Give a Vensim model, saved as .mdl.", system.path)
    for key in CONTROLS:
        if key in heads:
            if heads[key].shape or heads[key].kind == "lookup":
                raise system.error("it must be one number", "Give it one.", heads[key])
        elif key == "saveper":
            every_step = (Equation((), (), Ref("time step"), 1),)
            heads[key] = Definition(key, "SAVEPER", "auxiliary", (), every_step, 1)
        else:
            cure = f"Add an equation such as '{key.upper()} = {int(key != 'initial time')} ~~|'."
            raise InputError(f"{key.upper()} is not defined", cure, system.path)


def _method(sheets: Spreadsheets) -> str:
    fields = next((line[3:].split(",") for line in sheets.settings if line[:3] == "15:"), [])
    code = fields[3].strip() if len(fields) > 3 else "0"
    if code in ("3", "4"):
        notify(f"{sheets.path}: is set to RK2, and is integrated with RK4.")
    return "rk4" if code in ("1", "3", "4", "5") else "euler"


def _check_elements(system: System) -> None:
    """No element has two equations, and none that is used has none."""
    gaps: dict[str, np.ndarray] = {}
    for key, variable in system.definitions.items():
        if not variable.shape and len(variable.equations) == 1:
            continue
        lines = np.zeros(variable.size, dtype=int)
        for equation in variable.equations:
            covered = positions(equation.target, variable.shape).ravel()
            if len(twice := covered[lines[covered] > 0]):
                label = system.label(variable, twice[0])
                problem = f"{label} already has an equation, on line {lines[twice[0]]}"
                cure = "Remove one" + ", or use :EXCEPT:" * bool(variable.shape)
                raise system.error(problem, f"{cure}.", variable, equation.line)
            lines[covered] = equation.line
        if not lines.all():
            gaps[key] = lines == 0
    for variable in system.definitions.values() if gaps else ():
        for equation in variable.equations:
            _check_used(system, variable, equation, gaps)


def _check_computed_data(system: System) -> None:
    """Data that a formula gives is computed at each step, and has no points of its own."""
    computed = {
        key: v
        for key, v in system.definitions.items()
        if v.kind == "data" and not any(isinstance(e.formula, Points) for e in v.equations)
    }
    for v in (v for v in computed.values() if v.interpolation != "interpolate"):
        notify(
            f"{system.path}, {place(v.line, v.name)}: :{v.interpolation.upper()}: has no effect "
            "on data that is calculated. Put it on the data that the formula reads."
        )
    for variable in system.definitions.values() if computed else ():
        for part in (part for e in variable.equations for part in walk(e.formula)):
            reads = isinstance(part, Call) and part.function in functions.OF_TABLES and part.args[0]
            if isinstance(reads, Ref) and reads.key in computed:
                problem = f"'{computed[reads.key].name}' is calculated, so it has no points to read"
                raise system.error(problem, "Read the data that it is calculated from.", variable)


def _check_used(
    system: System, variable: Definition, equation: Equation, gaps: Mapping[str, np.ndarray]
) -> None:
    for part in walk(equation.formula):
        if isinstance(part, Ref) and part.key in gaps:
            used = system.definitions[part.key]
            read = positions(part.indices, used.shape).ravel()
            if len(missing := read[gaps[part.key][read]]):
                problem = f"it uses {system.label(used, missing[0])}, which has no equation"
                raise system.error(problem, "Give that element one.", variable, equation.line)
