"""GET XLS and GET DIRECT: reading a model's spreadsheets, with PySD's readers."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from bmiflow.data.errors import InputError, Notice, notify
from bmiflow.data.text import read_bytes, read_text
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.functions import EXTERNAL
from bmiflow.models.vensim.syntax import Name, Text
from bmiflow.models.vensim.tree import Table, name_key, place

_WORKBOOKS = (".xls", ".xlsx", ".xlsm", ".xlsb", ".ods")


@dataclass(frozen=True)
class Spreadsheets:
    """The files that the model at `path` names. `settings` say what a name like `?data` means."""

    path: Path
    settings: Sequence[str]
    files: dict[str, Path] = field(default_factory=dict)  # those read so far

    def elements(self, call: Name, owner: str) -> list[str]:
        from pysd.py_backend.external import ExtSubscript

        with self._reading(call, owner, "subscript") as args:
            return list(ExtSubscript(*args, root=self.path.parent).subscript)

    def constants(self, call: Name, owner: str, coords: Mapping[str, list[str]]) -> np.ndarray:
        from pysd.py_backend.external import ExtConstant

        with self._reading(call, owner, "constants") as args:
            reader = ExtConstant(*args, coords, self.path.parent, coords, owner)
            reader.initialize()
            return np.asarray(reader.data, dtype=float)

    def tables(self, call: Name, owner: str, coords: Mapping[str, list[str]]) -> list[Table]:
        """A lookup, or data over time, for each element. Empty cells are left out."""
        from pysd.py_backend.external import ExtLookup

        with self._reading(call, owner, "data", "lookups") as args:
            reader = ExtLookup(*args, coords, self.path.parent, coords, owner)
            reader.missing = "keep"
            reader.initialize()
            xs = np.asarray(reader.data["lookup_dim"], dtype=float)
            columns = np.asarray(reader.data, dtype=float).reshape(len(xs), -1).T
        filled = ~np.isnan(columns) & ~np.isnan(xs)
        return [
            (tuple(xs[kept].tolist()), tuple(ys[kept].tolist()))
            for ys, kept in zip(columns, filled, strict=True)
        ]

    def locate(self, name: str) -> Path:
        """A file as Windows would find it: either slash, and any case."""
        aliases = dict(line[3:].partition("=")[::2] for line in self.settings if line[:3] == "30:")
        file = self.path.absolute().parent / aliases.get(name, name).replace("\\", "/")
        if not file.exists() and file.parent.is_dir():
            alike = (f for f in file.parent.iterdir() if f.name.casefold() == file.name.casefold())
            return next(alike, file)
        return file

    @contextmanager
    def _reading(self, call: Name, owner: str, *kinds: str) -> Iterator[list[Any]]:
        function, where = name_key(call.text), place(call.line, owner)
        texts = [arg.text for arg in call.args or () if isinstance(arg, Text)]
        if len(texts) != EXTERNAL.get(function) or not function.endswith(kinds):
            cure = f"Use GET DIRECT {kinds[0].upper()}, with each argument in single quotes."
            raise InputError(f"{call.text} cannot be read here", cure, self.path, where)
        if not (file := self.locate(texts[0])).is_file():
            cure = "Put it beside the model, or correct its name."
            raise InputError(f"there is no file '{texts[0]}'", cure, self.path, where)
        self.files[texts[0]] = file
        with warnings.catch_warnings(record=True) as caught, TemporaryDirectory() as folder:
            warnings.simplefilter("always")
            try:
                yield [*readable(file, texts[1], Path(folder, "data")), *texts[2:]]
            except InputError:
                raise
            except Exception as error:  # the readers of each format raise their own kinds
                problem = f"cannot read '{texts[0]}' ({' '.join(str(error).split())[:300]})"
                cure = "Check the sheet, the cell and the size of the block."
                raise InputError(problem, cure, self.path, where) from None
        for warning in caught:
            if warning.category is Notice:
                notify(str(warning.message))
        if any("missing" in str(warning.message) for warning in caught):
            notify(f"{self.path}, {where}: some cells in '{texts[0]}' are empty or not numbers.")


def readable(file: Path, tab: str, stem: Path) -> tuple[Path, str]:
    """A workbook and its sheet, or a plain copy at `stem` of a text file and its separator.

    PySD takes only UTF-8 with rows of equal length, and would miscount rows after a blank one.
    """
    if file.suffix.lower() in _WORKBOOKS:
        copy = stem.with_suffix(file.suffix.lower())
        copy.write_bytes(read_bytes(file, limits.FILE_MEGABYTES))
        with CalamineWorkbook.from_path(copy) as book:
            return copy, next((s for s in book.sheet_names if s.casefold() == tab.casefold()), tab)
    text = read_text(file, limits.FILE_MEGABYTES)
    marks = [*",;\t", *re.findall(r"^\W$", tab)]
    lines = text.splitlines()[:1000]
    separator = max(
        reversed(marks), key=lambda mark: (sum(mark in line for line in lines), mark != ",")
    )
    rows = list(csv.reader(io.StringIO(text), delimiter=separator))
    if separator == ";":
        rows = [[re.sub(r"^(\s*-?\d+),(\d)", r"\1.\2", cell) for cell in row] for row in rows]
    width, copy = max([2, *map(len, rows)]), stem.with_suffix(".csv")
    with copy.open("w", encoding="utf-8", newline="") as target:
        csv.writer(target).writerows(row + [""] * (width - len(row)) for row in rows)
    return copy, ","


def forget_files() -> None:
    """Close the workbooks that PySD holds open, so that the next load sees any edits."""
    from pysd.py_backend.external import Excels

    Excels.clean()
