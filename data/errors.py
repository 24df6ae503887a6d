"""The one error and the one warning that users see."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A fault in what the user gave. Reads `file, place: problem. Cure.`"""

    def __init__(self, problem: str, cure: str = "", file: object = "", place: str = "") -> None:
        super().__init__(problem, cure, str(file), place)
        self.problem, self.cure, self.file, self.place = problem, cure, str(file), place

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        text = f"{self.problem.rstrip('.')}. {self.cure}".strip()
        return f"{where}: {text}" if where else text


class Notice(UserWarning):
    """Something that bmiflow assumed, skipped or did another way, and carried on."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def suggest(name: str, known: Iterable[str]) -> str:
    """A cure for a misspelt name: the nearest known one, or else the choices."""
    choices = {choice.casefold(): choice for choice in known}
    if near := difflib.get_close_matches(name.casefold(), choices, n=1):
        return f"Did you mean '{choices[near[0]]}'?"
    shown = ", ".join(list(choices.values())[:12]) + (", ..." if len(choices) > 12 else "")
    return f"Choose from: {shown}." if choices else "Remove it."
