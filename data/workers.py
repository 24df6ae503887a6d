"""Spreading a job over this machine's cores, or over a Dask cluster."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from bmiflow.data.errors import InputError, Notice, notify
from bmiflow.data.progress import Progress, silent

T = TypeVar("T")
R = TypeVar("R")

MAX_WORKERS = 256
_PATIENCE = 3  # deaths in a row, with nothing finished between them
_CONNECT_SECONDS = 10
_QUIET_SECONDS = 2


class Workers:
    """`workers` processes, by default one for each core, or the Dask cluster at `scheduler`.

    Use it in a `with` block. Give each item its own seed, and the results will not depend on who
    computes them. The work of a process that dies is done again.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler:
            raise InputError("both workers and a scheduler are given", "Give one of the two.")
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"cannot use {workers} workers", f"Give 1 to {MAX_WORKERS}.")
        self._count, self._scheduler = workers, scheduler
        self._pool: Any = None
        self._client: Any = None
        self._size = 0
        self._open = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler:
            self._client = self._open.enter_context(_client(self._scheduler))
            self._pool = self._client.get_executor(pure=False)
        return self

    def __exit__(self, *error: object) -> None:
        self._open.close()
        self._size = 0

    def map(
        self,
        function: Callable[[T], R],
        items: Iterable[T],
        progress: Progress = silent,
        label: str = "",
    ) -> list[R]:
        """The results in the order of the items. Notices are passed on in that order too."""
        waiting = dict(enumerate(items))
        total = len(waiting)
        done = dict(progress(self._finished(function, waiting), label, total))
        for text in dict.fromkeys(text for i in range(total) for text in done[i][1]):
            notify(text)
        return [done[i][0] for i in range(total)]

    def _finished(
        self, function: Callable[[T], R], waiting: dict[int, T]
    ) -> Iterator[tuple[int, tuple[R, list[str]]]]:
        import loky  # unlike the standard library's pool, it works in scripts with no main guard

        count = self._count or loky.cpu_count()
        if not self._scheduler and min(count, len(waiting)) <= 1:
            yield from ((i, _task(function, item)) for i, item in waiting.items())
            return
        deaths = 0
        while waiting:
            if not self._scheduler and self._size < (size := min(count, len(waiting))):
                self._open.close()
                self._pool, self._size = loky.ProcessPoolExecutor(size), size
                self._open.callback(self._pool.shutdown, kill_workers=True)
            futures: dict[Future, int] = {}
            try:
                for i, item in waiting.items():
                    futures[self._pool.submit(_task, function, item)] = i
                for future in self._completed(set(futures)):
                    yield futures[future], future.result()
                    del waiting[futures[future]]
                    deaths = 0
            except BrokenExecutor:
                self._size, deaths = 0, deaths + 1
                if deaths == _PATIENCE:
                    cure = "They may be short of memory: try fewer, with --workers."
                    raise InputError("the worker processes keep dying", cure) from None

    def _completed(self, futures: set[Future]) -> Iterator[Future]:
        while futures:
            done, futures = wait(futures, _QUIET_SECONDS, FIRST_COMPLETED)
            if not done and self._client and not self._client.nthreads():
                notify(f"The cluster has no workers. Start one with: dask worker {self._scheduler}")
            yield from done


def _task(function: Callable[[T], R], item: T) -> tuple[R, list[str]]:
    """Linear algebra gets one thread, since the order of its sums depends on how many it has."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Notice)
        result = function(item)
    return result, [str(warning.message) for warning in caught if warning.category is Notice]


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        cure = 'Install it with: pip install "bmiflow[dask]"'
        raise InputError("--scheduler needs Dask", cure) from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        cure = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(f"no Dask scheduler answers at '{address}'", cure) from None
    return client
