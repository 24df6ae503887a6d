from pathlib import Path

import click


@click.command()
@click.argument("file", type=Path)
@click.option("--ages", default="", metavar="LIST", help="Such as 2-5,6-11. Default: each year.")
@click.option("--by", default="", metavar="LIST", help="More columns to group by.")
@click.option("--weight", metavar="COLUMN", help="The column of survey weights.")
@click.option(
    "--reference",
    "references",
    multiple=True,
    default=("WHO", "IOTF", "CDC"),
    metavar="REF",
    help="Only this reference, or an LMS table's file. May be repeated.",
)
@click.option("--pool-sexes", is_flag=True, help="Count boys and girls together.")
@click.option("--completed-ages", is_flag=True, help="Age 6 means 6 to 7, so 6.5.")
@click.option("--keep-implausible", is_flag=True, help="Count BMIs that every reference flags.")
@click.option("--out", type=Path, metavar="FILE", help="Write here, not to standard output.")
def command(
    file: Path,
    ages: str,
    by: str,
    weight: str | None,
    references: tuple[str, ...],
    pool_sexes: bool,
    completed_ages: bool,
    keep_implausible: bool,
    out: Path | None,
) -> None:
    """Count child prevalence under WHO, IOTF and CDC.

    FILE has a row for each child, as for `zscore`, and may have survey_weight. Rates are in
    percent, and overweight includes obesity.
    """
    from bmiflow.console import emit
    from bmiflow.models.growth.prevalence import child_prevalence

    rates = child_prevalence(
        file,
        ages=ages,
        by=by,
        weight=weight,
        references=references,
        pool_sexes=pool_sexes,
        completed_ages=completed_ages,
        keep_implausible=keep_implausible,
    )
    emit(rates, out)
