"""Estimate the adult model's `BMI spread` from people who were weighed, or asked, many times.

    python -m bmiflow.data.rebuild_spread PANEL.csv OUT.csv

The panel has `id, sex, year, age, weight_kg, bmi`. docs/agents.md gives the method and the result.
"""

import sys

import numpy as np
import pandas as pd

from bmiflow.data.output import write_table

LAGS_YEARS = (2, 20)  # closer reports share their errors; few people span more


def spread(panel: pd.DataFrame) -> pd.DataFrame:
    """The line through the variance of changes in log weight, against the years between them.

    Errors of reporting add the same variance at any lag, so the slope is the real spread. Weight
    stands for BMI since an adult's height is fixed, and a second report of it would add noise.
    """
    if "cross_sectional" in panel:
        panel = panel[panel.cross_sectional == 1]
    adults = panel[(panel.age >= 20) & panel.bmi.between(15, 70)]
    reports = adults[["id", "sex", "year"]].assign(size=np.log(adults.weight_kg))
    pairs = reports.merge(reports, on=["id", "sex"], suffixes=("", "_later"))
    pairs = pairs.assign(lag=pairs.year_later - pairs.year, change=pairs.size_later - pairs["size"])
    pairs = pairs[pairs.lag.between(*LAGS_YEARS)]
    shared = pairs.groupby(["sex", "year", "lag"]).change.transform("mean")  # the gap's work
    pairs = pairs.assign(square=(pairs.change - shared) ** 2)
    groups = {"all": pairs, **dict(iter(pairs.groupby("sex")))}
    return pd.DataFrame([{"sex": sex, **_line(own)} for sex, own in groups.items()])


def _line(pairs: pd.DataFrame) -> dict[str, float]:
    """Least squares, with a standard error that allows for each person's many pairs."""
    slope, intercept = np.polyfit(pairs.lag, pairs.square, 1)
    centred = pairs.lag - pairs.lag.mean()
    pulls = (centred * (pairs.square - intercept - slope * pairs.lag)).groupby(pairs.id).sum()
    return {
        "people": len(pulls),
        "spread": slope,
        "standard_error": np.sqrt((pulls**2).sum()) / (centred**2).sum(),
        "passing_noise": np.sqrt(max(intercept, 0) / 2),  # of one report, as a share of weight
    }


if __name__ == "__main__":
    write_table(spread(pd.read_csv(sys.argv[1])), sys.argv[2])
