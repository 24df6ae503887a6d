from pathlib import Path
from typing import Any

import click


def _ages(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(age) for age in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter("write a list such as 12,14,16.") from None


def _target(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    try:
        pairs = (text.split("=") for text in texts)
        return {disease.strip().casefold(): float(share) for disease, share in pairs}
    except ValueError:
        raise click.BadParameter("write a disease and a share, such as diabetes=0.04.") from None


@click.command()
@click.option(
    "--preset",
    type=click.Choice(["current", "paper"]),
    default="current",
    show_default=True,
    help="Today's children, or the paper's.",
)
@click.option("--model", type=Path, metavar="FILE", help="An edited copy of child_screening.mdl.")
@click.option("--changes", type=Path, metavar="FILE", help="Constants to change, as a .cin file.")
@click.option("--effect", help="Of treatment: paper, uspstf-2024, or a change in BMI such as -1.5.")
@click.option("--compliance", type=float, metavar="SHARE", help="Of those referred, from 0 to 1.")
@click.option("--ages", metavar="LIST", callback=_ages, help="Screening ages, such as 6,10,14.")
@click.option("--budget", type=float, metavar="SHARE", help="Add the best policy that treats this.")
@click.option(
    "--target",
    multiple=True,
    metavar="DISEASE=SHARE",
    callback=_target,
    help="Add the cheapest policy that reaches this, such as diabetes=0.04.",
)
@click.option("--centile", type=float, help="Add the policy that treats above this CDC centile.")
@click.option("--thresholds", type=Path, metavar="FILE", help="Add the policies in this table.")
@click.option("--agents", default=0, metavar="N", help="Cross-check with N children of each sex.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the agents.")
@click.option("--out", type=Path, default="bmiflow-screening", show_default=True, metavar="DIR")
def command(out: Path, **options: Any) -> None:
    """Find the best ages and BMI thresholds at which to screen children for obesity.

    Compares no screening, the USPSTF recommendation and the optimal policies of Yang,
    Goldhaber-Fiebert and Wein (2011). --ages applies to --budget, --target and --centile. The
    table for --thresholds has the columns age, bmi or centile and, if wanted, sex and policy.

    This is a population model, not clinical advice.
    """
    from dataclasses import fields

    from bmiflow.console import kept_notices, progress_bar, say
    from bmiflow.data.output import check_folder, csv_bytes, write_folder
    from bmiflow.experiments.screening.study import ScreeningResults, screen
    from bmiflow.reports.screening import CAUTION, added_policies, headline, screening_report

    names = [f"{field.name}.csv" for field in fields(ScreeningResults)]
    check_folder(out, ["report.html", *names])
    with kept_notices() as notices:
        results = screen(**options, progress=progress_bar)
    tables = zip(names, vars(results).values(), strict=True)
    files = {name: csv_bytes(table) for name, table in tables if not table.empty}
    write_folder(out, files | {"report.html": screening_report(results, options, notices)})
    if len(added := added_policies(results)):
        say(added.to_string(index=False))
    say(f"{headline(results)}\n{CAUTION}\nWrote {out / 'report.html'}")
