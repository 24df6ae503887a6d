"""The `bmiflow` command: finds the subcommands, and turns errors and notices into plain lines."""

import io
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from bmiflow import commands
from bmiflow.data.errors import InputError, Notice


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name.replace("_", "-") for m in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", Notice)
            warnings.showwarning = lambda text, *_: click.echo(f"notice: {text}", err=True)
            try:
                return super().invoke(ctx)
            except InputError as error:
                click.echo(f"error: {error}", err=True)
                ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bmiflow")
def cli() -> None:
    """Model a population's BMI with Vensim stock-flow models. Start with `bmiflow calibrate`."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    cli(prog_name="bmiflow")
