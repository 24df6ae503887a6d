"""The page on which Mesa agents step beside the flows."""

import math
import weakref
from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from bmiflow.agents.adults.edits import find_edits, quoted
from bmiflow.agents.adults.model import AdultPopulation
from bmiflow.data.errors import InputError
from bmiflow.data.settings import Settings
from bmiflow.models.adults.classes import class_edges, split_classes
from bmiflow.models.model import Model

_MOST_YEARS = 150
_DOTS = 1000  # about as many agents as are drawn
_KEPT_CROWDS = 48


class StepQuestion(Settings):
    agents: int = Field(1000, ge=50, le=10_000)
    parts: Literal[1, 2, 4, 8] = 1
    smooth: bool = False
    seed: int = Field(1, ge=0, le=1_000_000)
    steps: int = Field(0, ge=0)


class _Crowd:
    """One seeded population and its past, so that no student's step moves another's agents."""

    def __init__(self, model: Model, agents: int, smooth: bool, seed: int) -> None:
        self._population = AdultPopulation(model, _params(model, smooth), agents=agents, rng=seed)
        weakref.finalize(self, self._population.remove_all_agents)  # Mesa 3.3 keeps every model
        self.past: list[dict] = []

    def run_through(self, years: np.ndarray) -> None:
        population = self._population
        for year in years[len(self.past) :]:
            population.run_to(year)
            ids = np.array([agent.unique_id for agent in population.agents], dtype=np.int32)
            bmi = population.bmi.astype(np.float32)
            self.past.append({"ids": ids, "bmi": bmi, "obesity": population.obesity})


class Stepping:
    """It must be asked one question at a time."""

    def __init__(self, model: Model) -> None:
        self._model, edits = model, find_edits(model).names
        self._caution = f"The agents do not follow the edits to {quoted(edits)}." * bool(edits)
        start, end = model.value("INITIAL TIME"), model.value("FINAL TIME")
        self._years = np.unique([start, *range(math.ceil(start), math.floor(end) + 1)])[
            :_MOST_YEARS
        ]
        self._crowd, self._flows = lru_cache(_KEPT_CROWDS)(_Crowd), lru_cache(self._run_flows)

    def step(self, asked: StepQuestion) -> dict:
        at = min(asked.steps, len(self._years) - 1)
        edges, shares, obesity = self._flows(asked.parts, asked.smooth)
        crowd = self._crowd(self._model, asked.agents, asked.smooth, asked.seed)
        crowd.run_through(self._years[: at + 1])
        ids, bmi = crowd.past[at]["ids"], crowd.past[at]["bmi"]
        classes = np.searchsorted(edges[1:-1], bmi, side="right")
        counted = np.bincount(classes, minlength=len(edges) - 1) / max(len(bmi), 1)
        drawn = ids % math.ceil(asked.agents / _DOTS) == 0
        return {
            "steps": at,
            "caution": self._caution,
            "years": self._years,
            "edges": edges,
            "classes": (len(edges) - 1) // asked.parts,
            "flows": {"percent": 100 * shares[at], "obesity": obesity[: at + 1]},
            "agents": {
                "percent": 100 * counted,
                "obesity": [moment["obesity"] for moment in crowd.past[: at + 1]],
                "count": len(bmi),
                "ids": ids[drawn],
                "bmi": bmi[drawn].astype(float).round(2),
            },
            "difference": 100 * np.abs(np.cumsum(counted - shares[at])).max(),
        }

    def _run_flows(self, parts: int, smooth: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        model = split_classes(self._model, parts, smooth=smooth)
        run = model.simulator(["share", "obesity"], self._years, _params(model, smooth))({})
        return class_edges(model), run["share"][0], run["obesity"][0]


def _params(model: Model, smooth: bool) -> dict[str, float]:
    if "smooth flows" in model:
        return {"smooth flows": float(smooth)}
    if smooth:
        raise InputError("this model has no smooth flows", "Choose the paper's.")
    return {}
