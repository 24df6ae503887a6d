from importlib.util import find_spec
from pathlib import Path

import click

from bmiflow.data.errors import InputError


@click.command()
@click.option("--model", type=Path, metavar="FILE", help="Your own .mdl. Saved edits show at once.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8765,
    metavar="PORT",
    help="The default is 8765, and 0 takes any free one.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    help="The default serves this computer only. 0.0.0.0 lets in everyone on your network.",
)
@click.option("--no-browser", is_flag=True, help="Print the address without opening it.")
def command(model: Path | None, port: int, host: str, no_browser: bool) -> None:
    """Open the teaching app in a browser. It needs no internet.

    Students move a model's sliders, fit it by hand, step agents beside its flows, spend a
    screening budget and compare growth references. Ctrl+C stops it.
    """
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise InputError(
            "the classroom needs the extra called classroom",
            'In bmiflow\'s folder run: pip install ".[classroom]" '
            "(or, from anywhere: pip install starlette uvicorn).",
        )
    from bmiflow.classroom.serving import serve

    serve(model, host, port, browser=not no_browser)
