"""Drawing stocks in rows, with the pipes and valves of their flows."""

from collections.abc import Sequence

from bmiflow.models.checks.structure import flows, visible
from bmiflow.models.vensim.tree import System
from bmiflow.models.writing import sketch
from bmiflow.models.writing.geometry import fit
from bmiflow.models.writing.sketch import COMMENT, VALVE, WORD, Link, Shape, View

_LANE, _UPRIGHT_LANE = 90, 130  # between pipes side by side
_REACH, _UPRIGHT_REACH = 170, 110  # the length of a pipe


class Plumbing:
    """A model's flows: each has the stock that it drains and the one that it fills, or ""."""

    def __init__(self, system: System) -> None:
        self._names = {variable.key: variable.name for variable in visible(system)}
        self.stocks: dict[str, list[str]] = {}
        self.ends: dict[str, list[str]] = {}
        for stock in (variable for variable in visible(system) if variable.kind == "stock"):
            self.stocks[stock.key] = []
            for flow, sign in flows(system, stock).items():
                if not (ends := self.ends.setdefault(flow, ["", ""]))[sign > 0]:
                    ends[sign > 0] = stock.key
                    ends[1] = ends[1] if sign else stock.key  # from one element to another
                    self.stocks[stock.key].append(flow)

    def rows(self, stocks: Sequence[str]) -> list[list[str]]:
        """The stocks in chains, each joined to the next by a flow."""
        left, rows = dict.fromkeys(stocks), []
        while left:
            row = [next(iter(left))]
            del left[row[0]]
            for side in (1, 0):  # downstream, then upstream
                while onward := self._beyond(row[-side], side, left):
                    row.insert(len(row) * side, onward)
                    del left[onward]
            rows.append(row)
        return rows

    def draw(self, view: View, row: Sequence[str], top: float, drawn: set[str]) -> float:
        """Draw one chain below `top`, and return its bottom. Flows in `drawn` become shadows."""
        sides = [self._sides(row, i) for i in range(len(row))]
        boxes = [fit(Shape(sketch.STOCK, WORD, self._names[key])) for key in row]
        for box, (left, right, above, below) in zip(boxes, sides, strict=True):
            box.height = max(box.height, (max(len(left), len(right)) - 1) * _LANE / 2 + 16)
            box.width = max(box.width, (max(len(above), len(below)) - 1) * _UPRIGHT_LANE / 2 + 16)
        tallest, x = max(box.height for box in boxes), 60.0
        y = top + tallest + (_UPRIGHT_REACH + 30) * any(side[2] for side in sides)
        for box in boxes:
            box.x, box.y = x + _REACH + box.width, y
            x = box.x + box.width
        view.shapes += boxes
        placed = dict(zip(row, boxes, strict=True))
        for key, own in zip(row, sides, strict=True):
            for heading, keys in zip((-1, 1, -1j, 1j), own, strict=True):
                for lane, flow in enumerate(keys):
                    if not any(shape.key == flow for shape in view.shapes):
                        offset = lane - (len(keys) - 1) / 2
                        self._flow(view, flow, key, placed, heading, offset, flow in drawn)
                        drawn.add(flow)
        return y + tallest + (_UPRIGHT_REACH + 30) * any(side[3] for side in sides)

    def _beyond(self, stock: str, side: int, left: dict[str, None]) -> str:
        return next((end for f in self.stocks[stock] if (end := self.ends[f][side]) in left), "")

    def _other(self, flow: str, stock: str) -> str:
        return self.ends[flow][self.ends[flow][0] == stock]

    def _sides(self, row: Sequence[str], i: int) -> tuple[list[str], ...]:
        """The flows on the left and right of a stock, above it and below it."""
        sides: tuple[list[str], ...] = ([], [], [], [])
        left, right, above, below = sides
        stock, first, last = row[i], i == 0, i == len(row) - 1
        order = list(self.stocks)
        chained = len(row) > 1 and all(len(self.stocks[key]) > 2 for key in row)
        between = {f.rpartition(" ")[0] for f, ends in self.ends.items() if all(ends)} - {""}
        for flow in self.stocks[stock]:
            other, filling = self._other(flow, stock), self.ends[flow][0] != stock
            if other != stock and other in row[max(i - 1, 0) : i + 2]:
                (left if row.index(other) < i else right).append(flow)
            elif other and other not in row and (first or last):  # the chain goes on elsewhere
                earlier = order.index(other) < order.index(stock)
                (left if first and (earlier or not last) else right).append(flow)
            elif chained and (first or last) and flow.rpartition(" ")[0] in between:  # off the end
                (left if first else right).append(flow)
            elif filling:
                (left if first and not chained else above).append(flow)
            else:
                (right if last and not chained else below).append(flow)
        left.sort(key=lambda flow: self.ends[flow][0] == stock)
        right.sort(key=lambda flow: self.ends[flow][1] == stock)
        return sides

    def _flow(
        self,
        view: View,
        flow: str,
        stock: str,
        placed: dict[str, Shape],
        heading: complex,
        lane: float,
        shadow: bool,
    ) -> None:
        other = self._other(flow, stock)
        far = placed.get(other) if heading == 1 and other != stock else None
        if other and not far:
            far = fit(Shape(sketch.SHADOW, WORD, self._names[other]))
        style = sketch.SHADOW_FLOW if shadow else sketch.FLOW
        name = fit(Shape(style, WORD, self._names[flow]))
        offset = lane * (_LANE if heading.real else _UPRIGHT_LANE)
        add_pipe(view, name, placed[stock], heading, offset, self.ends[flow][0] != stock, far)


def add_pipe(
    view: View,
    name: Shape,
    stock: Shape,
    heading: complex,
    offset: float,
    filling: bool,
    far: Shape | None = None,
) -> None:
    """Draw a flow on one side of a stock (1 is its right, 1j below), to `far` or to a cloud."""
    level = bool(heading.real)
    edge = complex(stock.x, stock.y) + offset * (1j if level else 1)
    edge += heading * (stock.width if level else stock.height)
    reach = heading * (_REACH if level else _UPRIGHT_REACH)
    far = far or Shape(sketch.CLOUD, COMMENT, "48", width=10, height=8)
    if far not in view.shapes:
        centre = edge + reach + heading * (far.width if level else far.height)
        far.x, far.y = centre.real, centre.imag
        view.shapes.append(far)
    at = edge + reach / 2
    style, size = (sketch.LEVEL_VALVE, (6, 8)) if level else (sketch.UPRIGHT_VALVE, (8, 6))
    valve = Shape(style, VALVE, "48", at.real, at.imag, *size)
    name.x, name.y = (
        (at.real, at.imag + 8 + name.height) if level else (at.real + 8 + name.width, at.imag)
    )
    view.shapes += [valve, name]
    for end, middle, fills in (
        (stock, at - reach / 4, filling),
        (far, at + reach / 4, not filling),
    ):
        style = sketch.PIPE_TO if fills else sketch.PIPE_FROM
        view.links.append(Link(style, valve, end, [(middle.real, middle.imag)]))
