"""What the benchmarks share: the time and memory of a call or a process, and printing ratios."""

import json
import math
import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass(frozen=True)
class Usage:
    """What a process took. On Windows only the wall time is known, and the rest is NaN."""

    seconds: float
    cpu_seconds: float  # of the process and the children that it waited for
    megabytes: float  # the peak of the largest of them


def python(*words: object) -> Usage:
    """Run `python WORDS` once, in a fresh process whose output is dropped.

    A child's peak memory starts from its parent's, so this file, run afresh, stands between them.
    """
    command = [sys.executable, "-S", __file__, sys.executable, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(command[4:])} failed:\n{done.stderr[-2000:]}")
    return Usage(*json.loads(done.stdout))


def in_turn(*jobs: Callable[[], Usage], repeats: int = 5) -> list[Usage]:
    """The median usage of each job. They take turns, so that a busy machine slows all alike."""
    rounds = [[job() for job in jobs] for _ in range(repeats)]
    return [_median(usages) for usages in zip(*rounds, strict=True)]


def seconds(*jobs: Callable[[], object], repeats: int = 7, least: float = 0.1) -> list[float]:
    """The median CPU time of a warm call of each job, in turns of at least `least` seconds."""
    timers = [timeit.Timer(job, timer=time.process_time) for job in jobs]
    counts = []
    for timer in timers:
        timer.timeit(count := 1)
        while timer.timeit(count) < least:
            count *= 2
        counts.append(count)
    rounds = [
        [t.timeit(n) / n for t, n in zip(timers, counts, strict=True)] for _ in range(repeats)
    ]
    return [median(times) for times in zip(*rounds, strict=True)]


def ratio(
    label: str,
    above: float,
    below: float,
    *,
    unit: str = "s",
    at_most: float = math.inf,
    at_least: float = 0.0,
) -> bool:
    """Print `above / below` beside its target, if it has one, and say whether that is met."""
    value = above / below
    met = at_least <= value <= at_most
    line = f"{label}: {_figure(above)} {unit} / {_figure(below)} {unit} = {_figure(value)}"
    if at_least or at_most < math.inf:
        target = f"at least {at_least:,g}" if at_least else f"at most {at_most:,g}"
        line += f" (target {target}: {'met' if met else 'MISSED'})"
    print(line, flush=True)
    return met


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _median(usages: Sequence[Usage]) -> Usage:
    return Usage(*(median(vars(usage)[name] for usage in usages) for name in vars(usages[0])))


def _watch(command: Sequence[str]) -> int:
    start = time.perf_counter()
    status = subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode
    wall, cpu, megabytes = time.perf_counter() - start, math.nan, math.nan
    if os.name == "posix":
        import resource

        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu = usage.ru_utime + usage.ru_stime
        megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(json.dumps([wall, cpu, megabytes]))
    return status


if __name__ == "__main__":
    sys.exit(_watch(sys.argv[1:]))
