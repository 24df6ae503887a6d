"""Subscript ranges: their elements, and which element of one stands for which of another."""

from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

from bmiflow.data.errors import InputError, suggest
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.parser import RangeStatement
from bmiflow.models.vensim.syntax import Name
from bmiflow.models.vensim.tree import name_key, place


class Subscripts:
    """All ranges of a model. Ranges and elements go by their keys; `names` has their spelling."""

    def __init__(
        self,
        statements: Sequence[RangeStatement],
        path: Path,
        imported: Callable[[Name, RangeStatement], Sequence[str]],
    ) -> None:
        self._path, self._imported = path, imported
        self._statements: dict[str, RangeStatement] = {}
        self.names: dict[str, str] = {}
        self.ranges: dict[str, dict[str, int]] = {}  # the position of each element
        for statement in statements:
            first = self._statements.setdefault(name_key(statement.name), statement)
            if (first.members, first.mappings) != (statement.members, statement.mappings):
                problem = f"the range is already defined on line {first.entry.line}"
                raise self._error(problem, "Remove or rename one.", statement)
        self._total = 0
        self.ranges = {key: self._elements(key, ()) for key in self._statements}
        self._family: dict[str, str] = {}  # the longest range that holds each element
        for key in sorted(self.ranges, key=lambda key: -len(self.ranges[key])):
            for element in self.ranges[key]:
                self._family.setdefault(element, key)
        self._mappings = [
            (key, name_key(target), self._mapping(key, target, order))
            for key, statement in self._statements.items()
            for target, order in statement.mappings
        ]

    def spelt(self) -> dict[str, tuple[str, ...]]:
        return {
            self.names[key]: tuple(self.names[element] for element in elements)
            for key, elements in self.ranges.items()
        }

    def members(self, key: str) -> Collection[str]:
        """A range's elements, an element itself, or nothing if the name is neither."""
        return self.ranges.get(key) or ([key] if key in self._family else [])

    def ordinal(self, element: str) -> int:
        """The value of an element in a formula: its place in the full range, from 1."""
        return self.ranges[self._family[element]][element] + 1

    def covering(self, written: Iterable[str]) -> str | None:
        """The shortest range that holds all these ranges and elements, by choice one of them."""
        keys = dict.fromkeys(written)
        if len(keys) == 1 and (only := next(iter(keys))) in self.ranges:
            return only
        wanted = {element for key in keys for element in self.members(key)}
        fitting = [key for key, held in self.ranges.items() if wanted <= held.keys()]
        return min(fitting, key=lambda k: (len(self.ranges[k]), k not in keys), default=None)

    def translate(self, key: str, loop: str, elements: Sequence[str]) -> list[str] | None:
        """What the range `key` stands for while the range `loop` is at each of `elements`."""
        onward = [(t, pairs) for source, t, pairs in self._mappings if source == key]
        back = [
            (source, {a: b for b, a in pairs.items()})
            for source, target, pairs in self._mappings
            if target == key and len(pairs) == len(self.ranges[source])
        ]
        for _, pairs in sorted(onward + back, key=lambda option: option[0] != loop):
            if all(element in pairs for element in elements):
                return [pairs[element] for element in elements]
        same = self.ranges[key].keys() in (self.ranges[loop].keys(), set(elements))
        return list(elements) if same else None

    def inherited(self, key: str, elements: Sequence[str]) -> list[str] | None:
        """The same for a subrange `key`, through a mapping of the range that it is part of."""
        for _, _, pairs in self._mappings:
            for table in (pairs, {a: b for b, a in pairs.items()}):
                found = [table.get(element, "") for element in elements]
                if found != list(elements) and set(found) == self.ranges[key].keys():
                    return found
        return None

    def _elements(self, key: str, within: tuple[str, ...]) -> dict[str, int]:
        if key in self.ranges:
            return self.ranges[key]
        statement = self._statements[key]
        if key in within or len(within) > limits.NESTING:
            raise self._error("the range is made from itself", "List its elements.", statement)
        members = statement.members
        found: dict[str, int] = {}
        for member in self._imported(members, statement) if isinstance(members, Name) else members:
            inner = name_key(member)
            is_range = inner in self._statements and inner != key
            self.names.setdefault(inner, member)
            for element in self._elements(inner, (*within, key)) if is_range else [inner]:
                if element in found:
                    problem = f"'{self.names[element]}' is in the range twice"
                    raise self._error(problem, "Remove one.", statement)
                found[element] = len(found)
        self._total += len(found)
        if len(found) > limits.RANGE_ELEMENTS or self._total > 10 * limits.RANGE_ELEMENTS:
            problem = f"over the limit of {limits.RANGE_ELEMENTS:,} elements in a range"
            raise self._error(f"{problem}, or ten times that in all", "Use fewer.", statement)
        self.names[key], self.ranges[key] = statement.name, found
        return found

    def _mapping(self, key: str, target: str, order: Sequence[str]) -> dict[str, str]:
        """For each element of `target`, the element of `key` that is mapped to it."""
        statement = self._statements[key]
        if name_key(target) not in self.ranges:
            cure = suggest(target, [self.names[known] for known in self.ranges])
            raise self._error(f"it is mapped to '{target}', which is no range", cure, statement)
        wanted = self.ranges[name_key(target)]
        groups = [self.members(name_key(member)) for member in order] or [[e] for e in wanted]
        if len(groups) != len(self.ranges[key]):
            groups = [[element] for group in groups for element in group]
        if len(groups) != len(self.ranges[key]):
            problem = (
                f"its {len(self.ranges[key])} elements are mapped to {len(groups)} of '{target}'"
            )
            raise self._error(problem, "Give both sides the same number.", statement)
        pairs = {b: a for a, group in zip(self.ranges[key], groups, strict=True) for b in group}
        if pairs.keys() != wanted.keys():
            problem = f"the mapping does not list the elements of '{target}'"
            raise self._error(problem, "List each of them once.", statement)
        return pairs

    def _error(self, problem: str, cure: str, statement: RangeStatement) -> InputError:
        return InputError(problem, cure, self._path, place(statement.entry.line, statement.name))
