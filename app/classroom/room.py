"""Everything that is served for one version of the teacher's model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bmiflow.classroom.budgeting import Budgeting, BudgetQuestion
from bmiflow.classroom.exploring import Exploring, RunQuestion
from bmiflow.classroom.fitting import FitQuestion
from bmiflow.classroom.population import Population, is_adult
from bmiflow.classroom.references import ReferenceQuestion, three_rates
from bmiflow.classroom.sharing import shared
from bmiflow.classroom.stepping import Stepping, StepQuestion
from bmiflow.data.settings import Settings
from bmiflow.models.adults.inputs import shipped_model
from bmiflow.models.model import Model
from bmiflow.models.screening.cohorts import THRESHOLDS


class Room:
    """A page that needs another kind of model than the teacher's uses the shipped one."""

    def __init__(self, model: Model) -> None:
        own = Population(model) if is_adult(model) else None
        self.adults = shared(lambda: own or Population(shipped_model()))
        self.exploring = Exploring(model, own)
        self.stepping = shared(lambda: Stepping(self.adults().model))
        self.budgeting = Budgeting(model if THRESHOLDS in model else None)
        self.exploring.run(RunQuestion())  # a model that cannot run is refused here


@dataclass(frozen=True)
class Question:
    """Slow ones take turns, so that they leave time for everyone's sliders."""

    schema: type[Settings]
    answer: Callable[[Room, Any], object]
    slow: bool = False


QUESTIONS = {
    "model": Question(RunQuestion, lambda room, asked: room.exploring.setup(asked)),
    "run": Question(RunQuestion, lambda room, asked: room.exploring.run(asked)),
    "table": Question(RunQuestion, lambda room, asked: room.exploring.table(asked)),
    "task": Question(FitQuestion, lambda room, asked: room.adults().fitting.setup(asked)),
    "score": Question(FitQuestion, lambda room, asked: room.adults().fitting.score(asked)),
    "optimise": Question(FitQuestion, lambda room, asked: room.adults().fitting.optimise(asked)),
    "step": Question(StepQuestion, lambda room, asked: room.stepping().step(asked), slow=True),
    "budget": Question(BudgetQuestion, lambda room, asked: room.budgeting.spend(asked)),
    "references": Question(
        ReferenceQuestion, lambda room, asked: three_rates(room.budgeting.cohorts("current"), asked)
    ),
}
