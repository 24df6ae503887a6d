"""The three questions that `bmiflow compare` puts to a run, together or one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from bmiflow.calibration.run import Run
from bmiflow.calibration.run_folder import open_run
from bmiflow.calibration.study import Study
from bmiflow.data.errors import InputError, notify
from bmiflow.data.progress import Progress, silent
from bmiflow.data.workers import Workers
from bmiflow.experiments.outlook import DRAWS, Outlook, chosen_groups, outlooks
from bmiflow.experiments.rules import check_rule
from bmiflow.experiments.scenarios.agent_check import check_agents
from bmiflow.experiments.scenarios.comparison import comparison_table
from bmiflow.experiments.scenarios.plans import plans_of
from bmiflow.experiments.scenarios.rivals import rival_studies, rival_table
from bmiflow.experiments.scenarios.settings import ScenarioFile, ScenarioSource, read_scenarios
from bmiflow.experiments.scenarios.trend import check_periods, lacks_accounts, trend_table

Groups = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Answers:
    comparison: pd.DataFrame | None
    trend: pd.DataFrame | None
    rivals: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Questions:
    """They share one back-test and one set of draws."""

    run: Run
    pool: Workers
    groups: Groups = None
    rule: str | None = None
    draws: int = DRAWS
    seed: int = 0
    progress: Progress = silent

    def __post_init__(self) -> None:
        self.run.require_adults("a comparison")
        if self.rule is not None:
            check_rule(self.rule, self.run.model)

    @cached_property
    def names(self) -> list[str]:
        return chosen_groups(self.run, self.groups)

    @cached_property
    def outlooks(self) -> list[Outlook]:
        return outlooks(
            self.run,
            self.pool,
            groups=self.names,
            rule=self.rule,
            draws=self.draws,
            seed=self.seed,
            progress=self.progress,
        )

    def comparison(self, file: ScenarioFile, to: float, agents: int) -> pd.DataFrame:
        check_agents(agents)
        plans = plans_of(self.run, file, self.names)
        return comparison_table(
            file,
            plans,
            self.outlooks,
            self.pool,
            to=to,
            agents=agents,
            seed=self.seed,
            progress=self.progress,
        )

    def trend(self, periods: Sequence[float] | None) -> pd.DataFrame:
        check_periods(periods)
        return trend_table(self.outlooks, periods, self.pool, self.progress)

    def rivals(self, studies: dict[str, Study], to: float) -> pd.DataFrame:
        return rival_table(
            self.run, studies, self.names, self.pool, to=to, rule=self.rule, progress=self.progress
        )

    def answers(
        self, file: ScenarioFile, to: float, periods: Sequence[float] | None, agents: int
    ) -> Answers:
        """A trend that cannot be split is an error only if it is what was asked for."""
        check_periods(periods)
        studies = rival_studies(self.run, file, self.names)
        comparison = self.comparison(file, to, agents) if file.scenarios else None
        if (
            fault := None
            if periods or not (file.scenarios or studies)
            else lacks_accounts(self.run.model)
        ):
            notify(str(fault))
        trend = None if fault else self.trend(periods)
        return Answers(comparison, trend, self.rivals(studies, to) if studies else None)


def compare(
    run: str | Path | Run,
    scenarios: ScenarioSource,
    *,
    to: float = 2050,
    groups: Groups = None,
    rule: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    agents: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Run scenarios against the `baseline`, which is `forecast`'s, on the same random draws.

    `scenarios` is a TOML file, or a dict such as `{"eat-less": {"from": 2025, "intake_change_kcal":
    -100}}`. The result has a row for each scenario, group and year, with obesity in percent, its
    `difference` from the baseline, and 95% intervals. So many `agents` find the differences too.
    """
    file = read_scenarios(scenarios)
    if file.rivals:
        notify(f"{file.source}: its rivals are left to `compare_models`.")
    with Workers(workers, scheduler) as pool:
        questions = Questions(open_run(run), pool, groups, rule, draws, seed, progress)
        return questions.comparison(file, to, agents)


def split_trend(
    run: str | Path | Run,
    *,
    periods: Sequence[float] | None = None,
    groups: Groups = None,
    rule: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """How much of the change in obesity and in mean BMI is due to the gap, entrants and deaths.

    `periods` are the years that bound them, which may run on into the forecast. By default they
    are the decades between the first survey and the last.
    """
    with Workers(workers, scheduler) as pool:
        return Questions(open_run(run), pool, groups, rule, draws, seed, progress).trend(periods)


def compare_models(
    run: str | Path | Run,
    rivals: ScenarioSource,
    *,
    to: float = 2050,
    groups: Groups = None,
    rule: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Refit rival structures to a run's data, and score them by likelihood and by back-test.

    `rivals` is a TOML file with `[rival.NAME]` tables, or a dict such as `{"mine": {"model":
    "mine.mdl"}}`. The result has a row for each model and group, the run's being `baseline`.
    """
    file = read_scenarios(rivals, "rival")
    if not file.rivals:
        raise InputError("has no rival", "Start one with a line [rival.NAME].", file.source)
    with Workers(workers, scheduler) as pool:
        questions = Questions(open_run(run), pool, groups, rule, progress=progress)
        return questions.rivals(rival_studies(questions.run, file, questions.names), to)
