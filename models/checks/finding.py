"""One thing that a check found."""

from dataclasses import dataclass

from bmiflow.data.errors import InputError
from bmiflow.models.vensim.tree import place


@dataclass(frozen=True)
class Finding:
    severity: str  # error or warning
    check: str
    line: int
    variable: str
    problem: str
    cure: str

    def message(self, file: object) -> str:
        """Worded as every error is."""
        where = place(self.line, self.variable) if self.line else ""
        return str(InputError(self.problem, self.cure, file, where))
