"""The accuracy, speed and memory of `harmonize` and `zscore`.

python benchmarks/harmonize.py            speed and memory, beside pandas moving the same table
python benchmarks/harmonize.py accuracy   the figures in docs/, from the data in ../shared
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import SHARED, python, ratio, seconds

from bmiflow import Notice, child_prevalence, harmonize, zscore

NAMES = ("WHO", "IOTF", "CDC")
PAIR = ("overweight", "obesity")
COPY = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"


def groups(rows: int, seed: int = 0) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    overweight = random.uniform(10, 45, rows)
    columns = {
        "age": random.uniform(5, 18, rows),
        "sex": random.choice(["boys", "girls"], rows),
        "n": random.integers(100, 5000, rows),
        "overweight": overweight,
        "obesity": overweight * random.uniform(0.15, 0.5, rows),
    }
    return pd.DataFrame(columns)


def speed() -> None:
    table = groups(10_000)
    result = harmonize(table, from_="WHO", to="IOTF")
    warm = seconds(lambda: harmonize(table, from_="WHO", to="IOTF"), result.to_csv)
    ratio("10,000 groups in process, over pandas writing the result", *warm)
    with tempfile.TemporaryDirectory() as folder:
        source, out, copy = (Path(folder, name) for name in ("in.csv", "out.csv", "copy.csv"))
        for label, decimals in (("one decimal", 1), ("every cell distinct", 15)):
            groups(1_000_000).round(decimals).to_csv(source, index=False)
            options = ("--from", "WHO", "--to", "IOTF", "--out", out)
            ours = python("-m", "bmiflow", "harmonize", source, *options)
            peer = python("-c", COPY, out, copy)
            label = f"1,000,000 rows, file to file, {label}, over pandas copying the result"
            ratio(label, ours.seconds, peer.seconds)
            ratio(label, ours.megabytes, peer.megabytes, unit="MB")


def against_programs() -> None:
    table = pd.read_csv(SHARED / "growth/oracle_conversions.csv").query("age > 5")
    for round_age, prefix in ((True, "expected"), (False, "exact_age")):
        worst = max(
            (result[f"{level}_{to.lower()}"] - result[f"{prefix}_{level}"]).abs().max()
            for to in NAMES
            for result in [harmonize(table[table.to == to], to=to, round_age=round_age)]
            for level in PAIR
        )
        print(f"sitar, {len(table)} groups, round_age={round_age}: within {worst:.5f} points")
    table = pd.read_csv(SHARED / "growth/oracle_zscores.csv")
    for name, column in zip(NAMES, ("z_who_official", "z_iotf", "z_cdc_extended"), strict=True):
        gaps = (zscore(table, reference=name).z - table[column]).abs()
        print(f"{name} z-scores, {gaps.count()} children: within {gaps.max():.5f}")


def score(
    given: pd.DataFrame,
    truth: pd.DataFrame,
    levels: tuple[str, ...] = PAIR,
    within: str = "",
    **options: Any,
) -> dict[str, float]:
    """Convert `given` in all six directions, or `within` one reference, and compare."""
    parts = []
    for source, to in [(within, within)] if within else permutations(NAMES, 2):
        rows = given[given.reference == source]
        observed = truth[truth.reference == to].set_index(["age_group", "sex"])
        observed = rows[["age_group", "sex"]].join(observed, on=["age_group", "sex"])
        tables = (rows, rows.drop(columns="n"))
        full, bare = (harmonize(table, to=to, estimate=levels, **options) for table in tables)
        for level in levels:
            name, true = f"{level}_{to.lower()}", observed[level]
            columns = {
                "n": rows.n,
                "residual": true - full[name],
                "unconverted": true - rows[level],
                "covered": true.between(full[f"{name}_lower"], full[f"{name}_upper"]),
                "bare": true.between(bare[f"{name}_lower"], bare[f"{name}_upper"]),
            }
            parts.append(pd.DataFrame(columns))
    every = pd.concat(parts)
    found = every.dropna()
    return {
        "rates": len(found),
        "blank": len(every) - len(found),
        "median n": round(found.n.median()),
        "unconverted SD": found.unconverted.std(),
        "mean": found.residual.mean(),
        "SD": found.residual.std(),
        "worst": found.residual.abs().max(),
        "covered %": 100 * found.covered.mean(),
        "without n %": 100 * found.bare.mean(),
    }


def against_surveys() -> Iterator[tuple[str, dict[str, float]]]:
    ukraine = pd.read_csv(SHARED / "growth/deren2020_observed.csv")
    ukraine["age_group"] = ukraine.age
    yield "Ukraine", score(ukraine, ukraine)
    yield "Ukraine, one rate", score(ukraine, ukraine, rates=PAIR, one_rate=True)

    people = pd.read_csv(SHARED / "adults/surveys/nhanes_persons.csv.gz")
    people = people[people.age_months_exam.between(24, 215)]  # no cycle twice: 2017-2020 has none

    def count(children: pd.DataFrame, ages: str = "") -> pd.DataFrame:
        return child_prevalence(children, ages=ages, completed_ages=True)

    pooled, recent = count(people), count(people[people.cycle.isin(["2015-2016", "2017-2018"])])
    school, young = pooled[pooled.age > 5], pooled[pooled.age < 5]
    yield "NHANES 1999-2023, 5-17", score(school, school)
    yield "NHANES 1999-2023, 2-4", score(young, young)
    yield "NHANES 2015-2018, 5-17", score(recent[recent.age > 5], recent)
    wide = count(people, "6-11,12-17")
    yield "NHANES, 6-11 and 12-17", score(wide.drop(columns="age"), wide)
    yield "NHANES, one rate", score(school, school, rates=PAIR, one_rate=True)
    for name in NAMES:
        yield f"NHANES, {name} severe obesity", score(school, school, ("severe_obesity",), name)

    # A known population: NHANES's children, from whom each survey is drawn at random.
    children = people[people.age_months_exam >= 60].drop(columns="exam_weight").dropna(subset="bmi")
    draws = (children.sample(13_000, replace=True, random_state=seed) for seed in range(40))
    surveys = pd.concat(map(count, draws), ignore_index=True)
    yield "Samples of NHANES, against the whole", score(surveys, count(children))


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    if sys.argv[1:] == ["accuracy"]:
        against_programs()
        print(pd.DataFrame(dict(against_surveys())).T.round(2).to_string())
    else:
        speed()
