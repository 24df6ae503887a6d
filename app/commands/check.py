from pathlib import Path

import click


@click.command()
@click.argument("model", type=Path)
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Change a value.")
@click.option("--changes", multiple=True, type=Path, metavar="FILE", help="A .cin or .out file.")
@click.option("--data", multiple=True, type=Path, metavar="FILE", help="Values over time.")
@click.option("--out", type=Path, metavar="FILE", help="Also write the findings as a table.")
def command(
    model: Path,
    settings: tuple[str, ...],
    changes: tuple[Path, ...],
    data: tuple[Path, ...],
    out: Path | None,
) -> None:
    """Find the mistakes in a Vensim model, and say how to mend each.

    It checks syntax, names, loops, subscripts and units. Then it runs the model, and looks for
    negative stocks, values that are not numbers, people who are not conserved, and too long a time
    step. The exit status is 2 if there is an error, and 0 if there are only warnings.
    """
    from bmiflow.console import emit, say
    from bmiflow.data.errors import InputError
    from bmiflow.models.changes import gather_changes
    from bmiflow.models.checks.findings import as_table, findings, refusal
    from bmiflow.models.model import load

    try:
        loaded = load(model)
        found = findings(loaded, gather_changes(loaded, data, changes, settings))
    except InputError as error:
        if out:
            emit(as_table([refusal(error)], error.file), out)
        raise
    for finding in found:
        click.echo(f"{finding.severity}: {finding.message(model)}")
    if out:
        emit(as_table(found, model), out)
    errors = sum(finding.severity == "error" for finding in found)
    counts = {"error": errors, "warning": len(found) - errors}
    told = [f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items() if count]
    say(f"{model}: {' and '.join(told) or 'no faults found'}.")
    click.get_current_context().exit(2 if errors else 0)
