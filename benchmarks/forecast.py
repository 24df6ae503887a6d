"""How well forecasts do: on NHANES after 2010, and on made-up countries whose truth is known."""

import runpy
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import bmiflow
from bmiflow.data.workers import Workers
from bmiflow.experiments.forecast import forecast_run
from bmiflow.experiments.rules import RULES

GROUPS = [f"{a}-{b}" for a in ("white", "black", "mexican-american") for b in ("women", "men")]
DESIGNS = ((2, 8000), (3, 1500), (6, 3000), (10, 3000), (16, 3000))  # years apart, people
COUNTRIES = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "forecast" / "countries.py"))


def summary(rows: pd.DataFrame) -> str:
    inside = rows.observed.between(rows.lower, rows.upper)
    held = f", {inside.sum()} of {len(rows)} inside" * bool(rows.lower.notna().all())
    return f"{(rows.forecast - rows.observed).abs().mean():.2f} points{held}"


def nhanes(pool: Workers) -> None:
    run = bmiflow.calibrate(groups=GROUPS, through=2010)
    print("Fitted through 2010, scored on 2011-2023 (targets: 3.0 points, 85% inside)")
    for rule in (None, *RULES):
        scores = forecast_run(run, pool, 2023, rule=rule).scores.query("held_out")
        used = ", ".join(scores.method[scores.chosen].unique())
        print(f"  {rule or f'by back-test ({used})'}: {summary(scores[scores.chosen])}")
    for method, rows in scores[~scores.chosen].groupby("method"):
        print(f"  {method}: {summary(rows)}")


def countries(pool: Workers) -> None:
    print("Made-up countries, against the truth 3, 6, 9 and 12 years after the last survey")
    ahead = np.arange(2015, 2025, 3)
    for number, shape in enumerate(COUNTRIES["MEDIANS"], 1):
        data = pd.concat(
            COUNTRIES["surveys"](
                shape, [*range(2012, 1979, -step), *ahead], n, [number, step, copy]
            ).assign(group=f"every {step}, copy {copy}")
            for (step, n), copy in product(DESIGNS, range(2))
        )
        found = forecast_run(bmiflow.calibrate(data=data, through=2012), pool, 2024)
        truth = pd.Series(COUNTRIES["obesity"](shape, ahead), ahead)
        own = found.table[found.table.year.isin(ahead)].rename(columns={"obesity": "forecast"})
        methods = {"forecast": own} | dict(
            list(found.scores.query("held_out and not chosen").groupby("method"))
        )
        for method, rows in methods.items():
            print(f"  {shape}, {method}: {summary(rows.assign(observed=rows.year.map(truth)))}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bmiflow.Notice)
    with Workers() as workers:
        nhanes(workers)
        countries(workers)
