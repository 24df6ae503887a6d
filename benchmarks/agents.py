"""The array form of the adult agents beside the Mesa form, and a million of them for 50 years.

python benchmarks/agents.py
"""

import sys
import time

from measure import python, ratio

from bmiflow.agents.adults.arrays import AdultArrays
from bmiflow.agents.adults.inputs import read_inputs
from bmiflow.models.adults.inputs import shipped_model

YEARS = 50
MESA_AGENTS, ARRAY_AGENTS = 5_000, 1_000_000
# The costliest case: everyone has noise, and responds to a change of intake throughout.
PARAMS = {"smooth flows": 1, "intake change": -20, "change start": 1970}
LIMIT_SECONDS, LIMIT_MEGABYTES = 60, 500


def arrays() -> AdultArrays:
    return AdultArrays(read_inputs(shipped_model(), PARAMS), agents=ARRAY_AGENTS, rng=0)


def rates() -> list[float]:
    """Person-years a CPU second in each form. They take turns, a year at a time."""
    from bmiflow import AdultPopulation

    forms = [arrays(), AdultPopulation(None, PARAMS, agents=MESA_AGENTS, rng=0)]
    lived, seconds = [0, 0], [0.0, 0.0]
    for _ in range(YEARS):
        for i, people in enumerate(forms):
            start, lived[i] = time.process_time(), lived[i] + people.adults
            people.run_to(people.year + 1)
            seconds[i] += time.process_time() - start
    return [years / taken for years, taken in zip(lived, seconds, strict=True)]


def main() -> bool:
    usage = python(__file__, "million")
    print(f"{ARRAY_AGENTS:,} people for {YEARS} years, in one process: {usage.seconds:.1f} s")
    return all(
        [
            ratio("CPU time / limit", usage.cpu_seconds, LIMIT_SECONDS, at_most=1),
            ratio("memory / limit", usage.megabytes, LIMIT_MEGABYTES, unit="MB", at_most=1),
            ratio("arrays / Mesa", *rates(), unit="person-years/s", at_least=30),
        ]
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["million"]:
        population = arrays()
        population.run_to(population.year + YEARS)
    else:
        sys.exit(not main())
