import re
import shlex
from pathlib import Path

import click
import pytest

import bmiflow
from bmiflow.cli import cli

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([\w./#-]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_commands_parse_and_their_example_files_exist(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    for block in re.findall(r"(?s)```.*?```", text):
        for line in re.findall(r"(?m)^bmiflow (.*)", block):
            name, *words = shlex.split(line, comments=True)
            cli.get_command(click.Context(cli), name).make_context(name, list(words))
            assert all((ROOT / w).exists() for w in words if w.startswith(("docs/", "mdl/"))), line


def test_the_readme_names_every_command_and_the_api_page_every_public_name():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [name for name in cli.list_commands(None) if f"`{name}`" not in readme] == []
    api = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in bmiflow.__all__ if f"`{name}" not in api] == []
