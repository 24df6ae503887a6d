"""Doing slow work once, however many students ask for it at the same moment."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

T = TypeVar("T")


def shared(function: Callable[..., T], size: int = 64) -> Callable[..., T]:
    """Keep the latest `size` results. A second caller waits for the first one's."""
    result = lru_cache(size)(function)
    lock = lru_cache(size)(lambda *_: threading.Lock())

    def call(*args: Any) -> T:
        with lock(*args):
            return result(*args)

    return call
