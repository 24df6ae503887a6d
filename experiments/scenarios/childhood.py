"""The links from childhood: a screening policy, or published prevalence, as a table of entrants."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from bmiflow.data.classes import Wave, shares_between
from bmiflow.data.errors import InputError, suggest
from bmiflow.experiments.entrants import ENTRY_AGE
from bmiflow.experiments.scenarios.settings import Scenario, Screening
from bmiflow.experiments.screening import policies
from bmiflow.models.screening.cohorts import Cohorts
from bmiflow.models.screening.published import USPSTF_AGES
from bmiflow.models.screening.scale import SCREENING_AGES
from bmiflow.models.screening.thresholds import at_centile, read_thresholds

_WAITS = ENTRY_AGE - np.array(SCREENING_AGES)  # from each screening until entry, in years
_POLICIES = ("uspstf", "optimal", "none")
_SEXES = {"male": [0], "female": [1], None: [0, 1]}


@dataclass(frozen=True, eq=False)
class Screened:
    """What screening does to those who enter in each of `years`.

    `unscreened` is (years, sex, cuts): the BMI that a child who ends at each cut would have had.
    """

    years: np.ndarray
    cuts: np.ndarray
    unscreened: np.ndarray

    def entrants(self, table: pd.DataFrame, sex: str | None) -> pd.DataFrame:
        """A group's entrants, each as much lighter as a child of the same BMI is at 18."""
        table = _with_years(table, self.years)
        unscreened = pd.DataFrame(self.unscreened.reshape(len(self.years), -1), self.years)
        rows = _with_years(unscreened, table.index).to_numpy().reshape(len(table), 2, -1)
        for year, bmi in zip(table.index, rows[:, _SEXES[sex]], strict=True):
            wave = Wave(year, self.cuts, table.loc[year].to_numpy())
            gained = (wave.share_below(bmi) - wave.share_below(self.cuts)).mean(axis=0)
            table.loc[year] += wave.n * np.diff(gained, prepend=0, append=0)
        return table.clip(lower=0)


def screened(
    scenario: Scenario, cohorts: Cohorts, thresholds: np.ndarray, cuts: np.ndarray
) -> Screened:
    """A cohort is screened only at the ages that it reaches while the scenario is in force.

    While it phases in, the children who have been reached stay reached.
    """

    @cache
    def below(ages: tuple[bool, ...]) -> np.ndarray:
        return policies.share_below_at_18(cohorts, np.where(ages, thresholds, np.inf), cuts)

    def unscreened(year: float) -> np.ndarray:
        reached = scenario.in_force(year - _WAITS)
        levels = np.union1d(reached, [0, 1])
        mixed = np.tensordot(np.diff(levels), [below(tuple(reached > at)) for at in levels[:-1]], 1)
        return cuts + bmi_at(mixed) - bmi_at(below((False,) * len(_WAITS)))

    def bmi_at(shares: np.ndarray) -> np.ndarray:
        return np.array([np.interp(*sex, grid) for sex in zip(shares, curves, strict=True)])

    grid = np.geomspace(10, 100, 2000)
    curves = policies.share_below_at_18(cohorts, "none", grid)
    years = np.unique(scenario.turning_points[:, None] + _WAITS)
    return Screened(years, cuts, np.array(list(map(unscreened, years))))


def thresholds_of(policy: Screening, cohorts: Cohorts, path: Callable[[str], Path]) -> np.ndarray:
    """By sex and screening age."""
    given = {key for key in ("thresholds", "centile", "budget") if getattr(policy, key) is not None}
    name = (policy.policy or "").casefold()
    if policy.thresholds:
        _only(given | ({"ages"} if policy.ages else set()), "thresholds")
        listed = read_thresholds(path(policy.thresholds))
        if not name and len(listed) == 1:
            return next(iter(listed.values()))
        if policy.policy not in listed:
            problem = f"has no policy '{policy.policy}'" if name else "has several policies"
            raise InputError(problem, suggest(name, listed), policy.thresholds)
        return listed[policy.policy]
    if name and name not in _POLICIES:
        raise InputError(f"there is no policy '{policy.policy}'", suggest(name, _POLICIES))
    if policy.centile is not None:
        _only(given | ({"policy"} if name else set()), "centile")
        return at_centile(policy.centile, USPSTF_AGES if policy.ages is None else policy.ages)
    if name == "optimal" or (not name and (given or policy.ages)):
        cost = policies.uspstf(cohorts).outcomes.treatment if not given else policy.budget
        ages = SCREENING_AGES if policy.ages is None else policy.ages
        return policies.optimal(cohorts, np.asarray(cost), ages).thresholds
    if not name:
        raise InputError("no policy is named", "Give 'policy', 'centile' or 'thresholds'.")
    _only(given | {"policy"}, "policy")
    usual = at_centile(95, USPSTF_AGES if policy.ages is None else policy.ages)
    return usual if name == "uspstf" else usual * np.inf


def published_entrants(
    scenario: Scenario, table: pd.DataFrame, waves: Sequence[Wave], cuts: np.ndarray
) -> pd.DataFrame:
    """The children's cohorts in place of the table's, which runs straight to the first of them."""
    years = np.array([wave.year for wave in waves])
    theirs = pd.DataFrame(
        [shares_between(w.share_below(cuts)) for w in waves], years, table.columns
    )
    table = _with_years(table, np.append(years, scenario.turning_points))
    weight, start = scenario.in_force(table.index), scenario.start or 0
    if years[0] > start:
        weight *= np.interp(table.index, [start, years[0]], [0, 1])
    return table + (_with_years(theirs, table.index) - table).mul(weight, axis="index")


def _only(given: set[str], key: str) -> None:
    if others := sorted(given - {key}):
        raise InputError(f"'{others[0]}' does not go with this '{key}'", "Keep one of the two.")


def _with_years(table: pd.DataFrame, years: np.ndarray) -> pd.DataFrame:
    """The same lookups, with points in these years too."""
    years = np.union1d(table.index, years)
    return pd.DataFrame({c: np.interp(years, table.index, table[c]) for c in table}, years)
