from pathlib import Path

import click

from bmiflow.options import worker_options

_FILES = ("comparison.csv", "trend_split.csv", "rivals.csv")


def _years(_context: object, _option: object, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(year) for year in text.split(",")]
    except ValueError:
        raise click.BadParameter("write a list such as 1990,2000,2010.") from None


@click.command()
@click.argument("folder", metavar="RUN", type=Path)
@click.argument("scenarios", metavar="[SCENARIOS.toml]", required=False, type=Path)
@click.option("--to", type=int, default=2050, metavar="YEAR", show_default=True, help="Last year.")
@click.option("--group", "groups", multiple=True, help="Compare only this group. May be repeated.")
@click.option("--periods", metavar="LIST", callback=_years, help="Split the trend at these years.")
@click.option("--agents", default=0, metavar="N", help="Check the differences with so many agents.")
@click.option("--rule", metavar="RULE", help="The future gap, as for `forecast`.")
@click.option("--draws", default=1000, metavar="N", show_default=True, help="Futures to draw.")
@click.option("--seed", default=0, metavar="S", show_default=True, help="Seeds the draws.")
@worker_options
def command(
    folder: Path,
    scenarios: Path | None,
    to: int,
    groups: tuple[str, ...],
    periods: list[float] | None,
    agents: int,
    rule: str | None,
    draws: int,
    seed: int,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Set scenarios and rival models against a run, and split its trend.

    RUN is a folder from `bmiflow calibrate`. It gains comparison.csv for the scenarios, rivals.csv
    for any rivals, trend_split.csv (the gap, entrants and deaths), and a section of its report for
    each. The simplest SCENARIOS.toml is:

    \b
      [scenario.eat-less]
      from = 2025
      intake_change_kcal = -100
    """
    from bmiflow.calibration.run_folder import open_run
    from bmiflow.console import progress_bar, say
    from bmiflow.data.output import check_folder
    from bmiflow.data.workers import Workers
    from bmiflow.experiments.scenarios.questions import Questions
    from bmiflow.experiments.scenarios.settings import read_scenarios
    from bmiflow.reports.additions import add_to_run
    from bmiflow.reports.comparison import additions, headlines

    run, file = open_run(folder), read_scenarios(scenarios)
    check_folder(run.folder or folder, [*_FILES, "report.html"])
    with Workers(workers, scheduler) as pool:
        questions = Questions(run, pool, groups, rule, draws, seed, progress_bar)
        answers = questions.answers(file, to, periods, agents)
    for table in headlines(answers):
        say(table.to_string(index=False) + "\n")
    for name, table, section in list(additions(file, answers, draws, seed)):
        report = add_to_run(run, {name: table.round(6)}, section)
        say(f"Wrote {report.with_name(name)}")
    say(f"Wrote {report}")
