from pathlib import Path
from typing import Any

import click


@click.command()
@click.argument("file", type=Path)
@click.option("--from", "from_", metavar="REF", help="For rows with no `reference` of their own.")
@click.option("--adults", type=Path, metavar="FILE", help="Add the entrants to this class table.")
@click.option(
    "--overweight-excludes-obesity", is_flag=True, help="The file's does, as CDC reports it."
)
@click.option("--fractions", is_flag=True, help="The file's rates run from 0 to 1.")
@click.option("--completed-ages", is_flag=True, help="Age 6 means 6 to 7, so 6.5.")
@click.option("--out", type=Path, metavar="FILE", help="Write here, not to standard output.")
def command(file: Path, out: Path | None, **options: Any) -> None:
    """Turn child prevalence into the adult model's entrants.

    FILE has the columns year, age, sex, overweight and obesity, in percent, under WHO, IOTF or CDC.
    The result is rows of a class table. With --adults it is a whole one, for `calibrate --data`.
    """
    from bmiflow.console import emit
    from bmiflow.experiments.entrants import child_entrants

    emit(child_entrants(file, **options), out)
