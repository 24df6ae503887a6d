from pathlib import Path

import click


@click.command()
@click.argument("file", type=Path)
@click.option("--from", "from_", metavar="REF", help="For rows with no `reference` of their own.")
@click.option("--to", required=True, metavar="REF", help="WHO, IOTF, CDC or an LMS table's file.")
@click.option(
    "--rates",
    default="",
    metavar="LIST",
    help="Other columns to convert, such as thinness,severe_thinness or grade1=18.5,grade2=17.",
)
@click.option(
    "--estimate", default="", metavar="LIST", help="Other rates to give, such as severe_obesity."
)
@click.option("--one-rate", is_flag=True, help="The original algorithm: each rate alone.")
@click.option(
    "--overweight-excludes-obesity", is_flag=True, help="The file's does, as CDC reports it."
)
@click.option("--fractions", is_flag=True, help="The file's rates run from 0 to 1.")
@click.option("--completed-ages", is_flag=True, help="Age 6 means 6 to 7, so 6.5.")
@click.option("--round-age", is_flag=True, help="Round ages to half-years, as the paper does.")
@click.option("--same-who-cutoffs", is_flag=True, help="Use WHO's +1 and +2 under age 5 too.")
@click.option("--report", type=Path, metavar="FILE", help="Draw QQ and Bland-Altman plots (HTML).")
@click.option("--out", type=Path, metavar="FILE", help="Write here, not to standard output.")
def command(
    file: Path,
    from_: str | None,
    to: str,
    rates: str,
    estimate: str,
    one_rate: bool,
    overweight_excludes_obesity: bool,
    fractions: bool,
    completed_ages: bool,
    round_age: bool,
    same_who_cutoffs: bool,
    report: Path | None,
    out: Path | None,
) -> None:
    """Convert child prevalence between WHO, IOTF and CDC.

    FILE has the columns age (such as 6.5 or 6-9), sex, overweight and obesity, in percent and with
    overweight including obesity. With n, the intervals include sampling error. A row that cannot
    be converted is left blank, with the reason in `note`.
    """
    from bmiflow.console import emit, say
    from bmiflow.harmonization import harmonize

    if report and out and report.resolve() == out.resolve():
        raise click.BadParameter("give it another name than --out.", param_hint="--report")
    converted = harmonize(
        file,
        to=to,
        from_=from_,
        rates=rates,
        estimate=estimate,
        one_rate=one_rate,
        overweight_excludes_obesity=overweight_excludes_obesity,
        fractions=fractions,
        completed_ages=completed_ages,
        round_age=round_age,
        same_who_cutoffs=same_who_cutoffs,
        keep_text=out is None or out.suffix.lower() != ".xlsx",
        report=report,
    )
    emit(converted, out)
    if report:
        say(f"Wrote {report}")
