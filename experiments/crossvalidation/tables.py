"""A comparison's results, and the tables that are made of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bmiflow.data.classes import shares_between
from bmiflow.experiments.crossvalidation.flows import Flows
from bmiflow.experiments.crossvalidation.samples import Sample
from bmiflow.experiments.crossvalidation.verdict import Verdict, difference, largest, orders

_DECIMALS = 6


@dataclass(frozen=True)
class Comparison:
    """One group. `finer` has the flows at each split, if the model can be split."""

    years: np.ndarray
    smooth: bool
    flows: Flows
    sound: Flows  # by the shipped equations
    finer: dict[int, Flows]
    sample: Sample
    obesity_agents: np.ndarray
    verdict: Verdict

    @property
    def below_agents(self) -> np.ndarray:
        return self.sample.share_below(self.flows.cuts)


def by_year(comparisons: Mapping[str, Comparison]) -> pd.DataFrame:
    def columns(own: Comparison) -> dict:
        return {
            "year": own.years,
            "max_cdf_difference": list(map(largest, own.flows.below - own.below_agents)),
            "obesity_flows": own.flows.obesity,
            "obesity_agents": own.obesity_agents,
            "sampling_noise": own.verdict.noise,
            "verdict": own.verdict.word,
        }

    return _stacked(comparisons, columns)


def by_class(comparisons: Mapping[str, Comparison]) -> pd.DataFrame:
    def columns(own: Comparison) -> dict:
        edges = own.flows.edges
        return {
            "year": own.years.repeat(len(edges) - 1),
            "bmi_from": np.tile(edges[:-1], len(own.years)),
            "bmi_to": np.tile(edges[1:], len(own.years)),
            "percent_flows": 100 * shares_between(own.flows.below).ravel(),
            "percent_agents": 100 * shares_between(own.below_agents).ravel(),
        }

    return _stacked(comparisons, columns)


def by_split(comparisons: Mapping[str, Comparison]) -> pd.DataFrame:
    def columns(own: Comparison) -> dict:
        order = orders(own.finer) if own.finer else {}
        return {
            "split": list(own.finer),
            "classes": [len(flows.edges) - 1 for flows in own.finer.values()],
            "max_cdf_difference": [difference(flows, own.sample) for flows in own.finer.values()],
            "order": [order.get(parts, np.nan) for parts in own.finer],
        }

    return _stacked(comparisons, columns)


def _stacked(
    comparisons: Mapping[str, Comparison], columns: Callable[[Comparison], dict]
) -> pd.DataFrame:
    parts = [pd.DataFrame({"group": name, **columns(own)}) for name, own in comparisons.items()]
    return pd.concat(parts, ignore_index=True).round(_DECIMALS)
