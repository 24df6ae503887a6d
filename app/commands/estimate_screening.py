from pathlib import Path
from typing import Any

import click


@click.command()
@click.argument("panels", nargs=-1, required=True, type=Path)
@click.option("--survey", type=Path, metavar="FILE", help="A cross-section, for BMI by age.")
@click.option("--adults", type=Path, metavar="FILE", help="A panel from 18 to 40, with diagnoses.")
@click.option("--box-cox", type=float, nargs=2, metavar="BOYS GIRLS", help="Hold the power here.")
@click.option("--completed-ages", is_flag=True, help="Whole ages are those at the last birthday.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the Markov test's bootstrap.")
@click.option("--out", type=Path, default="bmiflow-estimates", show_default=True, metavar="DIR")
def command(panels: tuple[Path, ...], out: Path, **options: Any) -> None:
    """Estimate the screening model's constants from your own children.

    PANELS have a row for each visit: id, sex, age, bmi (or height_cm and weight_kg, or bmi_z) and,
    if there are any, survey_weight, hypertension_40 and diabetes_40. They stand in for --survey and
    --adults where those are not given. Pass the parameters.cin that is written to `bmiflow screen
    --changes`.
    """
    from dataclasses import fields

    from bmiflow.calibration.screening.estimation import ScreeningEstimates, estimate_screening
    from bmiflow.console import kept_notices, progress_bar, say
    from bmiflow.data.output import check_folder, csv_bytes, write_folder
    from bmiflow.models.changes import format_changes
    from bmiflow.reports.screening_estimates import estimates_report

    names = [f"{field.name}.csv" for field in fields(ScreeningEstimates)]
    check_folder(out, ["report.html", "parameters.cin", *names])
    with kept_notices() as notices:
        estimates = estimate_screening(panels, **options, progress=progress_bar)
    tables = zip(names, vars(estimates).values(), strict=True)
    files = {name: csv_bytes(table) for name, table in tables if not table.empty}
    files["parameters.cin"] = format_changes(estimates.changes).encode()
    write_folder(out, files | {"report.html": estimates_report(estimates, notices)})
    say(f"Wrote {out / 'report.html'}")
    say(f'To use the estimates: bmiflow screen --changes "{out / "parameters.cin"}"')
