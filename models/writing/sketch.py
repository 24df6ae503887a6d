"""The sketch of a `.mdl` file, read and written record by record."""

import re
from dataclasses import dataclass, field

from bmiflow.models.vensim.scanner import SKETCH
from bmiflow.models.vensim.tree import name_key

Point = tuple[float, float]
WORD, VALVE, COMMENT = 10, 11, 12

# What follows a shape's place and size in its record, as Vensim writes it.
STOCK = "3,3,0,0,0,0,0,0"
PLAIN = "8,3,0,0,0,0,0,0"
FLOW = "40,3,0,0,-1,0,0,0"
SHADOW = "8,2,0,3,-1,0,0,0,128-128-128,0-0-0,|12||128-128-128"
SHADOW_FLOW = "40" + SHADOW.removeprefix("8")
CLOUD = "0,3,0,0,-1,0,0,0"
LEVEL_VALVE, UPRIGHT_VALVE = "34,3,0,0,1,0,0,0", "33,3,0,0,4,0,0,0"
# What follows a link's two ends.
ARROW = "0,0,0,0,0,64,0,-1--1--1,"
PIPE_TO, PIPE_FROM = "4,0,0,22,0,0,0,-1--1--1,", "100,0,0,22,0,0,0,-1--1--1,"

_START = "\\\\\\---/// Sketch information - do not modify anything except names\n"
_VERSION = "V300  Do not put anything below this section - it will be ignored\n"
_FONT = "$192-192-192,0,Times New Roman|12||0-0-0|0-0-0|0-0-255|-1--1--1|-1--1--1|96,96,100,0"
_END = "///---\\\\\\"
_WHOLE = r"-?[0-9]{1,9}"
_SHAPE = re.compile(
    rf'(1[012]|3[01]),([0-9]{{1,9}}),("(?:\\.|[^"\\])*"|[^,]*),((?:{_WHOLE},){{4}})'
    rf"((?:{_WHOLE},){{2}}{_WHOLE}(?:,.*)?)"
)
_LINK = re.compile(rf"1,((?:[0-9]{{1,9}},){{3}})((?:{_WHOLE},){{7}}.*),[0-9]+\|(\(.*)")


@dataclass(eq=False)
class _Styled:
    style: str

    def _number(self, position: int) -> int:
        return int(self.style.split(",")[position])

    def _set(self, position: int, value: int) -> None:
        fields = self.style.split(",")
        fields[position] = str(value)
        self.style = ",".join(fields)


@dataclass(eq=False)
class Shape(_Styled):
    """A variable, valve, cloud or comment. `x, y` is its centre, and the sizes are halves."""

    record: int
    name: str
    x: float = 0
    y: float = 0
    width: float = 0
    height: float = 0
    text: str | None = None  # a comment's, on the next line

    @property
    def key(self) -> str:
        return name_key(self.name) if self.record == WORD else ""

    @property
    def kind(self) -> str:
        if self.record == WORD:
            if not self._number(1) & 1:
                return "shadow"
            return "flow" if self.attached else "stock" if self._number(0) & 31 == 3 else "variable"
        if self.record == VALVE:
            return "valve"
        return "cloud" if self.name == "48" else "note" if self._number(1) & 12 == 4 else "other"

    @property
    def attached(self) -> bool:
        """Whether it is a valve with a name, or that name."""
        return bool(self._number(0) & 32)

    @property
    def hidden(self) -> bool:
        return self._number(2) > 0

    def hide(self) -> None:
        self._set(2, 1)


@dataclass(eq=False)
class Link(_Styled):
    """An arrow, or a pipe from a valve to one of its ends."""

    start: Shape
    end: Shape
    points: list[Point] = field(default_factory=list)

    @property
    def kind(self) -> str:
        if self.start.record == VALVE and self._number(3) > 20:
            return "pipe from" if self._number(0) & 96 == 96 else "pipe to"
        return "arc" if self._number(0) == 1 else "line"

    @property
    def polarity(self) -> str:
        return chr(code) if 32 < (code := self._number(2)) < 127 else ""

    @property
    def hidden(self) -> bool:
        return self._number(1) > 0 or self.start.hidden or self.end.hidden

    @property
    def initial(self) -> bool:
        """Whether it only sets an initial value."""
        return self._number(6) == 1

    def mark(self, *, arc: bool, hidden: bool, initial: bool) -> None:
        for position, value in ((0, arc), (1, hidden), (6, initial)):
            self._set(position, int(value))


@dataclass(eq=False)
class View:
    """`source` is its text in the file, which is written back unless it is cleared."""

    name: str
    shapes: list[Shape] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    font: str = _FONT
    source: str = ""

    @property
    def text_scale(self) -> float:
        """The size of its letters, against 12 points at 96 dots an inch."""
        found = re.search(r"\|([1-9][0-9]?)\|(?:.*\|([1-9][0-9]{1,2}),[0-9]+,[0-9]+)?", self.font)
        return int(found[1]) / 12 * int(found[2] or 96) / 96 if found else 1

    def flow_names(self) -> dict[Shape, Shape]:
        """The name of each valve, which is the shape after it."""
        pairs = zip(self.shapes, self.shapes[1:], strict=False)
        return {a: b for a, b in pairs if a.record == VALVE and b.record == WORD and b.attached}


def read_views(text: str) -> list[View]:
    """Records that cannot be read are passed over, as a diagram never changes a result."""
    parts = SKETCH.split(text.partition(_END)[0])[1:]
    return [view for part in parts if (view := _view(part.splitlines()[2:]))]


def with_views(text: str, views: list[View]) -> str:
    """The model with these views in place of its own. Its equations and settings are kept."""
    equations, settings = SKETCH.split(text, maxsplit=1)[0], text.partition(_END)[2]
    drawn = (_START + _VERSION + (v.source or _records(v)) for v in views or [View("View 1")])
    return f"{equations.rstrip()}\n\n{''.join(drawn)}{_END}{settings.rstrip()}\n"


def _view(lines: list[str]) -> View | None:
    if len(lines) < 2 or not lines[0].startswith("*"):
        return None
    view = View(lines[0][1:], font=lines[1], source="".join(f"{line}\n" for line in lines))
    shapes: dict[int, Shape] = {}
    links, rest = [], iter(lines[2:])
    for line in rest:
        if found := _SHAPE.fullmatch(line):
            x, y, width, height = map(int, found[4].split(",")[:4])
            shape = Shape(found[5], int(found[1]), found[3], x, y, abs(width), abs(height))
            if shape.record > COMMENT or (shape.record == COMMENT and shape._number(1) & 4):
                shape.text = next(rest, "")
            shapes[int(found[2])] = shape
        elif found := _LINK.fullmatch(line):
            links.append(found)
    view.shapes = list(shapes.values())
    for found in links:
        _, start, end = map(int, found[1].split(",")[:3])
        points = re.findall(rf"\(({_WHOLE}),({_WHOLE})\)", found[3])
        if start in shapes and end in shapes:
            places: list[Point] = [(int(x), int(y)) for x, y in points]
            view.links.append(Link(found[2], shapes[start], shapes[end], places))
    return view


def _records(view: View) -> str:
    ids = {shape: number for number, shape in enumerate(view.shapes, 1)}
    lines = [f"*{view.name}", view.font]
    for shape, number in ids.items():
        box = ",".join(str(round(v)) for v in (shape.x, shape.y, shape.width, shape.height))
        lines.append(f"{shape.record},{number},{shape.name},{box},{shape.style}")
        lines += [] if shape.text is None else [shape.text]
    for number, link in enumerate(view.links, len(ids) + 1):
        points = "".join(f"({round(x)},{round(y)})|" for x, y in link.points)
        ends = f"{ids[link.start]},{ids[link.end]}"
        lines.append(f"1,{number},{ends},{link.style},{len(link.points)}|{points}")
    return "".join(f"{line}\n" for line in lines)
