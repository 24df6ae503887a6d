"""From 18 to 40 (section 4.4): gamma, BMI at 40, and the risk of each disease."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.special import expit, xlogy

from bmiflow.calibration.likelihood import Counts
from bmiflow.calibration.optimiser import Parameter, maximise_likelihood
from bmiflow.calibration.screening.distributions import fit_distributions
from bmiflow.calibration.screening.records import FEWEST_PEOPLE, effective_size, visits_near
from bmiflow.data.errors import notify
from bmiflow.models.growth.references import growth_reference
from bmiflow.models.screening.cohorts import Cohorts
from bmiflow.models.screening.scale import DISEASES, SEXES

_YOUNG, _OLD = 18, 40
_FEWEST_CASES = 10
_LOWEST_POWER, _HIGHEST_POWER = -4, -0.1  # the range of the model's L at 40


@dataclass(frozen=True)
class Estimate:
    """One element of one of the model's constants."""

    parameter: str
    value: float
    people: int
    standard_error: float = np.nan
    pseudo_r2: float = np.nan


def gamma(sources: Sequence[pd.DataFrame], sex: str) -> Iterator[Estimate]:
    """Matches the area under a quadratic through mean BMI, in the first source to span the ages."""
    for records in sources:
        adults = records[(records.sex == sex) & records.age.between(_YOUNG, _OLD + 1, "left")]
        spans = adults.groupby(pd.cut(adults.age, [0, 24, 35, 99], right=False), observed=False)
        if spans.id.nunique().min() >= FEWEST_PEOPLE:
            break
    else:
        return
    curve = Polynomial.fit(adults.age, adults.bmi, 2, w=np.sqrt(adults.weight))
    mean = curve.integ(lbnd=_YOUNG)(_OLD) / (_OLD - _YOUNG)
    value = (curve(_OLD) - mean) / (curve(_OLD) - curve(_YOUNG))
    if 0 <= value <= 1:
        yield Estimate(f"gamma[{sex}]", value, adults.id.nunique())
    else:
        notify(f"Mean BMI of {sex} peaks or dips between 18 and 40, so gamma has no estimate.")


def followed_to_40(records: pd.DataFrame) -> pd.DataFrame:
    """People seen within a year of 18 and two of 40: bmi, bmi_40, weight and each diagnosis."""
    young = visits_near(records, [_YOUNG]).set_index("id")[["sex", "bmi"]]
    old = visits_near(records, [_OLD], within=2).set_index("id")[["bmi", "weight"]]
    old = old.rename(columns={"bmi": "bmi_40"})
    diagnoses = records[records.age < _OLD + 2].groupby("id")[list(DISEASES)].max()
    return young.join(old, how="inner").join(diagnoses)


def bmi_at_40(people: pd.DataFrame, sex: str) -> Iterator[Estimate]:
    """The quadratic in BMI at 18, and CDC's L, M and S carried on to 40 (section 5.3)."""
    at_18, at_40 = _lms(people), _lms(people.assign(bmi=people.bmi_40))
    values, covariance = np.polyfit(people.bmi, people.bmi_40, 2, w=people.weight**0.5, cov=True)
    errors = np.sqrt(np.diag(covariance))
    for name, value, error in zip(("curvature", "slope", "intercept"), values, errors, strict=True):
        yield Estimate(f"adult {name}[{sex}]", value, len(people), error)
    yield Estimate(f"end of quadratic[{sex}]", people.bmi.quantile(0.995), len(people))
    cdc = growth_reference("CDC").at(np.array([float(_YOUNG)]), np.array([sex == SEXES[0]]))
    carried = np.concatenate([cdc.L, cdc.M, cdc.S]) * at_40 / at_18
    carried[0] = np.clip(carried[0], _LOWEST_POWER, _HIGHEST_POWER)
    for name, value in zip("LMS", carried, strict=True):
        yield Estimate(f"{name} at 40[{sex}]", value, len(people))


def risks(people: pd.DataFrame, sex: str, cohorts: Cohorts) -> Iterator[Estimate]:
    """The logistic regressions on lifetime mean BMI, and on lifetime mean z-BMI."""
    for prefix, in_z in (("", False), ("z ", True)):
        exposure = _exposure(people, SEXES.index(sex), cohorts, in_z)
        for disease in DISEASES:
            known = people[disease].notna().to_numpy()
            ill, weights = people[disease].to_numpy()[known], people.weight.to_numpy()[known]
            if min(ill.sum(), (1 - ill).sum()) < _FEWEST_CASES:
                continue
            values, errors, fit = logistic(exposure[known], ill, weights)
            for name, value, error in zip(("intercept", "slope"), values, errors, strict=True):
                yield Estimate(f"{prefix}risk {name}[{sex},{disease}]", value, len(ill), error, fit)


def logistic(
    x: np.ndarray, ill: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The intercept and slope, their standard errors, and McFadden's pseudo-R2."""
    weights = weights / weights.sum() * effective_size(weights)
    design = np.column_stack([np.ones(len(x)), x])

    def predict(values: np.ndarray) -> np.ndarray:
        risk = expit(values @ design.T)
        return np.stack([risk, 1 - risk], axis=-1).reshape(len(values), -1)

    counts = np.column_stack([ill, 1 - ill]) * weights[:, None]  # each person is a survey of one
    parameters = [Parameter("intercept", -2), Parameter("slope", 0)]
    fit = maximise_likelihood(predict, Counts(list(counts)), parameters, starts=1)
    risk, totals = fit.probabilities[::2], counts.sum(axis=0)
    information = (design.T * weights * risk * (1 - risk)) @ design
    without_x = xlogy(totals, totals / totals.sum()).sum()
    errors = np.sqrt(np.diag(np.linalg.pinv(information)))
    return fit.values, errors, float(1 - fit.log_likelihood / without_x)


def _exposure(people: pd.DataFrame, sex: int, cohorts: Cohorts, in_z: bool) -> np.ndarray:
    """Equation 4. The paper pairs each adult with a child of the same BMI at 18, drawn at random.

    Here the childhood is the mean of all such children in the model.
    """
    cohorts = cohorts.changed({"use z scores": float(in_z)})
    run = cohorts.unscreened(["class BMI", "Children", "Exposure", "z score"])
    bmi, children, exposure, z = (values[sex, -1] for values in run.values())
    names = ["childhood weight", "adult weight", "gamma for z scores"]
    young, adult, z_gamma = cohorts.constants(names).values()
    names = ["gamma", "L at 40", "M at 40", "S at 40"]
    weight, skew, median, variation = (v[sex] for v in cohorts.constants(names).values())
    at_18, at_40 = people.bmi.to_numpy(), people.bmi_40.to_numpy()
    before = np.interp(at_18, bmi, exposure / children.clip(1e-300))
    if in_z:
        at_18, weight = np.interp(at_18, bmi, z), z_gamma
        at_40 = ((at_40 / median) ** skew - 1) / (skew * variation)
    return before + young * at_18 + adult * (weight * at_18 + (1 - weight) * at_40)


def _lms(people: pd.DataFrame) -> np.ndarray:
    """The L, M and S that have the fitted distribution's skewness and spread at its median."""
    fit = fit_distributions([people])
    median, variation = fit.table.median_bmi[0], fit.table.variation[0]
    return np.array([(fit.power - 1) / np.log(median), median, variation])
