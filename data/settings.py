"""Reading TOML settings into a pydantic model, with errors that name the key and the cure."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from bmiflow.data.errors import InputError, suggest
from bmiflow.data.text import read_text


class Settings(BaseModel):
    """Base of every settings file's schema: an unknown key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


S = TypeVar("S", bound=Settings)
_UNION_BRANCH = re.compile(r"bool|int|float|str|(list|dict|tuple|literal|function-\w+)\[.*")


def read_settings(path: str | Path, schema: type[S]) -> S:
    text = read_text(path, max_megabytes=1).replace("\N{NO-BREAK SPACE}", " ")
    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cure = (
            "Write `key = value`, with text in straight quotes, a point for decimals, "
            "and / in paths."
        )
        raise InputError(f"is not valid TOML: {error}", cure, path) from None
    return validate(values, schema, path, text)


def validate(values: Mapping[str, Any], schema: type[S], source: object, text: str = "") -> S:
    try:
        return schema.model_validate(values)
    except ValidationError as errors:
        faults = errors.errors()
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    keys = [str(part) for part in fault["loc"] if not _UNION_BRANCH.fullmatch(str(part))]
    place = ", ".join(filter(None, [_line_of(keys, text), ".".join(keys)]))
    if fault["type"] == "extra_forbidden":
        layout = schema.model_json_schema()
        tables = [layout, *layout.get("$defs", {}).values()]
        known = [k for table in tables for k in table.get("properties", {}) if k != keys[-1]]
        cure = suggest(keys[-1], known)
        raise InputError(f"'{keys[-1]}' is not a setting here", cure, source, place)
    cure = "Add it." if fault["type"] == "missing" else "Correct the value."
    problem = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    raise InputError(problem, cure, source, place)


def _line_of(keys: list[str], text: str) -> str:
    """Follow the keys through the text, each after the one before."""
    position = None
    for key in keys:
        pattern = re.compile(rf"^[^#\n]*?(?<![\w-])({re.escape(key)})(?![\w-])", re.MULTILINE)
        if found := pattern.search(text, text.rfind("\n", 0, position or 0) + 1):
            position = found.start(1)
    return "" if position is None else f"line {text.count(chr(10), 0, position) + 1}"
