from pathlib import Path

import click


@click.command()
@click.argument("folder", type=Path, metavar="DIR")
def command(folder: Path) -> None:
    """Start a study of your own: a model, data and settings to edit."""
    from bmiflow.calibration.new_study import new_study
    from bmiflow.console import say

    study = new_study(folder)
    say(f'Wrote {study} with its model and data. Edit them, then run: bmiflow calibrate "{study}"')
