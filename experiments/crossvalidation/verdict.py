"""Telling sampling noise from the error of wide classes, and both from a fault."""

from dataclasses import dataclass

import numpy as np

from bmiflow.experiments.crossvalidation.flows import Flows
from bmiflow.experiments.crossvalidation.samples import Sample

WITHIN_NOISE, APPROXIMATE, DISAGREE = "within noise", "approximation error", "disagree"
# In cumulative share. Agents differ in height and body fat at one BMI, and a representative person
# does not, so a little difference outlasts any split.
ALLOWANCE = 0.01
_SLOWEST_FALL = 0.75


@dataclass(frozen=True)
class Verdict:
    """Each figure is a largest difference in cumulative share, over all years and class edges."""

    difference: float
    noise: float
    lasting: float  # what the width of the classes does not explain
    tolerated: float  # the most of that which sound flows might show

    @property
    def word(self) -> str:
        if self.difference <= self.noise:
            return WITHIN_NOISE
        return APPROXIMATE if self.lasting <= self.tolerated else DISAGREE


def judge_by_splitting(flows: Flows, finer: dict[int, Flows], sample: Sample) -> Verdict:
    """Extrapolate to classes of no width, by Richardson's method with the order that is seen."""
    coarse, middle, fine = (_at_written_edges(finer, parts) for parts in list(finer)[-3:])
    before, last = largest(middle - coarse), largest(fine - middle)
    fall = min(last / before, _SLOWEST_FALL) if 0 < before < np.inf else 0.0
    limit = fine + (fine - middle) * fall / (1 - fall)
    lasting = largest(limit - sample.share_below(finer[1].cuts))
    noise = sample.noise(flows.cuts)
    # Flows that have not settled get the benefit of the doubt only if they are closing in.
    closing = difference(finer[max(finer)], sample) < difference(finer[1], sample)
    return Verdict(difference(flows, sample), noise, lasting, noise + ALLOWANCE + closing * last)


def judge_beside(flows: Flows, sound: Flows, sample: Sample) -> Verdict:
    """For a model that cannot be split: is it further off than sound flows on the same classes?"""
    own, noise = difference(flows, sample), sample.noise(flows.cuts)
    return Verdict(own, noise, max(0.0, own - difference(sound, sample)), noise + ALLOWANCE)


def orders(finer: dict[int, Flows]) -> dict[int, float]:
    """The order of convergence at each split, from the flows' last two changes: it has no noise."""
    shares = np.array([_at_written_edges(finer, parts) for parts in finer])
    changes = np.array([largest(change) for change in np.diff(shares, axis=0)])
    with np.errstate(all="ignore"):
        return dict(zip(list(finer)[2:], np.log2(changes[:-1] / changes[1:]), strict=True))


def difference(flows: Flows, sample: Sample) -> float:
    return largest(flows.below - sample.share_below(flows.cuts))


def largest(differences: np.ndarray) -> float:
    """Infinite if the flows have given something that is not a number."""
    return float(np.abs(differences).max()) if np.isfinite(differences).all() else np.inf


def _at_written_edges(finer: dict[int, Flows], parts: int) -> np.ndarray:
    return finer[parts].below[:, parts - 1 :: parts]
