"""A report as one HTML file. Every text is escaped, and every figure is embedded."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
)


@dataclass(frozen=True)
class Picture:
    """A drawn figure, from `figures.picture`."""

    uri: str
    caption: str


@dataclass(frozen=True)
class Grid:
    """A table. Floats get `decimals` places, so give other formats as text."""

    table: pd.DataFrame
    caption: str
    decimals: int = 1
    folded: bool = False

    def rows(self) -> list[list[str]]:
        return [list(map(self._shown, row)) for row in self.table.itertuples(index=False)]

    def words(self) -> list[bool]:
        """Which columns hold no numbers, and so are set to the left."""
        columns = zip(*self.rows(), strict=True)
        return [not any(re.match(r"[-+]?\d", cell) for cell in cells) for cells in columns]

    def _shown(self, cell: object) -> str:
        if pd.isna(cell):
            return ""
        return f"{cell:z.{self.decimals}f}" if isinstance(cell, float) else str(cell)


@dataclass(frozen=True)
class Alert:
    """A paragraph that the reader must not miss."""

    text: str


Block = str | list[str] | Picture | Grid | Alert
"""A string is a paragraph, and a list of strings is a bulleted list."""


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: Sequence[Block]


def render_page(
    title: str, subtitle: str, sections: Sequence[Section], notices: Sequence[str] = ()
) -> bytes:
    if notices:
        sections = [Section("notices", "Notices", list(map(Alert, notices))), *sections]
    page = _TEMPLATES.get_template("page.html").render(title=title, subtitle=subtitle).encode()
    for section in sections:
        page = with_section(page, section)
    return page


def with_section(page: bytes, section: Section) -> bytes:
    """The page with this section added at the end, or in place of the one with its key."""
    text = page.decode()
    parts = _TEMPLATES.get_template("section.html").make_module({"section": section})
    for part, end in (("link", "</nav>"), ("body", "</main>")):
        mark = f"<!--{part}:{section.key}-->"
        new = f"{mark}{getattr(parts, part)()}{mark}"
        if old := re.search(f"{re.escape(mark)}.*{re.escape(mark)}", text, re.DOTALL):
            text = text[: old.start()] + new + text[old.end() :]
        else:
            text = text.replace(end, f"{new}\n{end}", 1)
    return text.encode()
