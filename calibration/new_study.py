"""An editable copy of the default study."""

from pathlib import Path

from bmiflow.data import BUNDLED
from bmiflow.data.class_table import US_CLASSES
from bmiflow.data.output import write_folder
from bmiflow.mdl import ADULT_MODEL, CHILD_MODEL


def new_study(folder: str | Path) -> Path:
    """Write a model, data and settings into a folder, and return the settings' file."""
    sources = {
        "study.toml": BUNDLED / "study.toml",
        "adult_bmi.mdl": ADULT_MODEL,
        "child_screening.mdl": CHILD_MODEL,
        "classes.csv": US_CLASSES,
    }
    write_folder(folder, {name: path.read_bytes() for name, path in sources.items()}, add=True)
    return Path(folder) / "study.toml"
