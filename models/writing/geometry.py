"""The sizes of names, and the paths of arrows, in a sketch's pixels."""

import math
import textwrap
import unicodedata

import numpy as np

from bmiflow.models.writing.sketch import Link, Point, Shape

LINE = 19  # the height of a line of 12-point Times at 96 dots an inch
_SAMPLES = 49


def label(name: str) -> str:
    """A name as a diagram shows it."""
    quoted = len(name) > 1 and name[0] == name[-1] == '"'
    return name[1:-1].replace('\\"', '"') if quoted else name


def text_width(text: str) -> float:
    """In 12-point Times, near enough."""

    def width(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF":
            return 16
        if letter in " fijlrtI.,()'":
            return 4.6
        return 11.6 if letter.isupper() or letter in "mw" else 7.8

    return sum(map(width, text))


def wrapped(text: str, width: float) -> list[str]:
    """Lines that fit the width, or that hold one word."""
    lines: list[str] = []
    for word in textwrap.shorten(text, 2000).split():
        if lines and text_width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines or [""]


def fit(shape: Shape) -> Shape:
    """Size a variable to its name."""
    text = f"<{label(shape.name)}>" if shape.kind == "shadow" else label(shape.name)
    lines = wrapped(text, max(104, text_width(text) / 2.4))
    shape.width = math.ceil(max(map(text_width, lines)) / 2) + 3
    shape.height = LINE * len(lines) // 2 + 2
    if shape.kind == "stock":
        shape.width, shape.height = max(shape.width + 8, 50), max(shape.height + 6, 28)
    return shape


def arc(start: Point, through: Point, end: Point) -> np.ndarray:
    """Points, as complex numbers, along the circle that Vensim draws through three places."""
    a, b, c = (complex(*point) for point in (start, through, end))
    share = np.linspace(0, 1, _SAMPLES)
    if a == c or b in (a, c) or abs(turn := np.angle((c - b) / (b - a))) < 0.01 or abs(turn) > 3.1:
        return a + (c - a) * share
    return a + (c - a) * np.expm1(2j * turn * share) / np.expm1(2j * turn)


def inside(points: np.ndarray, shape: Shape, margin: float) -> np.ndarray:
    across, down = np.abs(points.real - shape.x), np.abs(points.imag - shape.y)
    return (across < shape.width + margin) & (down < shape.height + margin)


def path(link: Link) -> np.ndarray:
    """The part of an arrow that lies between its two shapes."""
    start, end = (link.start.x, link.start.y), (link.end.x, link.end.y)
    if len(link.points) > 1:
        corners = np.array([complex(*point) for point in (start, *link.points, end)])
    else:
        corners = arc(start, link.points[0] if link.kind == "arc" and link.points else start, end)
    fine = np.interp(np.linspace(0, len(corners) - 1, 400), np.arange(len(corners)), corners)
    return fine[~(inside(fine, link.start, 1) | inside(fine, link.end, 2))]
