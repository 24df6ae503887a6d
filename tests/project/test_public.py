"""`public.txt` lists what programs may rely on. A line may be added to, but never cut."""

import inspect
from pathlib import Path

import click

import bmiflow
from bmiflow.cli import cli


def surface():
    for name in bmiflow.__all__:
        if name != "Notice":
            yield f"bmiflow.{name}", list(inspect.signature(getattr(bmiflow, name)).parameters)
    for name in cli.list_commands(None):
        params = cli.get_command(click.Context(cli), name).params
        yield name, [word for param in params for word in param.opts if word.startswith("-")]


def test_the_public_names_arguments_and_flags_are_those_listed():
    lines = Path(__file__).with_name("public.txt").read_text(encoding="utf-8").splitlines()
    assert dict(surface()) == {name: words for name, *words in map(str.split, lines)}
