"""The right side of an equation, from tokens to a tree whose names are not yet resolved.

PySD's grammar does the parsing. PySD passes some of the text that it parses to `eval`, so it is
shown only the equation's skeleton, such as `v0(v1*v2,v3)`, and none of the user's words.
"""

import math
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

from bmiflow.data.errors import InputError, notify
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.scanner import Token
from bmiflow.models.vensim.tree import Call, Expr, Number, Points, Table, call, place

_BINARY = {"+", "-", "*", "/", "^", "=", "<>", "<", ">", "<=", ">=", ":and:", ":or:"}
_INSTEAD = {
    "==": "Compare with a single '='.",
    ":": "Remove it. A function with several outputs is not supported.",
    **{word: f"Write :{word.upper()}:, between colons." for word in ("and", "or")},
}
_LONG_CHAIN = 32
_DEEP = threading.RLock()


@dataclass(frozen=True)
class Name(Expr):
    """A name as written, with its subscripts (`Class!` in a reduction) and any arguments."""

    text: str
    line: int
    subscripts: tuple[str, ...] = ()
    args: tuple[Expr, ...] | None = None


@dataclass(frozen=True)
class Text(Expr):
    text: str


@dataclass(frozen=True)
class Listed(Expr):
    """Several numbers, for the elements on the left."""

    values: tuple[float, ...]


class Cursor:
    """Reads the tokens of one entry in turn, and words what is wrong with them."""

    def __init__(self, tokens: Sequence[Token], path: object) -> None:
        self.tokens, self.path, self.at = tokens, path, 0
        self.subject = next((token.text for token in tokens[:2] if token.kind == "name"), "")

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead].kind if self.at + ahead < len(self.tokens) else ""

    def skip(self, *kinds: str) -> str:
        """Pass over the next token if it is of one of these kinds, and say which."""
        kind = self.peek() if self.peek() in kinds else ""
        self.at += bool(kind)
        return kind

    def take(self, kind: str) -> Token:
        if not self.skip(kind):
            raise self.unexpected(f"a {kind}" if kind.isalpha() else f"'{kind}'")
        return self.tokens[self.at - 1]

    def number(self) -> float:
        sign = -1 if self.skip("+", "-") == "-" else 1
        return math.nan if self.skip(":na:") else sign * float(self.take("number").text)

    def subscripts(self) -> tuple[str, ...]:
        found: list[str] = []
        while self.skip("," if found else "["):
            found.append(self.take("name").text + self.skip("!"))
        if found:
            self.take("]")
        return tuple(found)

    def table(self) -> Table:
        """`([frame],(x,y),(x,y))`, or the old form: all the x values, then all the y values."""
        self.take("(")
        if self.skip("["):  # the frame of Vensim's graph
            while self.peek() not in ("]", ""):
                self.at += 1
            self.take("]")
            self.skip(",")
        points = []
        while self.skip("("):
            x, _, y, _ = self.number(), self.take(","), self.number(), self.take(")")
            points.append((x, y))
            self.skip(",")
        if not points:
            flat = [self.number()]
            while self.skip(",") or len(flat) % 2:
                flat.append(self.number())
            points = list(zip(flat[: len(flat) // 2], flat[len(flat) // 2 :], strict=True))
        self.take(")")
        if not all(math.isfinite(x) for x, _ in points):
            raise self.error("a point of the lookup has no x value", "Give it one, or remove it.")
        if any(later[0] < point[0] for point, later in pairwise(points)):
            where = place(self.tokens[self.at - 1].line, self.subject)
            notify(f"{self.path}, {where}: the x values are out of order, and have been sorted.")
        xs, ys = zip(*sorted(points, key=lambda point: point[0]), strict=True)
        return xs, ys

    def finish(self) -> None:
        if self.peek():
            raise self.unexpected("the end of the equation, '~',")

    def unexpected(self, wanted: str) -> InputError:
        found = f"'{self.tokens[self.at].text[:60]}'" if self.peek() else "the end of the equation"
        after = f" after '{self.tokens[self.at - 1].text[:60]}'" if self.at else ""
        word = self.tokens[self.at].text.lower().partition(" ")[0] if self.peek() else ""
        cure = _INSTEAD.get(word, "Add what is missing.")
        return self.error(f"expected {wanted}{after} but found {found}", cure)

    def error(self, problem: str, cure: str) -> InputError:
        line = self.tokens[min(self.at, len(self.tokens) - 1)].line
        return InputError(problem, cure, self.path, place(line, self.subject))


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room on Python's stack for formulas nested to the limit."""
    with _DEEP:
        usual = sys.getrecursionlimit()
        sys.setrecursionlimit(usual + 100 * limits.NESTING)
        try:
            yield
        finally:
            sys.setrecursionlimit(usual)


def parse_formula(cursor: Cursor) -> Expr:
    """The rest of the entry."""
    if values := _listed(cursor):
        return Listed(values) if len(values) > 1 else Number(values[0])
    skeleton, atoms = _skeleton(cursor)
    if (structure := _structure(skeleton)) is None:
        cure = "Put brackets round each comparison, and join them with :AND: or :OR:."
        raise cursor.error("the operators cannot be read in this order", cure)
    return _convert(structure, atoms)


def _listed(cursor: Cursor) -> tuple[float, ...]:
    rest = cursor.tokens[cursor.at :]
    if tabbed := cursor.peek(1) == "(" and rest[0].text.lower().replace("_", " ") == "tabbed array":
        cursor.at += 2
    else:
        kinds = [token.kind for token in rest]
        plain = {"number", ":na:", ",", ";", "+", "-"}.issuperset(kinds)
        if not plain or ("," not in kinds and ";" not in kinds and kinds != ["number"]):
            return ()
    values = []
    while cursor.peek() not in ("", ")"):
        values.append(cursor.number())
        if not (cursor.skip(",", ";") or tabbed) and cursor.peek():
            raise cursor.unexpected("','")
    if tabbed:
        cursor.take(")")
        cursor.finish()
    return tuple(values)


def _skeleton(cursor: Cursor) -> tuple[str, list[Expr]]:
    """Check that values and operators take turns, and put a placeholder for each value."""
    parts: list[str] = []
    atoms: list[Expr] = []
    opened: list[tuple[int, bool]] = []  # where each open bracket is, and whether it is a call's
    powers = 0
    while True:
        parts += [":NOT:"] * bool(cursor.skip(":not:"))
        signs = "".join(iter(lambda: cursor.skip("+", "-"), ""))
        parts.append("-" * (signs.count("-") % 2))
        is_call = False
        if cursor.peek() != "(" or _is_table(cursor):
            parts.append(f"v{len(atoms)}")
            atoms.append(_atom(cursor))
            is_call = isinstance(atoms[-1], Name) and cursor.peek() == "("
        else:
            parts.append("")
        if (is_call or not parts[-1]) and cursor.skip("("):
            parts.append("(")
            opened.append((cursor.at - 1, is_call))
            if len(opened) > limits.NESTING:
                problem = f"brackets are nested past the limit of {limits.NESTING}"
                raise cursor.error(problem, "Move the inner part to a variable of its own.")
            if not (is_call and cursor.peek() == ")"):
                continue
        while cursor.peek() == ")":
            if not opened:
                raise cursor.error("this ')' closes nothing", "Remove it, or add its '('.")
            opened.pop()
            parts.append(cursor.skip(")"))
        if not cursor.peek():
            break
        if cursor.peek() == "," and not (opened and opened[-1][1]):
            cure = "Write decimals with a point, and check the brackets before it."
            raise cursor.error("this ',' is outside any function's brackets", cure)
        if not (operator := cursor.skip(",", *_BINARY)):
            raise cursor.unexpected("an operator")
        if (powers := powers + 1 if operator == "^" else 0) > limits.NESTING:
            problem = f"powers are nested past the limit of {limits.NESTING}"
            raise cursor.error(problem, "Move some to a variable of their own.")
        parts.append(operator.upper())
    if opened:
        cursor.at = opened[-1][0]
        raise cursor.error("a '(' is never closed", "Add the missing ')'.")
    return "".join(parts), atoms


def _is_table(cursor: Cursor) -> bool:
    kinds = [kind for kind in map(cursor.peek, range(5)) if kind not in ("+", "-")]
    return kinds[:2] == ["(", "["] or kinds[:4] == ["(", "(", "number", ","]


def _atom(cursor: Cursor) -> Expr:
    match cursor.peek():
        case "number" | ":na:":
            return Number(cursor.number())
        case "string":
            return Text(cursor.take("string").text[1:-1])
        case "name":
            token = cursor.take("name")
            return Name(token.text + cursor.skip("!"), token.line, cursor.subscripts())
        case "(":
            return Points((cursor.table(),))
    raise cursor.unexpected("a name or a number")


@lru_cache(maxsize=4096)
def _structure(skeleton: str) -> Any:
    from parsimonious import ParseError
    from pysd.translators.vensim.vensim_element import Component

    component = Component("", ([], []), skeleton)
    try:
        component.parse()
    except ParseError:
        return None
    return component.ast


def _convert(node: Any, atoms: list[Expr]) -> Expr:
    if hasattr(node, "reference"):
        return atoms[int(node.reference[1:])]
    args = [_convert(argument, atoms) for argument in node.arguments]
    if hasattr(node, "function"):
        name = _convert(node.function, atoms)
        assert isinstance(name, Name)
        return Name(name.text, name.line, name.subscripts, tuple(args))
    operators = [operator.lower() for operator in node.operators]
    if len(args) == 1:
        return Call(operators[0], tuple(args))
    if operators[0] == "^":
        return reduce(lambda power, base: call("^", base, power), reversed(args))
    return _chain(operators, args)


def _chain(operators: list[str], args: list[Expr]) -> Expr:
    """Left to right, :AND: before :OR:. A very long chain is halved, to keep the tree shallow."""
    if not operators:
        return args[0]
    cuts = [i for i, operator in enumerate(operators) if operator == ":or:"]
    cuts = cuts or list(range(len(operators)))
    cut = cuts[len(cuts) // 2 if len(cuts) > _LONG_CHAIN else -1]
    flip = {"-": {"+": "-", "-": "+"}, "/": {"*": "/", "/": "*"}}.get(operators[cut], {})
    right = _chain([flip.get(o, o) for o in operators[cut + 1 :]], args[cut + 1 :])
    return call(operators[cut], _chain(operators[:cut], args[: cut + 1]), right)
