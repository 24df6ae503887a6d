"""Finding places for a view's variables, so that arrows are short and seldom cross anything."""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from bmiflow.models.writing.geometry import arc, inside
from bmiflow.models.writing.sketch import Link, Shape, View

_GRID = (40, 28)
_AROUND = np.array([complex(x, y) for x in range(-8, 9) for y in range(-10, 11)])
_GAP = (26, 24)  # kept clear around a name, so that there is room for arrows
_TRIED = 90  # places for each move
_CROSSING, _THROUGH, _OUTSIDE = 2.5, 4.0, 0.02
_FAR = 340
_PAGE = (1150, 640)  # it fits a laptop's screen


def place(view: View, loose: Collection[Shape], sweeps: int = 8, seed: int = 0) -> None:
    """Move the `loose` shapes, by annealing: each in turn draws a place, cheap ones by choice."""
    page = _Page(view, loose)
    order, rng = page.order(), np.random.default_rng(seed)
    for heat in (0.01, *np.geomspace(0.1 * min(sweeps + 1, 15), 0.03, sweeps), 0, 0):
        for i in order:
            places, costs = page.choices(i)
            page.at[i] = places[np.argmin(costs - heat * rng.gumbel(size=len(costs)))]
            page.placed[i] = True
    for shape, at in zip(page.shapes, page.at, strict=True):
        shape.x, shape.y = at.real, at.imag


def separate(view: View) -> None:
    """Move any name that covers another, and its arrows with it."""
    names = [shape for shape in view.shapes if shape.key and not shape.hidden]
    covering = {
        b if b.kind in ("shadow", "variable") else a
        for a, b in combinations(names, 2)
        if abs(a.x - b.x) < a.width + b.width and abs(a.y - b.y) < a.height + b.height
    }
    if loose := {shape for shape in covering if shape.kind != "stock" and not shape.attached}:
        place(view, loose, sweeps=0)
    for link in view.links:
        if loose & {link.start, link.end} and not link.kind.startswith("pipe"):
            link.mark(arc=bend(view, link), hidden=link.hidden, initial=link.initial)


def park(view: View, hidden: Sequence[Shape]) -> None:
    """Put hidden shapes in rows under the rest, where they cover nothing once they are shown."""
    top = max((s.y + s.height for s in view.shapes if s not in hidden), default=0) + 50
    left = min((s.x for s in view.shapes if s not in hidden), default=0)
    for number, shape in enumerate(hidden):
        row, column = divmod(number, 9)
        shape.x, shape.y = left + 130 * column, top + 50 * row


def is_awkward(view: View, link: Link) -> bool:
    start, end = (np.array(complex(s.x, s.y)) for s in (link.start, link.end))
    stocks = (s for s in view.shapes if s.kind == "stock" and s not in (link.start, link.end))
    boxes = (np.array([complex(s.x, s.y), complex(s.width, s.height)]) for s in stocks)
    return abs(end - start) > _FAR or any(_hits(start, end, *box) for box in boxes)


def bend(view: View, link: Link) -> bool:
    """Give an arrow its middle point, off the straight line if that is blocked. True if it is."""
    start, end = complex(link.start.x, link.start.y), complex(link.end.x, link.end.y)
    others = [s for s in view.shapes if not s.hidden and s not in (link.start, link.end)]
    mutual = any(o.start is link.end and o.end is link.start for o in view.links)
    bulges: tuple[float, ...] = (0.16, 0.28) if mutual else (0, 0.12, -0.12, 0.22, -0.22)
    if valve := next((v for v, name in view.flow_names().items() if name is link.end), None):
        away = -np.sign(_side(np.array(start), np.array(end), np.array(complex(valve.x, valve.y))))
        if any(o.start is valve and o.end is link.start for o in view.links):  # clear of the pipe
            bulges, mutual = (0.3 * away, 0.2 * away), True
    middles = [start + (end - start) * complex(0.5, bulge) for bulge in bulges]

    def blocked(middle: complex) -> int:
        line = arc((start.real, start.imag), (middle.real, middle.imag), (end.real, end.imag))
        return sum(bool(inside(line, shape, 3).any()) for shape in others)

    best = middles[0] if link.hidden else min(middles, key=blocked)
    link.points = [(best.real, best.imag)]
    return mutual or best != middles[0]


class _Page:
    """A view as arrays. Places are complex numbers."""

    def __init__(self, view: View, loose: Collection[Shape]) -> None:
        self.shapes = [shape for shape in view.shapes if not shape.hidden]
        number = {shape: i for i, shape in enumerate(self.shapes)}
        self.at = np.array([complex(s.x, s.y) for s in self.shapes])
        self.size = np.array([complex(s.width, s.height) for s in self.shapes])
        self.placed = np.array([shape not in loose for shape in self.shapes])
        pairs = [(number[k.start], number[k.end]) for k in view.links if not k.hidden]
        self.ends = np.array(pairs, dtype=int).reshape(-1, 2)

    def order(self) -> list[int]:
        """The loose shapes, each as well tied to those before it as can be."""
        done, found = self.placed.copy(), []
        degree = np.bincount(self.ends.ravel(), minlength=len(done))
        while not done.all():
            ties = np.bincount(self.ends.ravel(), done[self.ends[:, ::-1]].ravel(), len(done))
            found.append(int(np.argmax(np.where(done, -1, 100 * ties + degree))))
            done[found[-1]] = True
        return found

    def choices(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        """Free places for shape `i`, and what each would cost."""
        others = self.placed.copy()
        others[i] = False
        causes, effects = (self.ends[self.ends[:, 1 - end] == i, end] for end in (0, 1))
        causes, effects = causes[others[causes]], effects[others[effects]]
        near = np.concatenate([causes, effects])
        places = self._free(i, others, self.at[near].mean() if len(near) else complex(*_PAGE) / 2)
        here, there = places[:, None, None], self.at[near][None, :, None]
        edges = self.ends[others[self.ends].all(axis=1)]
        a, b = self.at[edges[:, 0]], self.at[edges[:, 1]]
        apart = (np.flatnonzero(others) != near[:, None])[None]
        through = (_hits(here, there, self.at[others], self.size[others]) & apart).sum(axis=(1, 2))
        through += _hits(a, b, places[:, None], self.size[i]).sum(axis=1)
        crossed = _side(a, b, here) * _side(a, b, there) < 0
        crossed &= _side(here, there, a) * _side(here, there, b) < 0
        span = (here - there)[..., 0]
        backward = (span.real * np.repeat([-1, 1], [len(causes), len(effects)])).clip(0)
        lengths = ((np.abs(span) / 130) ** 1.6 + backward / 400).sum(axis=1)
        off = places - complex(*_PAGE) / 2
        outside = (abs(off.real) - _PAGE[0] / 2).clip(0) + (abs(off.imag) - _PAGE[1] / 2).clip(0)
        costs = lengths + _CROSSING * crossed.sum(axis=(1, 2)) + _THROUGH * through
        return places, costs + _OUTSIDE * outside + np.abs(off) / 2000

    def _free(self, i: int, others: np.ndarray, centre: complex) -> np.ndarray:
        cells = _AROUND + complex(round(centre.real / _GRID[0]), round(centre.imag / _GRID[1]))
        places = cells.real * _GRID[0] + 1j * cells.imag * _GRID[1]
        places = places[np.argsort(np.abs(places - centre), kind="stable")]
        gaps, room = places[:, None] - self.at[others], self.size[others] + self.size[i]
        taken = (abs(gaps.real) < room.real + _GAP[0]) & (abs(gaps.imag) < room.imag + _GAP[1])
        free = places[~taken.any(axis=1)][:_TRIED]
        if self.placed[i]:
            return np.append(free, self.at[i])
        return free if len(free) else self._free(i, others, centre + 8j * _GRID[1])


def _side(a: np.ndarray, b: np.ndarray, point: np.ndarray) -> np.ndarray:
    return (np.conj(b - a) * (point - a)).imag


def _hits(a: np.ndarray, b: np.ndarray, centre: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Whether the segment from `a` to `b` meets the box, with a small margin."""
    half, off, width, height = (b - a) / 2, centre - (a + b) / 2, size.real + 6, size.imag + 6
    across, down = abs(half.real), abs(half.imag)
    meets = (abs(off.real) < across + width) & (abs(off.imag) < down + height)
    return meets & (abs((np.conj(half) * off).imag) < width * down + height * across)
