from pathlib import Path

import click


@click.command()
@click.argument("model", type=Path)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help='Change a value, as in "up rate=0.2", "k[b]=3" or "FINAL TIME=50". May be repeated.',
)
@click.option("--changes", multiple=True, type=Path, metavar="FILE", help="A .cin or .out file.")
@click.option("--data", multiple=True, type=Path, metavar="FILE", help="Values over time.")
@click.option(
    "--only", multiple=True, metavar="NAME", help="Give only this variable. May be repeated."
)
@click.option(
    "--engine",
    type=click.Choice(["auto", "compiled", "pysd"]),
    default="auto",
    help="By default PySD runs what cannot be compiled; with 'compiled' that is refused.",
)
@click.option("--out", type=Path, metavar="FILE", help="Write here, not to standard output.")
def command(
    model: Path,
    settings: tuple[str, ...],
    changes: tuple[Path, ...],
    data: tuple[Path, ...],
    only: tuple[str, ...],
    engine: str,
    out: Path | None,
) -> None:
    """Simulate a Vensim model, and give every variable at every SAVEPER.

    --data is a table with a time column and a column for each data variable. It is applied first,
    then each --changes file, then each --set.
    """
    from bmiflow.console import emit
    from bmiflow.models.changes import gather_changes
    from bmiflow.models.checks.findings import notify_faults
    from bmiflow.models.model import load

    loaded = load(model, engine=engine)
    params = gather_changes(loaded, data, changes, settings)
    results = loaded.run(params, list(only) or None)
    notify_faults(loaded, params, results)
    emit(results.reset_index(), out)
