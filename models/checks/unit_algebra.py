"""Units as products of powers, read from the way that Vensim writes them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from bmiflow.models.vensim import limits
from bmiflow.models.vensim.tree import name_key

_PLAIN = ("dmnl", "dimensionless", "fraction", "nil", "unitless", "radian")
_USUAL = ("$,Dollar", "Person,People")  # Vensim gives every new model these, and plurals
_TOKEN = re.compile(r'"[^"]*"|[*/()]|\^\s*\(?\s*[+-]?[0-9]{1,3}(?:\.[0-9]{1,3})?|[^*/()^]+|\^')


@dataclass(frozen=True)
class Unit:
    powers: frozenset[tuple[str, Fraction]] = frozenset()

    def __mul__(self, other: "Unit") -> "Unit":
        total = dict(self.powers)
        for name, power in other.powers:
            total[name] = total.get(name, Fraction(0)) + power
        return Unit(frozenset(item for item in total.items() if item[1]))

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def __pow__(self, power: float) -> "Unit":
        exact = Fraction(power).limit_denominator(1000)
        return Unit(frozenset((name, own * exact) for name, own in self.powers if exact))


DMNL = Unit()


class Vocabulary:
    """A model's units. `settings` are the lines after its sketch, where `22:` lists synonyms."""

    def __init__(self, settings: Iterable[str]) -> None:
        self._same: dict[str, str] = {}
        self._spelt: dict[str, str] = {}
        listed = [line[3:] for line in settings if line.startswith("22:")]
        for names in (",".join(_PLAIN), *_USUAL, *listed):
            stems = {self._stem(name) for name in names.split(",") if name.strip()}
            chosen = _PLAIN[0] if _PLAIN[0] in stems else min(stems, default="")
            self._same = {old: chosen if new in stems else new for old, new in self._same.items()}
            self._same |= dict.fromkeys(stems, chosen)

    def read(self, text: str) -> Unit:
        """Raises ValueError if the text is not names joined by `*`, `/`, `^` and brackets."""
        tokens = [token.strip() for token in _TOKEN.findall(text) if token.strip()][::-1]
        if tokens.count("(") > limits.NESTING:
            raise ValueError(text)
        unit = self._product(tokens)
        if tokens:
            raise ValueError(text)
        return unit

    def written(self, unit: Unit) -> str:
        """As Vensim would, such as `kg/(m*m)`."""
        sides: list[Counter[str]] = [Counter(), Counter()]
        for stem, power in sorted(unit.powers):
            name, size = self._spelt[stem], abs(power)
            if size.denominator > 1 or size > 8:
                name, size = f"{name}^{float(size):g}", Fraction(1)
            sides[power < 0][name] = int(size)
        above, below = ("*".join(side.elements()) for side in sides)
        if not below:
            return above or "Dmnl"
        return f"{above or 1}/({below})" if sides[1].total() > 1 else f"{above or 1}/{below}"

    def _stem(self, name: str) -> str:
        key = name_key(name)
        key = key[:-1] if re.search(r"(\$|..[^s])s$", key) else key
        key = re.sub(r"(?<=..)ie$", "y", re.sub(r"(x|ch|sh|ss)e$", r"\1", key))  # Cities, Boxes
        return self._same.get(key, key)

    def _product(self, tokens: list[str]) -> Unit:
        unit = self._factor(tokens)
        while tokens and tokens[-1] in ("*", "/"):
            power = 1 if tokens.pop() == "*" else -1
            unit *= self._factor(tokens) ** power
        return unit

    def _factor(self, tokens: list[str]) -> Unit:
        token = tokens.pop() if tokens else ")"
        if token == "(":
            unit = self._product(tokens)
            _close(tokens)
        elif token[0] in "*/)^":
            raise ValueError(token)
        elif (stem := self._stem(token)) in (_PLAIN[0], "1"):
            unit = DMNL
        else:
            self._spelt.setdefault(stem, token)
            unit = Unit(frozenset({(stem, Fraction(1))}))
        if tokens and tokens[-1][0] == "^":
            power = tokens.pop()
            unit **= float(power.lstrip("^( "))
            if "(" in power:
                _close(tokens)
        return unit


def _close(tokens: list[str]) -> None:
    if not tokens or tokens.pop() != ")":
        raise ValueError
