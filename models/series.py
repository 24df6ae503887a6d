"""Files of values over time, for a model's data variables."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bmiflow.data.errors import InputError
from bmiflow.data.reader import read_table
from bmiflow.data.text import read_text
from bmiflow.models.model import Model
from bmiflow.models.vensim import limits


def read_data(path: Path, model: Model) -> dict[str, pd.Series]:
    """Only data variables are taken."""
    if found := (_from_dat if path.suffix.lower() == ".dat" else _from_table)(path, model):
        return found
    names = [variable.name for variable in model.variables if variable.kind == "data"]
    cure = f"Name a column after one of: {', '.join(names[:12])}." if names else ""
    cure = cure or "In the model, give the variable's name with no equation."
    raise InputError(f"holds no data variable of {model.path.name}", cure, path)


def _from_table(path: Path, model: Model) -> dict[str, pd.Series]:
    """A column for each variable, or as Vensim exports it, a row."""
    table = read_table(path, expect=["time"])
    header = table.require("time")
    if table.numbers(header, strict=False).isna().all():
        cells = table.cells.set_index(header).T.reset_index(names=header)
        table = replace(table, cells=cells.set_axis(range(1, len(cells) + 1)))
    times = table.numbers(header, blanks=False)
    table.refuse(times.duplicated(), header, "occurs twice", "Keep one row for each time.")
    columns = (column for column in table.cells.columns.drop(header) if _is_data(column, model))
    return {column: table.numbers(column).set_axis(times).dropna() for column in columns}


def _from_dat(path: Path, model: Model) -> dict[str, pd.Series]:
    """Vensim's own form: a line with a name, then a line with each time and its value."""
    points: dict[str, dict[float, float]] = {}
    name = ""
    for number, line in enumerate(read_text(path, limits.FILE_MEGABYTES).splitlines(), 1):
        if re.match(r'\s*("|[^\W\d])', line):
            name = line.strip()
        elif line.strip():
            try:
                time, value = map(float, line.split())
            except ValueError:
                cure = "Write a name, then a time and a value on each line."
                raise InputError("cannot be read", cure, path, f"line {number}") from None
            points.setdefault(name, {})[time] = value
    return {name: pd.Series(own) for name, own in points.items() if _is_data(name, model)}


def _is_data(label: str, model: Model) -> bool:
    name = label if label in model else re.sub(r"\[[^\[\]]*\]\s*$", "", label)
    return name in model and model.variable(name).kind == "data"
