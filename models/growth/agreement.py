"""Converted rates beside the true ones, where a table holds both (the paper's Figure 3)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bmiflow.models.growth.harmonization import Estimate
from bmiflow.models.growth.lms import Floats
from bmiflow.models.growth.published import Published, read_percent
from bmiflow.models.growth.references import Reference


def observed_rates(groups: Published, level: str, target: Reference) -> Floats:
    """Each group's true rate under `target`, or NaN.

    It is in a column such as `observed_obesity`, or else in a row under `target` that describes
    the same children: one with the same age, sex, sample size and labels.
    """
    if column := groups.table.find(f"observed_{level}"):
        return read_percent(groups.table, column, groups.layout)
    if level not in groups.rates or target not in groups.references:
        return np.full(len(groups.n), np.nan)
    keys = pd.DataFrame({"age": groups.ages.middle, "male": groups.male, "n": groups.n})
    keys = keys.join(groups.labels)
    codes = keys.groupby(list(keys)).ngroup()
    known = groups.references[target] & groups.notes.usable & codes.notna()
    truth = pd.Series(groups.rates[level], codes)[known.to_numpy()]
    observed = codes.map(truth[~truth.index.duplicated(keep=False)])
    return np.where(groups.references[target], np.nan, observed)


def agreement(groups: Published, estimates: Sequence[Estimate], target: Reference) -> pd.DataFrame:
    """A row for each converted rate whose true value is known. Residuals are as in Table 3."""
    parts = [
        pd.DataFrame(
            {
                "level": estimate.level,
                "source": groups.reference_names,
                "observed": (observed := observed_rates(groups, estimate.level, target)),
                "converted": estimate.percent,
                "residual": observed - estimate.percent,
                "covered": (estimate.lower <= observed) & (observed <= estimate.upper),
            }
        )
        for estimate in estimates
    ]
    return pd.concat(parts).dropna()
