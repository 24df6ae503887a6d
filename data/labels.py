"""The labels that reports print for years and classes: `2009-10`, `<18.5`, `25-29.9`, `30+`."""

import re
from math import inf

import pandas as pd

from bmiflow.data.numbers import FULL_WIDTH
from bmiflow.data.table import Table

_NUMBER = r"(\d+(?:\.\d+)?)"
_DASH = r"[-\u2010-\u2015\u2212]"
_BETWEEN = re.compile(rf"{_NUMBER}\s*(?:(?:{_DASH}|to)\s*<?|(?:<=?|≤)\s*bmi\s*<|\s)\s*{_NUMBER}")
_BELOW = re.compile(rf"(?:<=?|≤|under|below|less than)\s*{_NUMBER}")
_ABOVE = re.compile(
    rf"(?:>=?|≥|over|above)\s*{_NUMBER}|{_NUMBER}\s*(?:\+|plus|(?:and|or) (?:over|more|above))"
)
_PERIOD = re.compile(rf"(\d{{4}})\s*(?:{_DASH}|/|to)\s*(\d{{4}}|\d\d)")


def parse_range(label: str) -> tuple[float, float] | None:
    """The two ends of a range named anywhere in a label, infinite where it is open."""
    text = label.translate(FULL_WIDTH).casefold().replace(",", ".").replace("_", " ")
    if found := _BETWEEN.search(text):
        return float(found[1]), float(found[2])
    if found := _BELOW.search(text):
        return -inf, float(found[1])
    if found := _ABOVE.search(text):
        return float(found[1] or found[2]), inf
    return None


def range_label(low: float, high: float) -> str:
    if (low, high) == (-inf, inf):
        return "any BMI"
    return f"<{high:g}" if low == -inf else f"{low:g}+" if high == inf else f"{low:g}-{high:g}"


def read_years(table: Table, column: str) -> pd.Series:
    """Years as numbers. A period such as `2009-2010` is its middle, 2009.5."""
    words = table.text(column)
    middles = words.map({word: _middle(word) for word in words.unique()}).astype(float)
    plain = Table(table.source, table.cells[middles.isna()], table.decimal)
    years = middles.fillna(plain.numbers(column, blanks=False))
    cure = "Write a year such as 2009, or a period such as 2009-2010."
    table.refuse(~years.between(1800, 2200), column, "is not a year from 1800 to 2200", cure)
    return years


def _middle(word: str) -> float | None:
    if not (period := _PERIOD.fullmatch(word)):
        return None
    first = int(period[1])
    length = int(period[2]) - first if len(period[2]) == 4 else (int(period[2]) - first) % 100
    return first + length / 2 if 0 <= length <= 20 else 0.0  # more likely a month than a period
