from pathlib import Path
from typing import Any

import click

from bmiflow.options import worker_options


@click.command()
@click.argument("study", required=False, type=Path)
@click.option("--data", type=Path, metavar="FILE", help="A class table.  [default: NHANES]")
@click.option("--model", type=Path, metavar="FILE.mdl", help="An edited model, or your own.")
@click.option("--group", "groups", multiple=True, help="Fit only this group. May be repeated.")
@click.option("--through", type=float, metavar="YEAR", help="Use nothing after this year.")
@click.option("--rates", type=Path, metavar="FILE", help="Entry, leaving and death rates.")
@click.option("--observe", metavar="VARIABLE", help="Fit this variable of any model to counts.")
@click.option("--parameters", type=Path, metavar="FILE.voc", help="The constants to fit.")
@click.option("--fit", multiple=True, metavar="NAME", help="Also fit this constant, in its range.")
@click.option("--set", "held", multiple=True, metavar="NAME=VALUE", help="Hold a constant.")
@click.option("--changes", type=Path, metavar="FILE.cin", help="Hold the values in this file.")
@click.option("--flows", type=click.Choice(["paper", "smooth"]), help="[default: paper]")
@click.option("--split", type=int, metavar="N", help="Cut each BMI class into N.")
@click.option("--starts", type=int, metavar="N", help="Searches for each group.  [default: 4]")
@click.option(
    "--intervals",
    type=click.Choice(["delta", "profile", "bootstrap"]),
    help="The last two take minutes.  [default: delta]",
)
@click.option("--replicates", type=int, metavar="N", help="Of the bootstrap.  [default: 200]")
@click.option("--seed", type=int, metavar="N", help="Of the bootstrap.  [default: 0]")
@worker_options
@click.option(
    "--out",
    type=Path,
    default="bmiflow-run",
    metavar="DIR",
    show_default=True,
    help="The run folder.",
)
def command(
    study: Path | None,
    groups: tuple[str, ...],
    parameters: Path | None,
    fit: tuple[str, ...],
    held: tuple[str, ...],
    workers: int | None,
    scheduler: str | None,
    out: Path,
    **options: Any,
) -> None:
    """Fit a model to surveys, and write a run folder with a report.

    With no arguments, it estimates the US energy imbalance gap from NHANES. STUDY is a study.toml,
    such as `bmiflow new` writes; options take the place of its settings.
    """
    from bmiflow.calibrating import calibrate_study
    from bmiflow.calibration.study import read_study
    from bmiflow.console import progress_bar, say
    from bmiflow.data.workers import Workers
    from bmiflow.models.changes import parse_changes
    from bmiflow.reports import adults, fits

    prepared = read_study(
        study,
        groups=groups or None,
        voc=parameters,
        parameters=dict.fromkeys(fit, True),
        constants=parse_changes("\n".join(held), "--set"),
        **options,
    )
    run = calibrate_study(prepared, out, Workers(workers, scheduler), progress_bar)
    shown = run.parameters if prepared.settings.observe else adults.headline(run)
    say(shown.to_string(index=False))
    say(fits.rejections(run))
    say(f"Wrote {out / 'report.html'}")
