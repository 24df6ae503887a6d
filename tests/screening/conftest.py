import pytest

from bmiflow.mdl import CHILD_MODEL
from bmiflow.models.screening.presets import load_cohorts


@pytest.fixture(scope="session")
def current():
    return load_cohorts()


@pytest.fixture(scope="session")
def paper():
    return load_cohorts("paper")


@pytest.fixture
def edited(tmp_path):
    """A copy of the model with one text replaced."""

    def edit(old, new):
        text = CHILD_MODEL.read_text(encoding="utf-8")
        assert old in text
        path = tmp_path / "edited.mdl"
        path.write_text(text.replace(old, new), encoding="utf-8")
        return path

    return edit
