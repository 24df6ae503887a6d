"""Numbers as people type them: decimal commas, thousands marks, percent signs."""

import math
import re
from collections.abc import Iterable

FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # East Asian keyboards' ASCII

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "..", "-", "\u2013", "\u2014"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")


class AmbiguousNumber(ValueError):
    """`1,234` or `1.234`, with nothing to say which mark is the decimal one."""


def parse_number(cell: str, decimal: str | None) -> float:
    """The value of a cell, NaN if it is missing. `decimal` settles only cells like `1,234`."""
    text = _bare(cell)
    if text.casefold() in _MISSING:
        return math.nan
    if not _EITHER.fullmatch(text):
        decimal = _own_mark(text) or "."
    elif decimal is None:
        raise AmbiguousNumber(cell)
    if _GROUPED[decimal].fullmatch(text):
        text = text.replace("," if decimal == "." else ".", "")
    text = text.replace(decimal, ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError(cell)
    return value


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the first unambiguous cell shows, if any does."""
    for cell in cells:
        text = _bare(cell)
        if not _EITHER.fullmatch(text) and (mark := _own_mark(text)):
            return mark
    return None


def _bare(cell: str) -> str:
    text = (
        cell.translate(FULL_WIDTH)
        .strip()
        .lstrip("'")
        .removesuffix("%")
        .strip()
        .replace("\u2212", "-")
    )
    return _SPACED_THOUSANDS.sub("", text)


def _own_mark(text: str) -> str | None:
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(text) or (mark in text and _PLAIN.fullmatch(text.replace(mark, "."))):
            return mark
    return None
