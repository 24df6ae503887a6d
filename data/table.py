"""A table as the user gave it, with its columns found by name and read as numbers or text."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError
from bmiflow.data.numbers import FULL_WIDTH, AmbiguousNumber, decimal_mark, parse_number

_SEXES = {
    "male": {"1", "1.0", "m", "male", "males", "man", "men", "boy", "boys"},
    "female": {"2", "2.0", "f", "female", "females", "woman", "women", "girl", "girls"},
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words}


def column_key(name: object) -> str:
    """A header without its case, spaces and punctuation: `Height (cm)` is `height_cm`."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]+", "_", text).strip("_") or text.strip()


def sex_of(word: str) -> str | None:
    """`male` or `female` for the usual words and NHANES's codes 1 and 2."""
    return _SEX_OF.get(word.translate(FULL_WIDTH).casefold())


@dataclass(frozen=True)
class Table:
    """`cells` has the user's own headers and values; its index is the row's number in the file."""

    source: str
    cells: pd.DataFrame
    decimal: str | None = "."

    def find(self, *names: str) -> str | None:
        """The header of the first of these columns that is present."""
        for name in names:
            found = [c for c in self.cells.columns if column_key(c) == column_key(name)]
            if len(found) > 1:
                raise self.error(f"has {len(found)} columns called '{name}'", "Keep one of them.")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> str:
        if (column := self.find(*names)) is None:
            present = ", ".join(map(str, self.cells.columns[:15]))
            wanted = " or ".join(f"'{name}'" for name in names)
            cure = f"Add it, or rename one of: {present}."
            raise self.error(f"has no column {wanted}", cure)
        return column

    def text(self, column: str) -> pd.Series:
        """Trimmed text, empty where the cell is."""
        codes, values = pd.factorize(self.cells[column], use_na_sentinel=False)
        words = np.array([_as_text(value) for value in values], dtype=object)
        return pd.Series(words[codes], index=self.cells.index, dtype=object)

    def sexes(self, column: str) -> pd.Series:
        """`male`, `female`, or missing where the cell is neither."""
        words = self.text(column)
        return words.map({word: sex_of(word) for word in words.unique()})

    def numbers(self, column: str, *, strict: bool = True, blanks: bool = True) -> pd.Series:
        """Floats, NaN for a blank. A cell that is no number is an error if `strict`, else NaN."""
        cells = self.cells[column]
        if pd.api.types.is_numeric_dtype(cells):
            values = cells.astype(float).replace([np.inf, -np.inf], np.nan)
        else:
            values = self._parse(column, strict)
        if not blanks:
            self.refuse(values.isna(), column, "is not a number", "Fill it in, or remove the row.")
        return values

    def refuse(self, wrong: pd.Series, column: str, problem: str, cure: str) -> None:
        """Raise for the first row that is `wrong`, quoting its cell before `problem`."""
        if wrong.any():
            row = wrong.idxmax()
            cell = self.text(column)[row][:60]
            raise self.error(f"'{cell}' {problem}" if cell else "is empty", cure, row, column)

    def error(self, problem: str, cure: str, row: object = None, column: str = "") -> InputError:
        places = [f"row {row}"] * (row is not None) + [f"column '{column}'"] * bool(column)
        return InputError(problem, cure, self.source, ", ".join(places))

    def _parse(self, column: str, strict: bool) -> pd.Series:
        codes, cells = pd.factorize(self.cells[column].astype(object), use_na_sentinel=False)
        decimal = decimal_mark(map(_as_text, cells)) or self.decimal
        values = np.full(len(cells), np.nan)
        if decimal == ".":
            with suppress(ValueError, TypeError):  # a column of plain numbers is read in bulk
                values = cells.to_numpy().astype(float)
        for i in np.flatnonzero(~np.isfinite(values)):
            values[i] = np.nan
            try:
                values[i] = parse_number(_as_text(cells[i]), decimal)
            except ValueError as error:
                if isinstance(error, AmbiguousNumber):
                    problem = "may hold a decimal mark or a thousands mark"
                    cure = "Write it with no thousands mark, or with a fourth decimal."
                elif strict:
                    problem, cure = "is not a number", "Correct it, or leave the cell empty."
                else:
                    continue
                self.refuse(pd.Series(codes == i, self.cells.index), column, problem, cure)
        return pd.Series(values[codes], index=self.cells.index)


def _as_text(value: object) -> str:
    if pd.isna(value):
        return ""
    text = unicodedata.normalize("NFC", str(value)).replace("\u00a0", " ").replace("\u200b", "")
    return re.sub(r"^'(?=[=+@-])", "", text.strip())  # the quote that keeps a formula as text
