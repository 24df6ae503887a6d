"""Running the flows and the agents from the same start, for each group of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.agents.adults.edits import Edits, find_edits
from bmiflow.agents.adults.inputs import RATES, Inputs, read_inputs
from bmiflow.calibration.run import Run
from bmiflow.calibration.run_folder import open_run
from bmiflow.data.errors import InputError
from bmiflow.data.progress import Progress, silent
from bmiflow.data.workers import Workers
from bmiflow.experiments.crossvalidation import tables
from bmiflow.experiments.crossvalidation.flows import Flows, finer_flows, run_flows, shipped_flows
from bmiflow.experiments.crossvalidation.samples import Replication, Sample, sizes_and_seeds
from bmiflow.experiments.crossvalidation.tables import Comparison
from bmiflow.experiments.crossvalidation.verdict import judge_beside, judge_by_splitting

DEFAULT_AGENTS = 50_000
FEWEST_AGENTS = 100
MESA_UP_TO = 5_000
MOST_AGENTS = {"mesa": 1_000_000, "arrays": 20_000_000}
_MOST_GROWTH = 100
_EVERY_YEARS = 5


@dataclass(frozen=True)
class Crossvalidation:
    comparisons: dict[str, Comparison]
    edits: Edits
    agents: int
    form: str
    seed: int


def crossvalidate(
    run: str | Path | Run,
    *,
    agents: int = DEFAULT_AGENTS,
    seed: int = 0,
    form: str | None = None,
    groups: str | Sequence[str] | None = None,
    population: type | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Set a run's flows beside agents with the same inputs: a row for each group and year.

    `agents` start in each group. `form` is "mesa" or "arrays", by default Mesa up to 5,000 agents.
    `population` is your own subclass of `AdultPopulation`, to run in its place.
    """
    with Workers(workers, scheduler) as pool:
        found = compare(open_run(run), agents, seed, form, groups, population, pool, progress)
    return tables.by_year(found.comparisons)


def compare(
    run: Run,
    agents: int,
    seed: int,
    form: str | None,
    groups: str | Sequence[str] | None,
    population: type | None,
    pool: Workers,
    progress: Progress,
) -> Crossvalidation:
    run.require_adults("a comparison with agents")
    form, population = _form(agents, form, population)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"cannot use the seed {seed!r}", "Give a whole number, zero or more.")
    names = _chosen(run, groups)
    plans = [_Plan.of(run, name) for name in progress(names, "Running the flows", len(names))]
    jobs = [plan.replications(population, int(agents), int(seed)) for plan in plans]
    everything = [job for own in jobs for job in own]
    results = iter(pool.map(Replication.run, everything, progress, "Running the agents"))
    edits = find_edits(run.model, run.params(names[0]))
    comparisons = {
        plan.group: plan.comparison([next(results) for _ in own], bool(edits.names))
        for plan, own in zip(plans, jobs, strict=True)
    }
    return Crossvalidation(comparisons, edits, agents, form, seed)


@dataclass(frozen=True)
class _Plan:
    """A group's flows, which say at what BMIs its agents are to be counted."""

    run: Run
    group: str
    inputs: Inputs
    years: np.ndarray
    flows: Flows
    finer: dict[int, Flows]

    @staticmethod
    def of(run: Run, group: str) -> "_Plan":
        inputs = read_inputs(run.model, run.params(group))
        years = _years(run, group, inputs)
        _check_growth(run, inputs, years[-1])
        flows = run_flows(run.model, run.params(group), years, runs=4)
        finer = finer_flows(run, group, years, inputs.at("smooth flows") == 1)
        return _Plan(run, group, inputs, years, flows, finer)

    @property
    def threshold(self) -> np.ndarray:
        return self.inputs.each("obesity threshold")

    @property
    def cuts(self) -> np.ndarray:
        edges = [flows.cuts for flows in (self.flows, *self.finer.values())]
        return np.unique(np.concatenate([*edges, self.threshold, [np.inf]]))

    def replications(self, population: type | None, agents: int, seed: int) -> list[Replication]:
        shared = self.run.model, self.run.params(self.group), population, self.years, self.cuts
        return [Replication(*shared, *own) for own in sizes_and_seeds(agents, seed, self.group)]

    def comparison(self, results: Sequence[tuple[np.ndarray, float]], edited: bool) -> Comparison:
        sample = Sample.pooled(self.cuts, results)
        if not sample.adults.all():
            year = self.years[sample.adults.argmin()]
            problem = f"no agent of {self.group} is left by {year:g}"
            raise InputError(problem, "Start with more, or check the leaving and death rates.")
        sound = self.flows
        if edited or not self.finer:
            sound = shipped_flows(self.run.model, self.inputs, self.flows.edges, self.years)
        if self.finer:
            verdict = judge_by_splitting(self.flows, self.finer, sample)
        else:
            verdict = judge_beside(self.flows, sound, sample)
        obesity = 100 * (1 - sample.share_below(self.threshold)[:, 0])
        smooth = self.inputs.at("smooth flows") == 1
        return Comparison(
            self.years, smooth, self.flows, sound, self.finer, sample, obesity, verdict
        )


def _form(agents: int, form: str | None, population: Any) -> tuple[str, type | None]:
    if form not in (None, *MOST_AGENTS):
        raise InputError(f"there is no form '{form}'", "Choose from: mesa, arrays.")
    if not isinstance(agents, Integral):
        raise InputError(f"cannot make {agents!r} agents", "Give a whole number.")
    form = form or ("mesa" if population or agents <= MESA_UP_TO else "arrays")
    if not FEWEST_AGENTS <= agents <= MOST_AGENTS[form]:
        cure = f"Give {FEWEST_AGENTS} to {MOST_AGENTS[form]:,}."
        raise InputError(f"cannot compare {agents:,} agents in the {form} form", cure)
    if form == "arrays":
        if population:
            raise InputError("your own population runs only in Mesa", "Leave the form unset.")
        return form, None
    from bmiflow.agents.adults.model import AdultPopulation  # Mesa is slow to import

    if population and not (
        isinstance(population, type) and issubclass(population, AdultPopulation)
    ):
        cure = "Give a subclass of AdultPopulation: the class, not an instance."
        raise InputError(f"{population!r} cannot be run as the population", cure)
    return form, population or AdultPopulation


def _chosen(run: Run, groups: str | Sequence[str] | None) -> list[str]:
    wanted = [groups] if isinstance(groups, str) else groups or run.groups
    for name in wanted:
        run.params(name)
    return [name for name in run.groups if name.casefold() in map(str.casefold, wanted)]


def _years(run: Run, group: str, inputs: Inputs) -> np.ndarray:
    """The surveys' years, and every fifth year that is not near one."""
    surveys = run.summary.year[run.summary.group == group].to_numpy(dtype=float)
    first, last = inputs.at("initial time"), inputs.at("final time")
    surveys = np.unique(np.concatenate([surveys, [first, last]]).round(6).clip(first, last))
    fifths = np.arange(np.ceil(first / _EVERY_YEARS) * _EVERY_YEARS, last, _EVERY_YEARS)
    return np.union1d(surveys, [year for year in fifths if np.abs(surveys - year).min() > 2])


def _check_growth(run: Run, inputs: Inputs, last: float) -> None:
    times, step = np.linspace(inputs.at("initial time"), last, 200, retstep=True)
    entry, leaving, death = (np.interp(times, *inputs.table(name)) for name in RATES)
    if (np.cumsum(entry - leaving - death) * step).max() > np.log(_MOST_GROWTH):
        problem = f"its population grows more than {_MOST_GROWTH} times, too much for agents"
        raise InputError(problem, "Check that the entry rate is a share a year.", run.folder or "")
