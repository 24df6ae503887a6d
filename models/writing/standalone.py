"""A model with changes written into it, and with no need of any other file."""

import re
from collections.abc import Mapping, Sequence
from itertools import product

from bmiflow.models.checks.structure import visible
from bmiflow.models.engine.params import Change, Params, check_change, select
from bmiflow.models.model import Model
from bmiflow.models.vensim.functions import EXTERNAL, OF_TABLES
from bmiflow.models.vensim.parser import Statement, parse
from bmiflow.models.vensim.resolver import resolve
from bmiflow.models.vensim.scanner import SKETCH, Entry
from bmiflow.models.vensim.syntax import Name, deep_recursion
from bmiflow.models.vensim.tree import Call, Definition, Ref, name_key, walk
from bmiflow.models.writing.drawing import views_to_match
from bmiflow.models.writing.elements import Elements
from bmiflow.models.writing.formulas import folded, number
from bmiflow.models.writing.sketch import with_views

Edit = tuple[int, int, str]  # a span of the text, and what takes its place


def changes_in(model: Model, params: Params) -> list[Change]:
    system = model.system
    return [check_change(system, select(system, name), value) for name, value in params.items()]


def standalone(model: Model, params: Params, note: str = "") -> str:
    """The model's own text but for the equations that change. `note` heads the file."""
    changes, text = changes_in(model, params), model.text
    elements = Elements(model, changes, flat=False)
    with deep_recursion():
        source = parse(text, model.path)
    statements: dict[str, list[Statement]] = {}
    for statement in source.statements:
        statements.setdefault(name_key(statement.name), []).append(statement)
    touched = _touched(model, changes, statements)
    edits: list[Edit] = []
    for variable in touched:
        written = " ~~|\n".join(_equations(elements, variable))
        own = [statement.entry for statement in statements.get(variable.key, ())]
        end = len(SKETCH.split(text, maxsplit=1)[0])
        edits += _in_place(text, own, written) if own else [(end, end, f"{written} ~~|\n\n")]
    for ranged in source.ranges:
        if isinstance(ranged.members, Name):
            start, end = ranged.entry.span
            mapped = "".join(text[start:end].partition("->")[1:])
            listed = folded(", ".join(map(_quoted, model.subscripts[ranged.name])))
            edits.append((start, end, f"{ranged.name}:\n\t{listed} {mapped}"))
    if parts := "".join(map(str, elements.parts())):
        end = len(SKETCH.split(text, maxsplit=1)[0])
        edits.append((end, end, f"\n{heading('Data', 'Values that were in other files.')}{parts}"))
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    text = headed(text, note)
    return with_views(text, views_to_match(text, resolve(text, model.path)))


def heading(group: str, comment: str) -> str:
    stars = "*" * 56
    return f"{stars}\n\t.{group}\n{stars}~\n\t\t{comment}\n\t|\n\n"


def headed(text: str, note: str) -> str:
    """The text marked as UTF-8, under a group whose comment is the note."""
    plain = " ".join(re.sub(r"[^\w.,:;()\[\]/+<>%-]", " ", note).split())
    head = heading("Fitted model", folded(plain).replace("\n", "\n\t")) * bool(plain)
    return "{UTF-8}\n" + head + text.removeprefix("{UTF-8}").lstrip("\n")


def _touched(
    model: Model, changes: Sequence[Change], statements: Mapping[str, Sequence[Statement]]
) -> list[Definition]:
    """What is changed or read from a file, and what reads data as a table."""
    system = model.system
    keys = {change.selection.variable.key for change in changes}
    for key, own in statements.items():
        calls = (s.formula for s in own if isinstance(s.formula, Name) and s.formula.args)
        if system.definitions[key].kind == "data" or any(
            name_key(c.text) in EXTERNAL for c in calls
        ):
            keys.add(key)
    data = {variable.key for variable in visible(system) if variable.kind == "data"}
    for variable in visible(system) if data else ():
        parts = (part for equation in variable.equations for part in walk(equation.formula))
        tables = (p.args[0] for p in parts if isinstance(p, Call) and p.function in OF_TABLES)
        if any(isinstance(table, Ref) and table.key in data for table in tables):
            keys.add(variable.key)
    return [variable for variable in visible(system) if variable.key in keys]


def _equations(elements: Elements, variable: Definition) -> list[str]:
    """Constants are listed along their last subscript, and anything else goes by element."""
    key, places = variable.key, elements.places(variable.key)
    values = [elements.value(key, at) for at in places] if variable.kind == "constant" else [None]
    if not variable.dims or len(places) < variable.size or None in values:
        return [elements.equation(key, at) for at in places]
    rows = product(*(elements.system.ranges[dim] for dim in variable.dims[:-1]))
    listed = [number(value) for value in values if value is not None]
    length = variable.shape[-1]
    return [
        f"{variable.name}[{','.join(map(_quoted, (*row, variable.dims[-1])))}]=\n\t"
        + folded(", ".join(listed[i * length : (i + 1) * length]))
        for i, row in enumerate(rows)
    ]


def _in_place(text: str, entries: Sequence[Entry], written: str) -> list[Edit]:
    """One entry keeps its units and comment and takes all the equations. The others go."""
    kept = max(reversed(entries), key=lambda entry: (bool(entry.units), bool(entry.comment)))
    edits = [(*kept.span, f"{written}\n\t")]
    for start, end in (entry.span for entry in entries if entry is not kept):
        rest = re.compile(r"[^|]*\|?\s*").match(text, end)
        edits.append((start, rest.end() if rest else end, ""))
    return edits


def _quoted(name: str) -> str:
    """An element from a spreadsheet may hold any character."""
    if re.fullmatch(r'[^\W\d_][\w $\']*|"(?:\\.|[^"\\])*"', name):
        return name
    return '"{}"'.format(" ".join(re.sub(r'["\\]', " ", name).split()))
