from pathlib import Path

import click

from bmiflow.options import worker_options


@click.command()
@click.argument("folder", metavar="RUN", type=Path)
@click.option("--to", type=int, default=2050, metavar="YEAR", show_default=True, help="Last year.")
@click.option("--group", "groups", multiple=True, help="Forecast only this group. May be repeated.")
@click.option(
    "--rule",
    metavar="RULE",
    help="The future gap: model, recent, last or level-off.  [default: by back-test]",
)
@click.option("--draws", default=1000, metavar="N", show_default=True, help="Futures to draw.")
@click.option("--seed", default=0, metavar="S", show_default=True, help="Seeds the draws.")
@worker_options
def command(
    folder: Path,
    to: int,
    groups: tuple[str, ...],
    rule: str | None,
    draws: int,
    seed: int,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Forecast obesity with 95% intervals, and back-test the forecast.

    RUN is a folder from `bmiflow calibrate`. It gains forecast.csv, backtest.csv and a section of
    its report.
    """
    from bmiflow.calibration.run_folder import open_run
    from bmiflow.console import progress_bar, say
    from bmiflow.data.output import check_folder
    from bmiflow.data.workers import Workers
    from bmiflow.experiments.forecast import forecast_run
    from bmiflow.reports.additions import add_to_run
    from bmiflow.reports.forecast import forecast_section, headline, verdicts

    run = open_run(folder)
    check_folder(run.folder or folder, ["forecast.csv", "backtest.csv", "report.html"])
    with Workers(workers, scheduler) as pool:
        found = forecast_run(run, pool, to, groups, rule, draws, seed, progress_bar)
    files = {"forecast.csv": found.table.round(6), "backtest.csv": found.scores.round(6)}
    report = add_to_run(run, files, forecast_section(run, found, seed))
    say("\n".join([headline(found).to_string(index=False), *verdicts(found)]))
    say(f"Wrote {report.with_name('forecast.csv')} and {report}")
