"""How the engine's time and memory grow with classes and steps, and how soon it refuses.

python benchmarks/scaling.py
"""

import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

from measure import in_turn, python, ratio, seconds

from bmiflow import InputError, load
from bmiflow.models.model import load_text

CLASSES, STEPS = 60, 640  # the usual size
LINEAR = 15  # ten times the size, with room for the processor's caches


def chain(classes: int = CLASSES, steps: int = STEPS) -> str:
    """An aging chain with flows both ways, a lookup by class and sums, saved every 16 steps."""
    return f"""
        Class: (c1-c{classes}) ~~|
        Lower: (c1-c{classes - 1}) -> Upper ~~|
        Upper: (c2-c{classes}) -> Lower ~~|
        rate = 0.1 ~~|
        hazard((0,2),(0.3,1),(1,4)) ~~|
        total = SUM(Pop[Class!]) ~~|
        deaths[Class] = Pop[Class] * hazard(Class/{classes} + Time/1e4) / 100 ~~|
        up[Lower] = (Pop[Lower] - 0.8 * Pop[Upper]) * rate ~~|
        up[c{classes}] = 0 ~~|
        arrivals[Upper] = up[Lower] ~~|
        arrivals[c1] = SUM(deaths[Class!]) ~~|
        Pop[Class] = INTEG(arrivals[Class] - up[Class] - deaths[Class], 1000) ~~|
        share[Class] = Pop[Class] / total ~~|
        INITIAL TIME = 0 ~~| FINAL TIME = {steps / 16} ~~| TIME STEP = 0.0625 ~~| SAVEPER = 1 ~~|
    """


def with_links(links: int) -> str:
    """The chain, with so many more equations."""
    more = (f"link {i + 1} = SMOOTH(link {i}, {i + 2}) ~~|\n" for i in range(links))
    return chain() + "link 0 = total ~~|\n" + "".join(more)


def edit_and_run(path: Path, text: str) -> None:
    path.write_text(f"{text}edit = Time * {time.perf_counter_ns()} ~~|")
    load(path).run()


def peak_megabytes(text: str) -> float:
    """What loading and running allocate in Python and NumPy, the model's memory included."""
    tracemalloc.start()
    load_text(text, "chain.mdl").run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(folder: Path, label: str, *texts: str) -> list[bool]:
    """The first model beside the second, which is a tenth of its size."""
    paths = [folder / f"{i}.mdl" for i in range(2)]
    cold = seconds(*map(partial, [edit_and_run] * 2, paths, texts), repeats=3)
    warm = seconds(*(load(path).run for path in paths))
    large, small = in_turn(*(partial(python, "-m", "bmiflow", "run", p) for p in paths), repeats=1)
    ratio(f"{label}, `bmiflow run`", large.cpu_seconds, small.cpu_seconds)
    ratio(f"{label}, `bmiflow run`", large.megabytes, small.megabytes, unit="MB")
    return [
        ratio(f"{label}, load, compile and run", *cold, at_most=LINEAR),
        ratio(f"{label}, warm run", *warm, at_most=LINEAR),
        ratio(f"{label}, memory allocated", *map(peak_megabytes, texts), unit="MB", at_most=LINEAR),
    ]


def refusals(path: Path) -> None:
    too_large = {
        "a range": chain(classes=10**9),
        "elements": chain(10_000) + "A <-> Class ~~| B <-> Class ~~| x[Class,A,B] = 1 ~~|",
        "steps": chain(steps=10**12),
        "results": chain(10_000, 10**6),
        "equations": with_links(200_000),
        "nesting": chain() + f"x = {'(' * 10**5}1{')' * 10**5} ~~|",
        "a list": chain() + f"x = {'1,' * 9 * 10**6}1 ~~|",
        "one formula": chain() + f"x = {'rate + ' * 10**6}1 ~~|",
    }
    for label, text in too_large.items():
        path.write_text(text)
        start = time.process_time()
        try:
            load(path).run()
        except InputError as error:
            print(f"past the limit on {label}: refused in {time.process_time() - start:.2f} s")
            assert "limit" in error.problem
        else:
            raise AssertionError(f"past the limit on {label}, and not refused")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        results = [
            *growth(folder, f"{10 * CLASSES} classes over {CLASSES}", chain(10 * CLASSES), chain()),
            *growth(folder, f"{10 * STEPS} steps over {STEPS}", chain(steps=10 * STEPS), chain()),
            *growth(folder, "6000 classes over 600", chain(6000), chain(600)),
            *growth(folder, "5000 equations over 500", with_links(5000), with_links(500)),
        ]
        refusals(folder / "large.mdl")
    sys.exit(not all(results))
