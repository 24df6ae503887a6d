"""The page on which students fit the adult model by hand, and then watch the optimiser."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmiflow.calibration.adults import adult_problem
from bmiflow.calibration.optimiser import maximise_likelihood
from bmiflow.calibration.problem import Problem
from bmiflow.calibration.study import read_study
from bmiflow.classroom.sharing import shared
from bmiflow.classroom.sliders import Slider, checked, sliders_of
from bmiflow.classroom.surveys import drawn_surveys, group_labels, us_group
from bmiflow.data.errors import InputError, suggest
from bmiflow.data.settings import Settings
from bmiflow.experiments.rules import entrant_pooling
from bmiflow.models.adults.classes import class_edges
from bmiflow.models.adults.inputs import ENTRANTS
from bmiflow.models.model import Model

_FEW = {"level": ("B1",), "level and slopes": ("B1", "B2", "B5")}
_ALL = "all"
_WORTH_SHOWING = 0.05  # a gain in log-likelihood
_MOST_FRAMES = 20


class FitQuestion(Settings):
    group: str = "all-women"
    free: str = _ALL
    values: dict[str, float] = {}  # noqa: RUF012


@dataclass(frozen=True)
class _Task:
    problem: Problem
    sliders: dict[str, Slider]


class Fitting:
    def __init__(self, model: Model) -> None:
        self._study, self._edges = read_study(model=model), class_edges(model)
        self._task, self._path = shared(self._prepare), shared(self._search)

    def fitted(self, group: str) -> dict[str, Any]:
        """The `params` of a group's fit, with later entrants as `forecast` has them."""
        problem = self._task(group, _ALL).problem
        params = {**problem.inputs, **self._path(group, _ALL)[-1]}
        if (pooling := entrant_pooling(problem, us_group(group))) is not None:
            params[ENTRANTS] = pooling @ params[ENTRANTS]
        return params

    def setup(self, asked: FitQuestion) -> dict:
        return {
            "groups": group_labels(),
            "sliders": list(self._task(asked.group, asked.free).sliders.values()),
            "surveys": drawn_surveys(us_group(asked.group), self._edges),
            "edges": self._edges,
        }

    def score(self, asked: FitQuestion) -> dict:
        task = self._task(asked.group, asked.free)
        starts = {name: slider.value for name, slider in task.sliders.items()}
        return _frame(task.problem, starts | dict(checked(asked.values, task.sliders)))

    def optimise(self, asked: FitQuestion) -> list[dict]:
        """The optimiser's best so far, at points along its search."""
        problem, path = (
            self._task(asked.group, asked.free).problem,
            self._path(asked.group, asked.free),
        )
        shown = np.unique(np.linspace(0, len(path) - 1, _MOST_FRAMES).round().astype(int))
        return [_frame(problem, path[i]) for i in shown]

    def _prepare(self, group: str, free: str) -> _Task:
        if free != _ALL and free not in _FEW:
            raise InputError("there is no such set of constants", suggest(free[:80], [*_FEW, _ALL]))
        problem, _ = adult_problem(self._study, us_group(group))
        every = {p.name: p.start for p in problem.parameters}
        kept = tuple(p for p in problem.parameters if p.name in _FEW.get(free, every))
        problem = replace(problem, parameters=kept or problem.parameters)
        names = [p.name for p in problem.parameters]
        held = {name: start for name, start in every.items() if name not in names}
        sliders = sliders_of(problem.model, every)
        return _Task(
            replace(problem, inputs=problem.inputs | held),
            {name: slider for name, slider in sliders.items() if name in names},
        )

    def _search(self, group: str, free: str) -> list[dict[str, float]]:
        problem = self._task(group, free).problem
        names, path, record = [p.name for p in problem.parameters], [], -np.inf

        def predict(values: np.ndarray) -> np.ndarray:
            nonlocal record
            cells = problem.predict(values)
            if (score := float(problem.counts.log_likelihood(cells[0]))) > record + _WORTH_SHOWING:
                record = score
                path.append(dict(zip(names, values[0].tolist(), strict=True)))
            return cells

        starts = self._study.settings.starts
        best = maximise_likelihood(predict, problem.counts, problem.parameters, starts=starts)
        return [*path, best.estimates]


def _frame(problem: Problem, values: dict[str, float]) -> dict:
    """`lost` is how far each survey's log-likelihood falls short of a perfect match."""
    counts = problem.counts
    run = problem.model.run(problem.inputs | values, ["obesity"])
    cells = problem.probabilities({name: np.array([value]) for name, value in values.items()})[0]
    ends = np.cumsum([len(survey) for survey in counts.surveys])[:-1]
    return {
        "values": values,
        "score": counts.log_likelihood(cells),
        "lost": [part @ part / 2 for part in np.split(counts.residuals(cells), ends)],
        "percent": np.split(100 * cells, ends),
        "times": run.index.to_numpy(),
        "obesity": run["obesity"].to_numpy(),
    }
