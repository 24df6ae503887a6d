from pathlib import Path

import click


@click.command()
@click.argument("file", type=Path)
@click.option(
    "--reference", required=True, metavar="REF", help="WHO, IOTF, CDC or an LMS table's file."
)
@click.option("--completed-ages", is_flag=True, help="Age 6 means 6 to 7, so 6.5.")
@click.option("--out", type=Path, metavar="FILE", help="Write here, not to standard output.")
def command(file: Path, reference: str, completed_ages: bool, out: Path | None) -> None:
    """Give children's BMI z-scores, centiles and categories.

    FILE has the columns sex, age (or age_months, or age_days), and bmi (or height_cm and
    weight_kg). A row that cannot be scored is left blank, with the reason in `note`.
    """
    from bmiflow.console import emit
    from bmiflow.models.growth.scoring import zscore

    as_csv = out is None or out.suffix.lower() != ".xlsx"
    emit(zscore(file, reference=reference, completed_ages=completed_ages, keep_text=as_csv), out)
