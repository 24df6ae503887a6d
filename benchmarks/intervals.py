"""How often 95% intervals hold the truth, in surveys simulated from a fit to NHANES.

Every survey is drawn afresh at its real size, the first and the entrants' included.
Usage: python benchmarks/intervals.py METHOD GROUP SIMULATIONS [--through YEAR] [--replicates N]
"""

from dataclasses import replace
from functools import partial

import click
import numpy as np

from bmiflow.calibration.adult_tables import adult_job
from bmiflow.calibration.adults import fitted_groups
from bmiflow.calibration.bootstrap import resample
from bmiflow.calibration.fit import solve
from bmiflow.calibration.run import Run, fit_study, limits_of
from bmiflow.calibration.study import read_study
from bmiflow.console import progress_bar
from bmiflow.data.workers import Workers


def covered(truth: Run, seed: int) -> dict[str, float]:
    """The share of each kind of interval that holds the true value, in one simulation."""
    random, study = np.random.default_rng(seed), truth.study
    (group,) = fitted_groups(study).values()
    shares = truth.tables["distribution"].groupby("year").percent_fitted
    adults = tuple(
        replace(wave, counts=resample(wave.n * percent.to_numpy() / 100, random), age_from=None)
        for wave, (_, percent) in zip(group.adults, shares, strict=True)
    )
    entrants = tuple(replace(wave, counts=resample(wave.counts, random)) for wave in group.entrants)
    job = adult_job(study, replace(group, adults=adults, entrants=entrants))
    _, delta = solve(job.problem, study.settings.starts)
    limits = limits_of(job, delta, study.settings.model_copy(update={"seed": seed}), Workers(1))
    own, others = np.split(limits, [len(delta.values)], axis=1)
    summary, true = job.tables(delta.values, others)["summary"], truth.summary

    def inside(stem: str, first: int) -> float:
        ends = summary[f"{stem}_lower"].to_numpy(), summary[f"{stem}_upper"].to_numpy()
        return true[f"{stem}_kcal"].between(*ends)[first:].mean()

    return {
        "energy gap": inside("energy_gap", 0),
        "maintenance gap": inside("maintenance_gap", 1),  # the first is zero by definition
        "coefficients": truth.parameters.estimate.between(own[1], own[2]).mean(),
    }


@click.command(help=__doc__)
@click.argument("method")
@click.argument("group")
@click.argument("simulations", type=int)
@click.option("--through", type=float)
@click.option("--replicates", type=int)
@click.option("--workers", type=int)
def main(
    method: str, group: str, simulations: int, workers: int | None, **options: float | None
) -> None:
    truth = fit_study(read_study(groups=group, **options))
    truth = replace(truth, study=read_study(groups=group, intervals=method, **options))
    with Workers(workers) as pool:
        found = pool.map(partial(covered, truth), range(simulations), progress_bar, "Simulating")
    for name in found[0]:
        percent = 100 * np.array([one[name] for one in found])
        error = percent.std(ddof=1) / np.sqrt(simulations)
        print(f"{method}, {group}, {name}: {percent.mean():.1f}% (standard error {error:.1f})")


if __name__ == "__main__":
    main()
