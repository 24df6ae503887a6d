"""Vensim's files of changes: `.cin`, and the `.out` that its optimiser writes."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError, notify
from bmiflow.data.text import read_text
from bmiflow.models.engine.params import check_change, select
from bmiflow.models.model import Model
from bmiflow.models.series import read_data
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.scanner import tokenise
from bmiflow.models.vensim.syntax import Cursor
from bmiflow.models.vensim.tree import name_key

_PLAIN_NAME = re.compile(r'(?:"(?:\\.|[^"\\\n])*"|[^\W\d][\w $\']*)(?:\[[^\[\]\n]*\])?')


def read_changes(path: str | Path) -> dict[str, Any]:
    """The `params` that a file sets. Of two assignments to one name, the last holds."""
    if not (changes := parse_changes(read_text(path, limits.FILE_MEGABYTES), path)):
        notify(f"{path} sets no value, so it changes nothing.")
    return changes


def gather_changes(
    model: Model, data: Iterable[Path], files: Iterable[Path], settings: Iterable[str]
) -> dict[str, Any]:
    """The `params` from tables of data, then files of changes, then `name=value` settings."""
    given: list[tuple[object, dict[str, Any]]] = [(path, read_data(path, model)) for path in data]
    given += [(path, read_changes(path)) for path in files]
    given += [(f"--set {text}", _setting(text, model)) for text in settings]
    params: dict[str, Any] = {}
    for source, changes in given:
        for name, value in changes.items():
            try:
                check_change(model.system, select(model.system, name), value)
            except InputError as error:
                problem = f"{model.path.name}{', ' * bool(error.place)}{error.place}"
                problem += f"{':' * bool(error.place)} {error.problem}"
                raise InputError(problem, error.cure, source) from None
            params.pop(name, None)
            params[name] = value
    return params


def parse_changes(text: str, source: object) -> dict[str, Any]:
    """Lines of `name = 1`, `name[Range] = 3,2,7`, `table((0,0),(1,1))` or `0 <= name = 1 <= 2`."""
    options_blanked = re.sub(r"(?m)^[ \t]*:.*$", "", text)
    cursor = Cursor(list(tokenise(options_blanked, source)), source)
    found: dict[tuple[str, ...], tuple[str, Any]] = {}
    while cursor.peek():
        if cursor.peek() != "name":
            cursor.number()
            cursor.take("<=")
        cursor.subject = name = cursor.take("name").text
        subscripts = cursor.subscripts()
        key = tuple(map(name_key, (name, *subscripts)))
        found.pop(key, None)  # so that it also comes after the elements that it overrides
        found[key] = name + f"[{','.join(subscripts)}]" * bool(subscripts), _value(cursor)
    return dict(found.values())


def format_changes(params: Mapping[str, Any]) -> str:
    """The text of a `.cin` file. For Vensim, name an array with its range, as in `k[Class]`."""
    return "".join(f"{line}\n" for name, value in params.items() for line in _lines(name, value))


def _setting(text: str, model: Model) -> dict[str, Any]:
    """A shell strips quotes, so a name that needs them in a file is also taken bare."""
    name, _, value = text.rpartition("=")
    if name_key(name) in model.system.definitions and not _PLAIN_NAME.fullmatch(name.strip()):
        text = f'"{name.strip()}"={value}'
    try:
        return parse_changes(text, "")
    except InputError as error:
        cure = "Write NAME=VALUE, with a point for decimals."
        raise InputError(error.problem, cure, f"--set {text}") from None


def _value(cursor: Cursor) -> Any:
    if cursor.peek() == "(":
        xs, ys = cursor.table()
        return pd.Series(ys, index=xs)
    if not cursor.skip("=", "=="):
        raise cursor.unexpected("'='")
    if cursor.peek() == "(":
        return _value(cursor)
    values = [cursor.number()]
    while (mark := cursor.skip(",", ";")) and (mark == "," or cursor.peek() not in ("name", "")):
        values.append(cursor.number())
    if cursor.skip("<="):
        cursor.number()
    cursor.skip("*")  # Vensim's mark on an estimate at its bound
    if cursor.peek() and cursor.tokens[cursor.at].line == cursor.tokens[cursor.at - 1].line:
        raise cursor.unexpected("the end of the line")
    return values[0] if len(values) == 1 else np.array(values)


def _lines(name: str, value: Any) -> Iterator[str]:
    if not _PLAIN_NAME.fullmatch(name):
        name = '"{}"'.format(" ".join(name.replace("\\", " ").replace('"', '\\"').split()))
    if isinstance(value, pd.DataFrame):
        bare = re.sub(r"\[[^\[\]]*\]$", "", name)
        for column, points in value.items():
            label = ",".join(column) if isinstance(column, tuple) else str(column)
            yield from _lines(label if label.endswith("]") else f"{bare}[{label}]", points.dropna())
    elif isinstance(value, pd.Series) and not pd.api.types.is_numeric_dtype(value.index):
        for element, number in value.items():
            yield from _lines(f"{name}[{element}]", number)
    elif isinstance(value, pd.Series):
        points = (f"({_number(x, name)},{_number(y, name)})" for x, y in value.items())
        yield f"{name}({','.join(points)})"
    else:
        array = np.atleast_1d(np.asarray(value, dtype=float))
        rows = array.reshape(-1, array.shape[-1])
        yield f"{name} = " + ";".join(",".join(_number(v, name) for v in row) for row in rows)


def _number(value: Any, name: str) -> str:
    if math.isinf(value):
        raise InputError(f"'{name}' is infinite, which Vensim cannot read", "Give a number.")
    return ":NA:" if math.isnan(value) else repr(float(value)).removesuffix(".0")
