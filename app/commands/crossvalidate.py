from pathlib import Path

import click

from bmiflow.options import worker_options


@click.command()
@click.argument("folder", metavar="RUN", type=Path)
@click.option(
    "--agents", default=50_000, metavar="N", show_default=True, help="Agents at each group's start."
)
@click.option("--seed", default=0, metavar="S", show_default=True, help="For the agents' draws.")
@click.option(
    "--form",
    type=click.Choice(["mesa", "arrays"]),
    help="How to run the agents.  [default: Mesa up to 5000 agents]",
)
@click.option("--group", "groups", multiple=True, help="Check only this group. May be repeated.")
@worker_options
def command(
    folder: Path,
    agents: int,
    seed: int,
    form: str | None,
    groups: tuple[str, ...],
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Check a run's class flows against individual agents.

    Both start from the same survey, with the same fitted gap. The verdict tells sampling noise
    from the error of wide classes, and both from a broken flow. It is added to the run's report.
    """
    from bmiflow.calibration.run_folder import open_run
    from bmiflow.console import progress_bar, say
    from bmiflow.data.workers import Workers
    from bmiflow.experiments.crossvalidation import tables
    from bmiflow.experiments.crossvalidation.comparison import compare
    from bmiflow.reports import crossvalidation
    from bmiflow.reports.additions import add_to_run

    run = open_run(folder)
    with Workers(workers, scheduler) as pool:
        found = compare(run, agents, seed, form, groups, None, pool, progress_bar)
    files = {
        "crossvalidation.csv": tables.by_year(found.comparisons),
        "crossvalidation_classes.csv": tables.by_class(found.comparisons),
        "crossvalidation_splits.csv": tables.by_split(found.comparisons),
    }
    report = add_to_run(run, files, crossvalidation.section(found))
    say(crossvalidation.headline(found).to_string(index=False))
    say("\n".join(crossvalidation.findings(found)))
    say(f"Wrote {report}")
