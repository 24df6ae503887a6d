"""The four sensitivity analyses of section 5.3."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bmiflow.data.errors import notify
from bmiflow.data.progress import Progress, silent
from bmiflow.experiments.screening.optimum import best_plan
from bmiflow.experiments.screening.policies import Policy, optimal, uspstf
from bmiflow.experiments.screening.tables import ages_label
from bmiflow.models.screening.chain import heaviest
from bmiflow.models.screening.cohorts import Cohorts
from bmiflow.models.screening.published import THREE_AGES
from bmiflow.models.screening.scale import SEXES
from bmiflow.models.screening.thresholds import as_centiles, screened

Finding = tuple[str, np.ndarray, tuple[float, float]]
"""What was measured, its value for each sex, and the paper's."""

_UNPUBLISHED = (np.nan, np.nan)
_LIKELY_TREATED = 0.15  # ratios are averaged over the heaviest children
_YOUNGER, _OLDER, _LATE = screened((6, 8, 10)), screened(THREE_AGES), (14, 16)
_BY_AGE = "relative effect by age"
_ABOVE, _BELOW = "relative effect above 97th centile", "relative effect below 97th centile"
_CHANGE, _SHARE_ABOVE = "BMI change if treated", "share above 97th centile"
_USE_Z, _USE_18 = "use z scores", "use age 18 only"
_STEEPEST = 0.99


@dataclass(frozen=True)
class _Tilt:
    """Moves the treatment's effect from one group to another, keeping its mean."""

    tilted: Callable[[float], Cohorts]  # 0 leaves it alone, and 1 leaves the losers none
    gainers: np.ndarray  # weights by sex, screening age and class
    losers: np.ndarray

    def ratio(self, tilt: float) -> np.ndarray:
        """By sex, the gainers' change in BMI over the losers'."""
        (change,) = self.tilted(tilt).unscreened([_CHANGE]).values()
        with np.errstate(invalid="ignore", divide="ignore"):
            gain, loss = (
                (change[:, :-1] * group).sum(axis=(1, 2)) / group.sum(axis=(1, 2))
                for group in (self.gainers, self.losers)
            )
            return np.where(np.abs(loss) > 1e-9, gain / loss, np.nan)

    def break_even(self, rival: tuple[int, ...] | None) -> np.ndarray:
        """The ratio at which the optimum at `rival` ages, or USPSTF, equals that at 14 and 16."""

        @cache
        def lead(tilt: float, sex: int) -> float:
            cohorts = self.tilted(tilt)
            usual, chain = uspstf(cohorts).outcomes, cohorts.chains[sex]

            def best(ages: tuple[int, ...]) -> float:
                return best_plan(chain, screened(ages), usual.treatment[sex]).objective

            return (best(rival) if rival else usual.objective[sex]) - best(_LATE)

        def ratio(sex: int) -> float:
            end = _STEEPEST if lead(0.0, sex) >= 0 else -_STEEPEST
            if lead(0.0, sex) * lead(end, sex) >= 0:
                return np.nan
            return self.ratio(brentq(lead, 0.0, end, args=(sex,), xtol=1e-3))[sex]

        return np.array([ratio(sex) for sex in range(len(SEXES))])


def sensitivity_table(cohorts: Cohorts, progress: Progress = silent) -> pd.DataFrame:
    """An analysis is left out if its variables have been removed from the model."""
    analyses = {}
    for analysis, findings, needs in (
        ("effect by age", _by_age, [_BY_AGE, _CHANGE]),
        ("effect by BMI", _by_bmi, [_ABOVE, _BELOW, _SHARE_ABOVE, _CHANGE]),
        ("exposure by z-BMI", _z_scores, [_USE_Z]),
        ("only BMI at 18 matters", _age_18_only, [_USE_18]),
    ):
        if missing := [name for name in needs if name not in cohorts.model]:
            notify(f"{cohorts.model.path} has no '{missing[0]}', so '{analysis}' is left out.")
        else:
            analyses[analysis] = findings
    rows = [
        (analysis, measure, *cells)
        for analysis, findings in progress(analyses.items(), "Sensitivity", len(analyses))
        for measure, values, paper in findings(cohorts)
        for cells in zip(SEXES, values, paper, strict=True)
    ]
    return pd.DataFrame(rows, columns=["analysis", "measure", "sex", "value", "paper"])


def _by_age(cohorts: Cohorts) -> Iterator[Finding]:
    likely, (relative,) = _likely_treated(cohorts), cohorts.constants([_BY_AGE]).values()
    tilt = _Tilt(
        lambda by: cohorts.changed({_BY_AGE: relative * (1 + by * _YOUNGER - by * _OLDER)}),
        likely * _YOUNGER[:, None],
        likely * _OLDER[:, None],
    )
    yield "ratio of BMI lost at 6-10 to that at 12-16", tilt.ratio(0), (0.62, 0.61)
    yield "break-even ratio: ages 10 16 against 14 16", tilt.break_even((10, 16)), (0.92, 0.85)
    yield "break-even ratio: USPSTF against 14 16", tilt.break_even(None), (1.03, 0.94)


def _by_bmi(cohorts: Cohorts) -> Iterator[Finding]:
    likely = _likely_treated(cohorts) * (_YOUNGER | _OLDER)[:, None]
    (share,) = cohorts.unscreened([_SHARE_ABOVE]).values()
    high, low = likely * share[:, :-1], likely * (1 - share[:, :-1])
    balance = low.sum(axis=(1, 2)) / high.sum(axis=(1, 2)).clip(1e-9)
    above, below = cohorts.constants([_ABOVE, _BELOW]).values()

    def tilted(by: float) -> Cohorts:
        return cohorts.changed({_ABOVE: above * (1 + by * balance), _BELOW: below * (1 - by)})

    tilt = _Tilt(tilted, high, low)
    yield "ratio of BMI lost above the 97th centile to that below", tilt.ratio(0), (1.54, 1.54)
    yield "break-even ratio: USPSTF against 14 16", tilt.break_even(None), (5.86, 5.14)


def _z_scores(cohorts: Cohorts) -> Iterator[Finding]:
    cohorts = cohorts.changed({_USE_Z: 1})
    usual = uspstf(cohorts).outcomes
    for ages, paper in ((THREE_AGES, (3.0, 3.0)), ((16,), _UNPUBLISHED)):
        left = optimal(cohorts, usual.treatment, ages).outcomes.prevalence / usual.prevalence
        measure = f"% less disease than USPSTF: ages {ages_label(ages)}"
        yield measure, 100 * (1 - left.mean(axis=1)), paper


def _age_18_only(cohorts: Cohorts) -> Iterator[Finding]:
    budget = uspstf(cohorts).outcomes.treatment
    cases = {
        "before": (cohorts, (90.8, 85.7), (74.1, 81.6)),
        "after": (cohorts.changed({_USE_18: 1}), (96.1, 93.9), (62.1, 72.8)),
    }
    for label, (case, at_14, at_16) in cases.items():
        policy = optimal(case, budget, _LATE)
        centiles = np.nan_to_num(as_centiles(policy.thresholds), nan=100)
        yield f"CDC centile of the threshold at 14, {label}", centiles[:, -2], at_14
        yield f"CDC centile of the threshold at 16, {label}", centiles[:, -1], at_16
        yield f"% of treatment at 16, {label}", 100 * share_at_16(policy), _UNPUBLISHED


def share_at_16(policy: Policy) -> np.ndarray:
    treated = policy.outcomes.treated
    return treated[:, -1] / treated.sum(axis=1).clip(1e-300)


def _likely_treated(cohorts: Cohorts) -> np.ndarray:
    children = cohorts.outcomes(np.inf).children[:, :-1]
    return children * np.apply_along_axis(heaviest, -1, children, _LIKELY_TREATED)
