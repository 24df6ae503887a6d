"""Cutting a `.mdl` file into entries and tokens, each of which knows its line."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bmiflow.data.errors import InputError
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.tree import Limits, place

SKETCH = re.compile(r"\\+---///")

_LETTER = r"""[^\s\x00-\x23\x25\x28-\x2f\x3a-\x40\x5b-\x5e\x60\x7b-\x7f\u2010-\u201f\u2212\xd7]"""
_KEYWORDS = (
    "and|or|not|na|except|macro|end of macro|interpolate|raw|hold backward|look forward"
    "|the condition|test input|implies|supplementary|is"
).replace(" ", "[ _]")
_TOKEN = re.compile(
    rf"""(?P<space>(?:\s|\\(?=\s)|\{{[^{{}}]*\}})+)
    |(?P<number>(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?)(?!{_LETTER}))
    |(?P<string>'[^'\n]*(?:(?<=\\)\n[^'\n]*)*')
    |(?P<name>"(?:\\.|[^"\\\n])*+"|(?!')(?:{_LETTER})(?:(?:\s|\\\n)*+{_LETTER})*+)
    |(?P<mark>:(?:{_KEYWORDS}):|<->|->|:=|==|<>|<=|>=|[-+*/^=<>()\[\],;:!~|])
    |(?P<stray>.)""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_GROUP = re.compile(r"\*{3,}\s*([^~|]*?)\s*\**\s*(?:~[^|]*)?\|")
_LISTED = "numbers and separators"
_COUNTED = dict.fromkeys(("number", ",", ";", "(", ")", "[", "]"), _LISTED)
_MOST = {"equations": limits.EQUATIONS, "terms": limits.TERMS, _LISTED: limits.LISTED}
_END_CURE = "End each equation with '~ units ~ comment |'."


class Token(NamedTuple):
    kind: str  # number, string, name, or the mark itself in lower case, such as + or :and:
    text: str
    line: int


@dataclass(frozen=True)
class Entry:
    """`equation ~ units ~ comment |`, or the line that opens or closes a macro."""

    tokens: tuple[Token, ...]
    span: tuple[int, int]  # of the equation in the text
    units: str = ""
    limits: Limits = (None, None, None)
    comment: str = ""
    group: str = ""

    @property
    def line(self) -> int:
        return self.tokens[0].line


def scan(text: str, path: object) -> Iterator[Entry]:
    """The entries above the sketch."""
    text = SKETCH.split(text, maxsplit=1)[0]
    at, line, start, group = 0, 1, 0, ""
    tokens: list[Token] = []
    counts: Counter[str] = Counter()

    def fault(problem: str, cure: str) -> InputError:
        name = next((token.text for token in tokens[:2] if token.kind == "name"), "")
        return InputError(problem, cure, path, place(line, name))

    while found := _TOKEN.match(text, at):
        kind, end = found.lastgroup or "", found.end()
        if not tokens and (heading := _GROUP.match(text, at)):
            group, end = _one_line(heading[1]).lstrip("."), heading.end()
        elif kind == "stray":
            raise fault(*_stray(found[0]))
        elif found[0] in ("~", "|"):
            end = text.find("|", at) + 1 or len(text)
            fields: list[str] = text[at:end].rstrip("|").split("~")
            _, units, comment, *extra = [*fields, "", ""]
            if len(extra) > 3 and re.search(r"[=(:]", comment + extra[0]):
                raise fault("the '|' that ends this equation is missing", _END_CURE)
            if tokens:
                yield Entry(tuple(tokens), (start, at), *_units(units), _one_line(comment), group)
            tokens = []
        elif kind != "space":
            start = start if tokens else at
            tokens.append(_token(found, line))
            _count(counts, tokens, fault)
            first, last = tokens[0].kind, tokens[-1].kind
            if first == ":end of macro:" or (first == ":macro:" and last == ")"):
                yield Entry(tuple(tokens), (start, end))
                tokens = []
        line += text.count("\n", at, end)
        at = end
    if tokens:
        line = tokens[0].line
        raise fault("the file ends in the middle of this equation", _END_CURE)


def tokenise(text: str, path: object) -> Iterator[Token]:
    """The tokens of a text that has no units or comments."""
    line = 1
    for found in _TOKEN.finditer(text):
        if found.lastgroup == "stray":
            raise InputError(*_stray(found[0]), path, place(line, ""))
        if found.lastgroup != "space":
            yield _token(found, line)
        line += found[0].count("\n")


def settings(text: str) -> tuple[str, ...]:
    """The lines after the sketch, which hold the integration method and the names of files."""
    return tuple(text.partition("///---\\\\\\")[2].splitlines())


def _count(counts: Counter[str], tokens: list[Token], fault: Callable[..., InputError]) -> None:
    """Refuse a file as soon as it passes a limit, before the slower parsing begins."""
    kind = "equations" if len(tokens) == 1 else _COUNTED.get(tokens[-1].kind, "terms")
    counts[kind] += 1
    if counts[kind] > _MOST[kind]:
        cure = "Use subscripts in place of repeated equations, and GET DIRECT for long lists."
        raise fault(f"the file is over the limit of {_MOST[kind]:,} {kind}", cure)


def _token(found: re.Match[str], line: int) -> Token:
    kind, text = found.lastgroup or "", found[0]
    if kind == "mark":
        return Token(text.lower().replace("_", " "), text, line)
    return Token(kind, text if kind == "number" else _one_line(text, kind == "name"), line)


def _one_line(text: str, squeeze: bool = True) -> str:
    text = re.sub(r"\\\n\t*", "", text)
    return " ".join(text.split()) if squeeze else text


def _units(text: str) -> tuple[str, Limits]:
    units = _one_line(text)
    if not (found := re.search(r"\[([^\[\]]*)\]$", units)):
        return units, (None, None, None)
    low, high, step, *_ = map(_limit, [*found[1].split(","), "", ""])
    return units[: found.start()].strip(), (low, high, step)


def _limit(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _stray(character: str) -> tuple[str, str]:
    if closer := {'"': '"', "'": "'", "{": "}"}.get(character):
        return f"{character} is never closed", f"Add the closing {closer}."
    cure = "Remove it or retype it as a plain operator; a name that holds it needs double quotes."
    return f"{character!r} has no meaning in an equation", cure
