"""What the sliders page adds for an adult BMI model: groups, surveys, and the flows of people."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.classroom.fitting import Fitting
from bmiflow.classroom.surveys import drawn_surveys, group_labels, us_group
from bmiflow.data.class_table import us_groups
from bmiflow.mdl import ADULT_MODEL
from bmiflow.models.adults.classes import BY_CLASS, TOTALS, class_edges
from bmiflow.models.adults.inputs import INITIAL, inputs_for, shipped_model
from bmiflow.models.model import Model

SAVED = "saved"
_FLOWS = ("Population", "moving up", "moving down", "entering", "leaving", "dying")
_FEATURED = ("intake change", "change start", "change from BMI", "B1", "gap memory")
_BANDS = (25, 30, 35, 40)
_HORIZON = 2050.0


def is_adult(model: Model) -> bool:
    return all(name in model for name in (*BY_CLASS, *TOTALS, INITIAL))


class Population:
    def __init__(self, model: Model) -> None:
        self.model, self.edges, self.fitting = model, class_edges(model), Fitting(model)
        shape = model.variable("share").shape
        has_flows = all(name in model and model.variable(name).shape == shape for name in _FLOWS)
        self.results = ("share", *TOTALS)
        self.outputs = (*self.results, *_FLOWS * has_flows)
        self._likeness = self._nearest_group()
        self.groups = {SAVED: "As saved in the file", **group_labels()}
        if model.path == ADULT_MODEL:
            self.groups[SAVED] = self.groups.pop(self._likeness)

    def params(self, group: str) -> dict[str, Any]:
        """The saved values or a group's fit, run on past the surveys where the model can be."""
        params = {} if group == SAVED else self.fitting.fitted(group)
        end = params.get("FINAL TIME", self.model.value("FINAL TIME"))
        if (last := self._last_survey(params)) is not None and end <= last:
            params["FINAL TIME"] = max(end, _HORIZON)
        return params

    def describe(self, group: str) -> dict:
        surveyed = self._likeness if group == SAVED else group
        return {
            "groups": self.groups,
            "featured": _FEATURED,
            "surveyed": group_labels()[us_group(surveyed).name],
            "surveys": drawn_surveys(us_group(surveyed), self.edges),
            "last_survey": self._last_survey(self.params(group)),
        }

    def picture(self, found: Mapping[str, np.ndarray], params: Mapping[str, Any]) -> dict:
        """From each output by time and element. Flows are for 1,000 adults, in a few wide bands."""
        edges = class_edges(self.model, dict(params))
        drawn = {"edges": edges, "percent": (100 * found["share"]).round(3)}
        if (name := "obesity threshold") in self.model:  # the surveys' is 30
            drawn["threshold"] = params.get(name, self.model.value(name))
        drawn |= {name: found[name][:, 0].round(3) for name in TOTALS}
        if "moving up" in self.outputs:
            cuts = np.unique([1 + np.abs(edges[1:-1] - bmi).argmin() for bmi in _BANDS])
            adults = found["Population"].sum(axis=1, keepdims=True) / 1000

            def by_band(people: np.ndarray) -> np.ndarray:
                return (np.add.reduceat(people, [0, *cuts], axis=1) / adults).round(2)

            net = found["moving up"][:, cuts - 1] - found["moving down"][:, cuts]
            drawn |= {"cuts": edges[cuts], "moving": (net / adults).round(2)}
            drawn |= {
                "stocks": by_band(found["Population"]),
                "entering": by_band(found["entering"]),
            }
            drawn["leaving"] = by_band(found["leaving"] + found["dying"])
        return drawn

    def _last_survey(self, params: Mapping[str, Any]) -> float | None:
        name = "last survey year"
        return params.get(name, self.model.value(name)) if name in self.model else None

    def _nearest_group(self) -> str:
        """The group whose first survey is most like the distribution that the file starts from."""
        shares = self.model.run({}, ["share"], self.model.value("INITIAL TIME"))
        below = shares.to_numpy()[0].cumsum()[:-1]

        def distance(name: str) -> float:
            inputs = inputs_for(shipped_model(), self.edges, us_group(name), pd.DataFrame())
            return np.abs(inputs.waves[0].share_below(self.edges[1:-1]) - below).sum()

        return min(us_groups(), key=distance)
