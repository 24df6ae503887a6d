"""How a long job tells its caller how far it is, without printing."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")

Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Wraps the items of a loop, given a label and their number, and yields them again."""


def silent(items: Iterable[T], label: str, total: int) -> Iterable[T]:
    return items
