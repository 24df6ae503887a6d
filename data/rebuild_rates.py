"""Rebuild `bundled/us_rates.csv` from US life tables and population counts.

    python -m bmiflow.data.rebuild_rates FOLDER OUT.csv

FOLDER holds the three source tables that docs/data.md describes.
"""

import sys
from pathlib import Path

import pandas as pd

from bmiflow.data.class_table import SEX_NOUNS
from bmiflow.data.output import write_table

_FIRST_SOUND_HISPANIC_YEAR = 1997  # earlier counts take unknown origin as Hispanic


def us_rates(folder: Path) -> pd.DataFrame:
    """Entries at 20, exits at 75 and deaths, each a yearly share of those aged 20 to 74."""
    life = pd.read_csv(folder / "us_life_tables_white_black_1960_2020.csv.gz")
    people = pd.read_csv(folder / "us_population_1969_2024.csv.gz")
    deaths = pd.read_csv(folder / "us_deaths_population_by_ethnicity_1990_2020.csv.gz")

    life = life.assign(age_start=life.age // 5 * 5, hazard=life.daily_hazard * 365.25)
    keys = ["year", "sex", "table", "age_start"]
    hazards = life.rename(columns={"race": "table"}).groupby(keys).hazard.mean()
    people["table"] = people.race.where(people.race == "black", "white")
    people = people.join(hazards, on=keys)
    hispanic = people.hispanic_origin == "hispanic"
    members = {
        "white": (people.race == "white") & ~hispanic,
        "black": (people.race == "black") & ~hispanic,
        "mexican-american": hispanic,
        "all": people.year > 0,
    }
    deaths = deaths[(deaths.race_eth == "hispanic") & deaths.age.between(20, 74)]
    deaths = deaths[deaths.year >= _FIRST_SOUND_HISPANIC_YEAR].groupby(["sex", "year"]).sum()
    tables = []
    for group, chosen in members.items():
        for sex, own in people[chosen].groupby("sex"):
            rates = _rates(own)
            if group == "mexican-american":
                rates["death_rate"] = (deaths.deaths / deaths.population)[sex]
            tables.append(rates.reset_index().assign(group=f"{group}-{SEX_NOUNS[sex]}"))
    return pd.concat(tables)[["group", "year", "entry_rate", "leaving_rate", "death_rate"]].round(6)


def _rates(people: pd.DataFrame) -> pd.DataFrame:
    by_age = people.pivot_table("population", "year", "age_start", "sum")
    adults = people[people.age_start.between(20, 74)]
    total = adults.groupby("year").population.sum()
    dying = (adults.population * adults.hazard).groupby(adults.year).sum(min_count=1)
    return pd.DataFrame(
        {
            # Those who pass a birthday in a year are a tenth of the two five-year groups beside it.
            "entry_rate": (by_age[15] + by_age[20]) / 10 / total,
            "leaving_rate": (by_age[70] + by_age[75]) / 10 / total,
            "death_rate": dying / total,
        }
    )


if __name__ == "__main__":
    write_table(us_rates(Path(sys.argv[1])), sys.argv[2])
