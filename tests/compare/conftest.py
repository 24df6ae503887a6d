from copy import copy
from dataclasses import replace

import pytest

import bmiflow
from bmiflow.data.workers import Workers
from bmiflow.experiments.scenarios.questions import Questions
from bmiflow.experiments.scenarios.settings import read_scenarios


@pytest.fixture(scope="package")
def run(tmp_path_factory):
    """Women's last survey is in 1999.5, which leaves one cut-off to back-test."""
    out = tmp_path_factory.mktemp("compare") / "run"
    return bmiflow.calibrate(groups=["all-women", "all-men"], through=2000, starts=1, out=out)


@pytest.fixture(scope="package")
def women(run):
    return Questions(run, Workers(1), "all-women", draws=40)


@pytest.fixture(scope="package")
def compared(women):
    """Compare scenarios, named by keyword, to 2030. Each has its own table, indexed by year.

    `world` has values that the baseline gets too.
    """

    def compare(agents=0, world=None, **scenarios):
        (outlook,) = women.outlooks
        questions = copy(women)
        vars(questions)["outlooks"] = [replace(outlook, future=outlook.future.changed(world))]
        table = questions.comparison(read_scenarios(scenarios), 2030, agents)
        return {name: rows.set_index("year") for name, rows in table.groupby("scenario")}

    return compare


@pytest.fixture(scope="package")
def directly(run, women):
    """Women's obesity by year, from one plain run of the model with these further values."""

    def obesity(params):
        params = women.outlooks[0].future.params | params
        return run.model.run(params, ["obesity"], range(2000, 2031)).obesity.to_numpy()

    return obesity
