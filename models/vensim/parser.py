"""What a file says: its subscript ranges, equations and macros, as written."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from bmiflow.data.errors import InputError
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.scanner import Entry, scan
from bmiflow.models.vensim.syntax import Cursor, Name, parse_formula
from bmiflow.models.vensim.tree import NO_POINTS, Expr, Points, name_key, place

_INTERPOLATIONS = (":interpolate:", ":raw:", ":hold backward:", ":look forward:")


@dataclass(frozen=True)
class RangeStatement:
    """`name: members -> mappings`, or `name <-> other`, which is a member and a mapping."""

    name: str
    entry: Entry
    members: tuple[str, ...] | Name  # elements and ranges, or a call of GET XLS SUBSCRIPT
    mappings: tuple[tuple[str, tuple[str, ...]], ...]  # a range, and its order if one is given


@dataclass(frozen=True)
class Statement:
    """`name[subscripts] :EXCEPT: [exceptions] = formula`."""

    name: str
    entry: Entry
    subscripts: tuple[str, ...]
    exceptions: tuple[tuple[str, ...], ...]
    sign: str  # =, ==, := for data, or ( for a lookup
    interpolation: str
    formula: Expr


@dataclass(frozen=True)
class Macro:
    name: str
    entry: Entry
    parameters: tuple[str, ...]
    statements: list[Statement] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    ranges: list[RangeStatement] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    macros: dict[str, Macro] = field(default_factory=dict)


def parse(text: str, path: object) -> Source:
    source, macro = Source(), None
    for entry in _with_strings(list(scan(text, path))):
        cursor = Cursor(entry.tokens, path)
        if cursor.skip(":macro:"):
            macro = _macro(cursor, entry)
            source.macros[name_key(macro.name)] = macro
        elif cursor.skip(":end of macro:"):
            macro = None
        elif cursor.peek(1) in (":", "<->"):
            source.ranges.append(_range(cursor, entry))
        elif not any(t.kind in (":the condition:", ":test input:") for t in entry.tokens):
            (macro or source).statements.append(_statement(cursor, entry))
    if macro:
        where = place(macro.entry.line, macro.name)
        raise InputError("the macro never ends", "Add :END OF MACRO: after it.", path, where)
    return source


def _with_strings(entries: Sequence[Entry]) -> Iterator[Entry]:
    """After `file :IS: 'data.xlsx'`, the text stands wherever its name does."""
    strings = [e for e in entries if [t.kind for t in e.tokens[:4]] == ["name", ":is:", "string"]]
    texts = {name_key(entry.tokens[0].text): entry.tokens[2] for entry in strings}
    for entry in entries:
        if not texts:
            yield entry
        elif entry not in strings:
            right = (texts.get(name_key(t.text), t)._replace(line=t.line) for t in entry.tokens[1:])
            yield replace(entry, tokens=(entry.tokens[0], *right))


def _macro(cursor: Cursor, entry: Entry) -> Macro:
    name, parameters = cursor.take("name").text, []
    cursor.take("(")
    while not cursor.skip(")"):
        if cursor.peek() == ":":
            cure = "Write a macro for each output."
            raise cursor.error("macros with several outputs are not supported", cure)
        parameters.append(cursor.take("name").text)
        cursor.skip(",")
    return Macro(name, entry, tuple(parameters))


def _statement(cursor: Cursor, entry: Entry) -> Statement:
    name, subscripts = cursor.take("name").text, cursor.subscripts()
    exceptions: list[tuple[str, ...]] = []
    while cursor.skip("," if exceptions else ":except:"):
        exceptions.append(cursor.subscripts())
    interpolation = cursor.skip(*_INTERPOLATIONS).strip(":") or "interpolate"
    formula: Expr
    if not cursor.peek():  # data, to be given at the run
        sign, formula = ":=", NO_POINTS
    elif cursor.peek() == "(":
        is_call = cursor.peek(1) == "name"
        sign, formula = "(", parse_formula(cursor) if is_call else Points((cursor.table(),))
        cursor.finish()
    elif sign := cursor.skip("=", "==", ":="):
        formula = parse_formula(cursor)
    else:
        raise cursor.unexpected("'='")
    return Statement(name, entry, subscripts, tuple(exceptions), sign, interpolation, formula)


def _range(cursor: Cursor, entry: Entry) -> RangeStatement:
    name = cursor.take("name").text
    if cursor.skip("<->", ":") == "<->":
        other = cursor.take("name").text
        cursor.finish()
        return RangeStatement(name, entry, (other,), ((other, ()),))
    members: tuple[str, ...] | Name
    if cursor.peek() == "name" and cursor.peek(1) == "(":
        end = next((i for i, t in enumerate(entry.tokens) if t.kind == "->"), len(entry.tokens))
        inner = Cursor(entry.tokens[:end], cursor.path)
        inner.at, cursor.at = cursor.at, end
        if not isinstance(imported := parse_formula(inner), Name):
            raise cursor.error("a range cannot be calculated", "List its elements.")
        members = imported
    else:
        members = _members(cursor)
    mappings: list[tuple[str, tuple[str, ...]]] = []
    while cursor.skip("," if mappings else "->"):
        if cursor.skip("("):
            target, _, order = cursor.take("name").text, cursor.take(":"), _members(cursor)
            mappings.append((target, order))
            cursor.take(")")
        else:
            mappings.append((cursor.take("name").text, ()))
    cursor.finish()
    return RangeStatement(name, entry, members, tuple(mappings))


def _members(cursor: Cursor) -> tuple[str, ...]:
    members: list[str] = []
    while not members or cursor.skip(","):
        members += (
            _numbered(cursor, len(members)) if cursor.skip("(") else [cursor.take("name").text]
        )
    return tuple(members)


def _numbered(cursor: Cursor, before: int) -> list[str]:
    """The elements of `(c1-c20)`."""
    first, _, last, _ = cursor.take("name"), cursor.take("-"), cursor.take("name"), cursor.take(")")
    low, high = (re.fullmatch(r"(.*\D)([0-9]{1,18})", token.text) for token in (first, last))
    if not (low and high and name_key(low[1]) == name_key(high[1]) and int(low[2]) <= int(high[2])):
        cure = "Give both ends the same letters and rising numbers, as in (c1-c20)."
        raise cursor.error(f"({first.text}-{last.text}) is not a sequence", cure)
    if before + int(high[2]) - int(low[2]) >= limits.RANGE_ELEMENTS:
        problem = f"the range is over the limit of {limits.RANGE_ELEMENTS:,} elements"
        raise cursor.error(problem, "Use fewer.")
    width = len(low[2]) if low[2].startswith("0") else 0
    return [f"{low[1]}{i:0{width}}" for i in range(int(low[2]), int(high[2]) + 1)]
