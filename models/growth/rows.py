"""Answering a table row by row: a note for each row, and new columns beside the user's own."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.arrays import BooleanArray

from bmiflow.data.errors import InputError, notify
from bmiflow.data.reader import TableSource
from bmiflow.data.table import Table, column_key
from bmiflow.models.growth.lms import Flags, Floats

SEX_COLUMNS = ("sex", "gender", "riagendr")
_DECIMALS = 4
_QUANTITY = re.compile(r"(-?(0|[1-9]\d{0,14})([.,]\d+)?)?")  # so a code such as 007 stays text


class Notes:
    """What there is to say about each row, and which rows get no answer."""

    def __init__(self, rows: int) -> None:
        self.text: NDArray[np.object_] = np.full(rows, "", dtype=object)
        self.usable: Flags = np.ones(rows, dtype=bool)
        self.reasons: Counter[str] = Counter()

    def remark(self, rows: Flags, text: str | NDArray[np.object_]) -> None:
        """Add to the note of those `rows` that are still usable."""
        if (rows := rows & self.usable).any():
            earlier = self.text[rows]
            earlier[earlier != ""] += "; "
            self.text[rows] = earlier + (text if isinstance(text, str) else text[rows])

    def reject(self, rows: Flags, reason: str, cure: str = "") -> None:
        """Leave `rows` blank. Each keeps the first reason found, and no other note."""
        if (rows := rows & self.usable).any():
            self.text[rows] = f"{reason} ({cure})" if cure else reason
            self.reasons[reason] += int(rows.sum())
            self.usable &= ~rows

    def announce(self, source: str, fate: str) -> None:
        if self.reasons:
            reasons = "; ".join(f"{reason} ({rows:,})" for reason, rows in self.reasons.items())
            notify(f"{source}: {self.reasons.total():,} of {len(self.text):,} {fate}: {reasons}.")


def listed(items: Sequence[str]) -> list[str]:
    """Items given as a sequence, or as one text with commas between them."""
    parts = items.split(",") if isinstance(items, str) else map(str, items)
    return [part.strip() for part in parts if part.strip()]


def read_males(table: Table, notes: Notes) -> Flags:
    column = table.require(*SEX_COLUMNS)
    sexes = table.sexes(column)
    male, unknown = (sexes == "male").to_numpy(), sexes.isna().to_numpy()
    codes = {word.removesuffix(".0") for word in table.text(column).unique()}
    if {"0", "1"} <= codes and "2" not in codes:
        problem = "holds 0 and 1, which does not say which are the boys"
        raise table.error(problem, "Write boys and girls, or 1 and 2.", column=column)
    notes.reject(unknown, "unknown sex", "give boys and girls their own rows")
    return male


def read_floats(table: Table, column: str) -> Floats:
    """NaN wherever the cell is not a number."""
    return table.numbers(column, strict=False).to_numpy(dtype=float, copy=True)


def beside_input(
    source: TableSource,
    table: Table,
    added: Mapping[str, np.ndarray | BooleanArray],
    *,
    keep_text: bool,
) -> pd.DataFrame:
    """The user's table, then the added columns, under other names if theirs are taken."""
    if isinstance(source, pd.DataFrame):
        own = source
    else:
        own = (table.cells if keep_text else _with_numbers(table)).reset_index(drop=True)
    taken = set(map(column_key, own.columns))
    columns = {}
    for name, values in added.items():
        free = name
        if name in taken:
            free = next(new for i in count(2) if (new := f"{name}_{i}") not in taken)
            notify(f"{table.source} already has a column '{name}', so the new one is '{free}'.")
        columns[free] = values.round(_DECIMALS) + 0.0 if values.dtype == float else values
    return pd.concat([own, pd.DataFrame(columns, index=own.index)], axis="columns")


def _with_numbers(table: Table) -> pd.DataFrame:
    """A file's cells, with each column that holds only quantities as numbers."""
    cells = table.cells.copy()
    for i in range(cells.shape[1]):
        one = Table(table.source, cells.iloc[:, [i]], table.decimal)
        values = one.cells.iloc[:, 0].unique()
        if all(isinstance(value, str) and _QUANTITY.fullmatch(value) for value in values):
            with suppress(InputError):
                numbers = one.numbers(cells.columns[i])
                cells.isetitem(i, numbers.astype(int) if (numbers % 1 == 0).all() else numbers)
    return cells
