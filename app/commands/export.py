from pathlib import Path

import click


@click.command()
@click.argument("run", type=Path)
@click.option("--ple", is_flag=True, help="Write it without subscripts, for the free Vensim PLE.")
@click.option("--group", "groups", multiple=True, help="Only this group. May be repeated.")
@click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="A folder, or for one group a .mdl file.  [default: RUN/export]",
)
def command(run: Path, ple: bool, groups: tuple[str, ...], out: Path | None) -> None:
    """Write each group's fitted model as a .mdl that stands alone, and its values as a .cin."""
    from bmiflow.calibration.run_folder import open_run
    from bmiflow.console import say
    from bmiflow.data.output import write_folder
    from bmiflow.experiments.export import as_saved, export

    opened = open_run(run)
    files = export(opened, groups=groups, ple=ple, out=out)
    if out is None:  # as part of the run, so that a new fit clears them away
        assert opened.folder is not None
        inside = {f"export/{name}": content for name, content in as_saved(files).items()}
        write_folder(opened.folder, inside, add=True)
        out = opened.folder / "export"
    for name in files:
        say(f"Wrote {out.with_name(name) if out.name in files else out / name}")
