import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["mdl", "data", "models", "agents", "calibration", "experiments"]


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_before_it_and_never_draws(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    for file in (ROOT / layer).rglob("*.py"):
        for name in imports(file):
            package, *rest = name.split(".")
            assert package != "matplotlib", file
            assert package != "bmiflow" or rest[0] in allowed, f"{file} imports {name}"


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from bmiflow.cli import cli; cli(['--help'], standalone_mode=False); "
        "print([m for m in ('numpy', 'pandas', 'pysd', 'pydantic') if m in sys.modules])"
    )
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "calibrate" in shown.stdout
    assert shown.stdout.splitlines()[-1] == "[]"
