"""The one table reader: CSV in any dialect, workbooks, SAS transport files and data frames."""

import csv
import io
import re
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bmiflow.data.errors import InputError, notify
from bmiflow.data.numbers import decimal_mark
from bmiflow.data.table import Table, column_key
from bmiflow.data.text import decode, read_bytes

TableSource: TypeAlias = str | Path | pd.DataFrame

_HEADER_WITHIN_ROWS = 50
_MAX_SHEET_CELLS = 20_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_XPT_ZERO = 1e-70  # pandas reads a SAS zero as 5.4e-79


def read_table(source: TableSource, expect: Collection[str] = ()) -> Table:
    """Read a table. `expect` lists column names that may occur, by which the header is found."""
    if isinstance(source, pd.DataFrame):
        cells = source.set_axis(range(1, len(source) + 1)).rename(columns=str)
        table = Table("the data frame", cells)
    else:
        name, content, keys = str(source), read_bytes(source), {column_key(k) for k in expect}
        if content.startswith(b"HEADER RECORD*******LIB"):
            table = _read_xpt(name, content)
        elif content.startswith(_WORKBOOK_MARKS):
            table = _read_workbook(name, content, keys)
        else:
            table = _read_delimited(name, decode(content, name), keys)
    if table.cells.empty:
        raise table.error("has no rows of data", "Give a header row, with data below it.")
    return table


def _read_xpt(name: str, content: bytes) -> Table:
    try:
        cells = pd.read_sas(io.BytesIO(content), format="xport", encoding="latin-1")
    except Exception as error:  # pandas raises many kinds for a damaged file
        raise InputError(f"is a damaged XPT file ({error})", "Fetch it again.", name) from None
    if len(content) % 80:  # the format pads every file to whole 80-byte records
        raise InputError("is an XPT file that was cut short", "Fetch it again.", name)
    numeric = cells.select_dtypes("number")
    cells[numeric.columns] = numeric.mask(numeric.abs() < _XPT_ZERO, 0.0)
    return Table(name, cells.set_axis(range(1, len(cells) + 1)))


def _read_workbook(name: str, content: bytes, keys: set[str]) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            if sheet.total_height * sheet.total_width > _MAX_SHEET_CELLS:
                problem = f"sheet '{title}' is over the limit of {_MAX_SHEET_CELLS:,} cells"
                raise InputError(problem, "Save it as CSV.", name)
            rows = sheet.to_python(skip_empty_area=False)
            sheets[title] = [[_cell_text(cell) for cell in row] for row in rows]
    except CalamineError as error:
        cure = "Save it as xlsx or CSV, with no password."
        raise InputError(f"cannot be read as a workbook ({error})", cure, name) from None
    headers = {title: _find_header(rows, keys) for title, rows in sheets.items()}
    title = max(headers, key=lambda t: headers[t][0])
    (matches, _), start = headers[title]
    if matches and sum(score[0] == matches for score, _ in headers.values()) > 1:
        notify(f"{name}: several sheets hold such a table; read only '{title}'.")
    grid = pd.DataFrame(sheets[title][start:], dtype=object)
    return Table(name, _tidy(name, grid, start))


def _cell_text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _read_delimited(name: str, text: str, keys: set[str]) -> Table:
    declared = re.match(r'"?sep=(.)"?\n', text)
    head = text[:1_000_000]
    try:
        samples = {
            mark: list(islice(_records(head, mark), _HEADER_WITHIN_ROWS * 4))
            for mark in (declared[1] if declared else ",;\t|")
        }
    except csv.Error:
        raise InputError(
            "is not a table, or has a quote left open", "Save it as CSV.", name
        ) from None
    headers = {mark: _find_header(rows, keys) for mark, rows in samples.items()}
    separator = max(headers, key=lambda mark: headers[mark][0])
    start, sample = headers[separator][1], samples[separator]
    if not any(map(any, sample)):
        return Table(name, pd.DataFrame())
    try:
        grid = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            names=range(max(map(len, sample))),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        cure = "Close any open quote, and put quotes round a cell that holds the separator."
        raise InputError(str(error).split("error: ")[-1].strip(), cure, name) from None
    width = len(sample[start])
    if (extra := (grid.iloc[start:, width:] != "").any(axis="columns")).any():
        cure = f"Put quotes round a cell that holds '{separator}', or give each column a header."
        raise InputError("has more cells than the header", cure, name, f"row {extra.idxmax() + 1}")
    decimal = decimal_mark(cell for row in sample[start + 1 :] for cell in row)
    grouped = r'\d,\d{3}"' if separator == "," else r"\d,\d{3}"
    if decimal is None and separator != ";" and not re.search(grouped, head):
        decimal = "."
    return Table(name, _tidy(name, grid.iloc[start:, :width], start), decimal)


def _records(text: str, separator: str) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _find_header(rows: list[list[str]], keys: set[str]) -> tuple[tuple[int, int], int]:
    """The score and position of the row with most expected names, then most filled cells."""
    scores = [
        (len(keys & set(map(column_key, row))), sum(bool(cell.strip()) for cell in row))
        for row in rows[:_HEADER_WITHIN_ROWS]
    ] or [(0, 0)]
    return max(scores), scores.index(max(scores))


def _tidy(name: str, grid: pd.DataFrame, start: int) -> pd.DataFrame:
    """Name the columns, and drop empty rows and columns, repeated headers and footnotes."""
    grid = grid.set_axis(range(start + 1, start + 1 + len(grid)))
    filled = grid.apply(lambda cells: ~cells.isin([c for c in cells.unique() if not c.strip()]))
    if not filled.to_numpy().any():
        return pd.DataFrame()
    grid, counts = grid.loc[:, filled.any()], filled.sum(axis="columns")
    header = grid.iloc[0]
    body = grid[(counts > 0) & (grid != header).any(axis="columns")]
    while len(body) > 1 and grid.shape[1] > 2 and counts[row := body.index[-1]] == 1:
        if not re.search(r"[^\W\d]{2}.*[\s:]\S", note := body.iloc[-1, 0].strip()):
            break
        notify(f"{name}, row {row}: skipped as a footnote: '{note[:60]}'")
        body = body.iloc[:-1]
    return body.set_axis([cell.strip() for cell in header], axis="columns")
