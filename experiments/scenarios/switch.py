"""A model in which changed values apply only while a scenario is in force.

Every equation that reads a changed variable reads a blend of it and its twin instead. The variable
keeps its fitted or drawn value, so the years before the scenario are exactly the baseline's.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from bmiflow.data.errors import InputError
from bmiflow.models.engine.compiled import Compiled
from bmiflow.models.engine.hoist import varies, varying
from bmiflow.models.engine.params import select
from bmiflow.models.engine.plan import Variant, make_plan
from bmiflow.models.model import Model
from bmiflow.models.vensim.tree import (
    CONTROLS,
    NO_POINTS,
    Call,
    Definition,
    Equation,
    Expr,
    Number,
    Ref,
    call,
    rewrite,
)

WEIGHT = "\1in force"  # from 0 to 1. No name in a model can start with this character.
_EDGES = ("lower edge", "upper edge", "top edge")  # moving one would relabel its people
_WHOLE_RUN = "Leave out 'from', and it holds for the whole run."


def check_switchable(model: Model, names: Iterable[str]) -> None:
    if model.engine != "compiled":
        problem = "cannot be compiled, so its values cannot be changed from a given year"
        raise InputError(problem, _WHOLE_RUN, model.path)
    for variable in (select(model.system, name).variable for name in names):
        if variable.kind == "stock" or variable.key in (*CONTROLS, *_EDGES):
            raise InputError(f"'{variable.name}' can only be set when the run starts", _WHOLE_RUN)


def switched(model: Model, params: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model with a twin for each variable in `params`, and `params` as set on the twins."""
    check_switchable(model, params)
    keys, on_twins = set(), {}
    for name, value in params.items():
        keys.add(key := select(model.system, name).variable.key)
        subscripts = "" if name in model else name[name.rindex("[") :]
        on_twins[_twin(model, key) + subscripts] = value
    return _with_twins(model, frozenset(keys)), on_twins


def _twin(model: Model, key: str) -> str:
    return f"\1{list(model.system.definitions).index(key)}"


@lru_cache(maxsize=16)
def _with_twins(model: Model, keys: frozenset[str]) -> Model:
    own, moving, weight = model.system.definitions, varying(model.system), Ref(WEIGHT)
    twins = {key: _twin(model, key) for key in sorted(keys)}
    tables = {key for key in keys if own[key].kind == "lookup"}

    def blend(before: Expr, after: Expr) -> Expr:
        return before * call("-", 1, weight) + after * weight

    def read(formula: Expr) -> Expr:
        if isinstance(formula, Ref) and formula.key in keys - tables:
            twin = replace(formula, key=twins[formula.key])
            return call("if then else", call("is na", twin), formula, blend(formula, twin))
        if not isinstance(formula, Call):
            return formula
        if formula.function == "initial" and not varies(formula.args[0], moving):
            return read(formula.args[0])  # it only saved work, and would hide the change
        before = replace(formula, args=tuple(map(read, formula.args)))
        if before.args and isinstance(table := before.args[0], Ref) and table.key in tables:
            twin = replace(table, key=twins[table.key])
            after = replace(before, args=(twin, *before.args[1:]))
            return call("if then else", call("table count", twin), blend(before, after), before)
        return before

    definitions = {key: rewrite(v, lambda e: read(e.formula)) for key, v in own.items()}
    definitions |= {twin: _blank(own[key], twin) for key, twin in twins.items()}
    off = (Equation((), (), Number(0.0), 0),)
    definitions[WEIGHT] = Definition(WEIGHT, WEIGHT, "constant", (), off, 0)
    system = replace(model.system, definitions=definitions)
    return Model(model.text, system, Compiled(system, make_plan(system, Variant())))


def _blank(variable: Definition, key: str) -> Definition:
    """A twin with no values, so that elements which are not set stay as they are."""
    if variable.kind == "lookup":
        return replace(rewrite(variable, lambda _: NO_POINTS), key=key)
    return replace(rewrite(variable, lambda _: Number(math.nan)), key=key, kind="constant")
