from pathlib import Path

import click


@click.command()
@click.argument("files", nargs=-1, required=True, type=Path)
@click.option("--edges", metavar="LIST", help="BMIs between the classes, such as 18.5,25,30.")
@click.option("--ages", default="20-74", show_default=True, help="Adults' ages, or such as 20+.")
@click.option("--year", type=float, help="The survey's year, if the records have none.")
@click.option("--weight", metavar="COLUMN", help="The column of survey weights.")
@click.option("--out", type=Path, metavar="FILE", help="Write here, not to standard output.")
def command(
    files: tuple[Path, ...],
    edges: str | None,
    ages: str,
    year: float | None,
    weight: str | None,
    out: Path | None,
) -> None:
    """Turn person records into a class table.

    FILES are NHANES's DEMO and BMX files (XPT), or CSV files or workbooks with the columns year,
    sex, age, bmi (or height_cm and weight_kg) and, if there are any, survey_weight, pregnant and
    group.
    """
    from bmiflow.console import emit
    from bmiflow.data.labels import parse_range
    from bmiflow.data.tabulation import EDGES, tabulate

    if not (span := parse_range(ages)):
        raise click.BadParameter("write a range such as 20-74 or 20+.", param_hint="--ages")
    try:
        cuts = [float(edge) for edge in edges.split(",")] if edges else EDGES
    except ValueError:
        raise click.BadParameter("write a list such as 18.5,25,30.", param_hint="--edges") from None
    emit(tabulate(files, edges=cuts, ages=span, year=year, weight=weight), out)
