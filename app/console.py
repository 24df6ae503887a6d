"""What commands put on the terminal: tables on standard output, progress on standard error."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click
import pandas as pd
from tqdm import tqdm

from bmiflow.data.errors import Notice
from bmiflow.data.output import csv_bytes, write_table

T = TypeVar("T")


def emit(table: pd.DataFrame, out: Path | None) -> None:
    """Send a table to the file `out`, or as CSV to standard output."""
    if out is None:
        click.echo(csv_bytes(table, mark=False), nl=False)
    else:
        write_table(table, out)
        say(f"Wrote {out}")


def say(message: str) -> None:
    click.echo(message, err=True)


@contextmanager
def kept_notices() -> Iterator[list[str]]:
    """The notices given meanwhile, for a report. They are still shown."""
    kept: list[str] = []
    show = warnings.showwarning

    def keep(message: Any, category: type[Warning], *where: Any) -> None:
        kept.extend([str(message)] * (category is Notice))
        show(message, category, *where)

    with warnings.catch_warnings():
        warnings.showwarning = keep  # type: ignore[assignment]
        yield kept


def progress_bar(items: Iterable[T], label: str, total: int) -> Iterable[T]:
    """A `Progress` that draws a bar on a terminal and a few plain lines in a log."""
    if sys.stderr.isatty():
        yield from tqdm(items, desc=label, total=total, leave=False)
        return
    for done, item in enumerate(items, 1):
        yield item
        if done == total or done % max(1, total // 8) == 0:
            say(f"{label}: {done} of {total}")
