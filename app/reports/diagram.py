"""A model's stock-and-flow diagram as SVG, drawn from its sketch as Vensim lays it out."""

import re
from html import escape

import numpy as np

from bmiflow.models.model import Model
from bmiflow.models.writing.drawing import views_of
from bmiflow.models.writing.geometry import LINE, label, path, wrapped
from bmiflow.models.writing.sketch import Link, Shape, View

_INK, _ARROW, _FAINT, _STOCK = "#1a1a1a", "#0072B2", "#767676", "#e8f2f9"
_MARGIN = 16
_CLOUD = "m-9 7a6 6 0 0 1-1-11a7 7 0 0 1 12-3a6 6 0 0 1 8 4a5 5 0 0 1-1 10z"
_NOT_XML = re.compile(r"[\x00-\x1f\ufffe\uffff]")


def diagrams(model: Model) -> dict[str, str]:
    """The SVG of each view, by name. A model without a sketch is laid out here."""
    found: dict[str, str] = {}
    for number, view in enumerate(views_of(model.text, model.system), 1):
        if any(not shape.hidden for shape in view.shapes):
            found[f"{view.name} ({number})" if view.name in found else view.name] = view_svg(view)
    return found


def view_svg(view: View) -> str:
    """Each variable is a group with `data-name` and `data-kind`. There is no style or script."""
    shapes = [shape for shape in view.shapes if not shape.hidden]
    links = [link for link in view.links if not link.hidden]
    pipes = [link for link in links if link.kind.startswith("pipe")]
    arrows = {link: line for link in links if link not in pipes and len(line := path(link)) > 1}
    corners = [
        complex(shape.x + side * shape.width, shape.y + side * shape.height)
        for shape in shapes
        for side in (-1, 1)
    ]
    points = np.concatenate([corners, *arrows.values()])
    left, top = points.real.min() - _MARGIN, points.imag.min() - _MARGIN
    width, height = np.ptp(points.real) + 2 * _MARGIN, np.ptp(points.imag) + 2 * _MARGIN
    size = f'width="{width:.0f}" height="{height:.0f}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} role="img" '
        f'viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" aria-label="{_safe(view.name)}" '
        'font-family="Times New Roman, Liberation Serif, serif" text-anchor="middle" '
        f'font-size="{16 * view.text_scale:.3g}">',
        f'<rect x="{left:.0f}" y="{top:.0f}" {size} fill="white"/>',
        *(_arrow(link, line) for link, line in arrows.items()),
        *map(_pipe, pipes),
        *(_shape(shape, view.text_scale) for shape in shapes),
        "</svg>",
    ]
    return "\n".join(filter(None, parts))


def _shape(shape: Shape, scale: float) -> str:
    x, y, w, h = shape.x, shape.y, shape.width, shape.height
    frame = f'<rect x="{x - w:g}" y="{y - h:g}" width="{2 * w:g}" height="{2 * h:g}"'
    match shape.kind:
        case "cloud":
            return f'<path d="M{x:g} {y:g}{_CLOUD}" fill="white" stroke="{_INK}"/>'
        case "valve":
            bow = "m-7-9h14l-14 18h14z" if w <= h else "m-9-7v14l18-14v14z"
            return f'<path d="M{x:g} {y:g}{bow}" fill="white" stroke="{_INK}"/>'
        case "note":
            return _text(shape, scale, shape.text or "", _INK, ' font-style="italic"')
        case "other":
            return f'{frame} fill="none" stroke="#cccccc"/>'
    name = label(shape.name)
    box = f'{frame} fill="{_STOCK}" stroke="{_INK}" stroke-width="1.5"/>' * (shape.kind == "stock")
    shown, colour = (f"<{name}>", _FAINT) if shape.kind == "shadow" else (name, _INK)
    text = _text(shape, scale, shown, colour)
    return f'<g data-name="{_safe(shape.name)}" data-kind="{shape.kind}">{box}{text}</g>'


def _text(shape: Shape, scale: float, text: str, colour: str, extra: str = "") -> str:
    width, spacing = 2 * shape.width / scale, LINE * scale
    if len(lines := wrapped(text, width)) > max(1, round(2 * shape.height / spacing)):
        lines = wrapped(text, 1.25 * width)  # it was saved with a narrower font
    top = shape.y + spacing * (0.27 - (len(lines) - 1) / 2)
    spans = " ".join(
        f'<tspan x="{shape.x:g}" y="{top + spacing * i:.1f}">{_safe(line)}</tspan>'
        for i, line in enumerate(lines)
    )
    return f'<text fill="{colour}"{extra}>{spans}</text>'


def _arrow(link: Link, line: np.ndarray) -> str:
    colour, dashes = (_FAINT, ' stroke-dasharray="4 3"') if link.initial else (_ARROW, "")
    heading = _direction(line[max(-8, -len(line))], line[-1])
    corners = [*line[:-1:8], line[-1]]
    drawn = f'<polyline points="{_points(corners)}" fill="none" stroke="{colour}"{dashes}/>'
    if link.polarity:
        at = line[-1] - heading * (14 + 10j)
        place = f'x="{at.real:.0f}" y="{at.imag + 5:.0f}"'
        drawn += f'<text {place} fill="{colour}">{_safe(link.polarity)}</text>'
    return drawn + _head(line[-1], heading, 9, 3.5, colour)


def _pipe(link: Link) -> str:
    """A pipe is level or upright, and turns at its points."""
    valve, end = link.start, link.end
    level = valve.width <= valve.height
    corners = [complex(valve.x, valve.y)]
    for x, y in dict.fromkeys(link.points[:-1]):
        corners.append(complex(x, corners[-1].imag) if level else complex(corners[-1].real, y))
        level = not level
    last = corners[-1]
    if level and abs(last.imag - end.y) > end.height + 8:
        corners.append(last := complex(end.x, last.imag))
        level = False
    elif not level and abs(last.real - end.x) > end.width + 8:
        corners.append(last := complex(last.real, end.y))
        level = True
    heading = _direction(last, complex(end.x, last.imag) if level else complex(last.real, end.y))
    tip = complex(end.x, last.imag) if level else complex(last.real, end.y)
    tip -= heading * (end.width if level else end.height)
    filling = link.kind == "pipe to"
    line = f'<polyline points="{_points([*corners, tip - heading * 10 * filling])}" fill="none"'
    walls = f'{line} stroke="{_INK}" stroke-width="6"/>{line} stroke="white" stroke-width="4"/>'
    return walls + _head(tip, heading, 12, 7, _INK) * filling


def _head(tip: complex, heading: complex, length: float, half: float, colour: str) -> str:
    corners = [tip, *(tip - heading * complex(length, side) for side in (-half, half))]
    return f'<polygon points="{_points(corners)}" fill="{colour}"/>'


def _direction(start: complex, end: complex) -> complex:
    return (end - start) / abs(end - start) if end != start else 1


def _points(points: list[complex]) -> str:
    return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)


def _safe(text: str) -> str:
    return escape(_NOT_XML.sub(" ", text))
