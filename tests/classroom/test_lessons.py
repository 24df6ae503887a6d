"""The notebooks run from top to bottom. The keys assert what their answers say."""

import ast
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import bmiflow

LESSONS = Path(__file__).parents[2] / "docs" / "lessons"
NAMES = ["1_stocks_and_flows", "2_agents_and_aggregates", "3_fitting_and_policies"]


def notebooks(name):
    return [nbformat.read(LESSONS / f"{name}{end}.ipynb", 4) for end in ("", "_key")]


def sources(notebook, kind):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == kind)


@pytest.mark.parametrize("name", NAMES)
def test_a_lesson_and_its_key_each_run_from_nothing(name, tmp_path):
    lesson, key = notebooks(name)
    lesson.cells += [nbformat.v4.new_code_cell("%reset -f"), *key.cells]
    for number, cell in enumerate(lesson.cells):
        cell.id = str(number)
    NotebookClient(lesson, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in lesson.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", NAMES)
def test_the_key_answers_every_exercise_and_the_plan_fills_a_class_hour(name):
    lesson, key = (sources(notebook, "markdown") for notebook in notebooks(name))
    answered = re.findall(r"\d", " ".join(re.findall(r"(?m)^## Exercise.*", key)))
    assert re.findall(r"\*\*Exercise (\d)", lesson) == answered != []
    assert sum(map(int, re.findall(r"(?m)^\| (\d+) \|", lesson))) == 50


@pytest.mark.parametrize("name", NAMES)
def test_only_public_names_are_used(name):
    code = "\n".join(sources(notebook, "code") for notebook in notebooks(name))
    assert not re.search(r"(from|import) bmiflow[. ]", code)
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) != "bmiflow" or node.attr in bmiflow.__all__
