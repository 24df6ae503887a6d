from pathlib import Path
from typing import Any

import click

from bmiflow.options import worker_options


@click.command()
@click.argument("folder", metavar="RUN", type=Path)
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME[=LOW:HIGH]",
    help="A constant or lookup, or a .voc file. May be repeated.  [default: all that matter]",
)
@click.option(
    "--percent",
    default=10.0,
    metavar="P",
    show_default=True,
    help="How far an input without a range moves, either way.",
)
@click.option("--outcome", metavar="VARIABLE", help="[default: obesity, or what was observed]")
@click.option("--year", type=float, metavar="YEAR", help="[default: 2050, or the last count's]")
@click.option("--group", "groups", multiple=True, help="Only this group. May be repeated.")
@click.option(
    "--method", type=click.Choice(["both", "sobol", "morris"]), default="both", show_default=True
)
@click.option("--samples", default=256, metavar="N", show_default=True, help="A power of two.")
@click.option("--seed", default=0, metavar="S", show_default=True, help="Seeds the samples.")
@worker_options
def command(folder: Path, **options: Any) -> None:
    """Find which inputs drive an outcome, by Sobol and Morris indices.

    RUN is a folder from `bmiflow calibrate`. It gains sensitivity.csv and a section of its report.
    """
    from bmiflow.calibration.run_folder import open_run
    from bmiflow.console import progress_bar, say
    from bmiflow.data.output import check_folder
    from bmiflow.experiments.sensitivity import sensitivity
    from bmiflow.reports.additions import add_to_run
    from bmiflow.reports.sensitivity import headline, sensitivity_section

    run = open_run(folder)
    check_folder(run.folder or folder, ["sensitivity.csv", "report.html"])
    table = sensitivity(run, progress=progress_bar, **options)
    section = sensitivity_section(table, options["samples"], options["seed"])
    report = add_to_run(run, {"sensitivity.csv": table}, section)
    say(headline(table).to_string(index=False))
    say(f"Wrote {report.with_name('sensitivity.csv')} and {report}")
