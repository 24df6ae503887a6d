import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmiflow
from bmiflow.experiments.scenarios.plans import plans_of
from bmiflow.experiments.scenarios.rivals import rival_studies
from bmiflow.experiments.scenarios.settings import Scenario, read_scenarios

A = "[scenario.a]\nfrom = 2025\n"
LESS = A + "intake_change_kcal = -100\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (A + "intake_change_kacl = -100", "line 3.*Did you mean 'intake_change_kcal'"),
        (A.replace("scenario", "scenarios"), "Did you mean 'scenario'"),
        (A + "screening = { polcy = 'uspstf' }", "Did you mean 'policy'"),
        (A + "set = { 'activty cost' = 8 }", "scenario.a.set.*Did you mean 'activity cost'"),
        (A + "set = { 'hazard ratio[c15]' = 1 }", "'c15' is not part of 'Class'"),
        (A + "set = { height = 'tall' }", "'height' is set to 'tall'"),
        (A + "set = { height = nan }", "'height' is set to 'nan'"),
        (A + "set = { Population = 5 }", "only be set when the run starts"),
        (A + "changes = 'bad.cin'", "scenario.a.changes.*Did you mean 'height'"),
        (A + "changes = 'absent.cin'", "scenario.a.changes.*absent.cin"),
        (A + "model = 'absent.mdl'", "scenario.a.model.*absent.mdl"),
        (LESS + "groups = 'all-womn'", "Did you mean 'all-women'"),
        (LESS + "classes = 'obese'", "'obese' names none.*30\\+"),
        (LESS + "share = 25", "share.*less than or equal to 1"),
        (LESS + "until = 2020", "'until' must be later"),
        (LESS + "set = { 'change start' = 2030 }", "sets it too"),
        (LESS + "target_obesity = 30\ntarget_year = 2040", "give just one"),
        (LESS.replace("-100", "-4184"), "greater than or equal to -1000"),
        (LESS.replace("-100", "true"), "intake_change_kcal"),
        (LESS.replace("from = 2025\n", ""), "needs 'from'"),
        (LESS.replace(".a", ".Baseline"), "cannot be called 'Baseline'"),
        (A + "target_obesity = 30", "needs both"),
        (A + "classes = '30+'", "no intake is changed"),
        ("# nothing yet", "has no scenario"),
        ("[rival.a]\nset = { B44 = 0 }", "rival.a.*Did you mean 'B4'"),
        ("[rival.a]\nfrom = 2025", "'from' is not a setting here"),
        ("[rival.a]\nset = { 'top edge' = 59, 'lower edge[c14]' = 55 }", "cannot be compared"),
    ],
)
def test_faults_name_the_file_and_the_cure(run, tmp_path, text, message):
    (path := tmp_path / "plans.toml").write_text(text)
    (tmp_path / "bad.cin").write_text("hieght = 1.7")
    with pytest.raises(bmiflow.InputError, match=f"plans.toml.*{message}"):
        file = read_scenarios(path)
        plans_of(run, file, run.groups)
        rival_studies(run, file, run.groups)


def test_a_dict_is_the_scenarios_or_the_whole_file():
    scenarios = {"a": {"from": 2025, "intake_change_kcal": -100}}
    assert read_scenarios(scenarios) == read_scenarios({"scenario": scenarios})


@given(st.floats(1990, 2040), st.floats(0.01, 30), st.sampled_from([0, 0.5, 7, 40]))
def test_a_scenario_runs_straight_between_its_turning_points(start, length, phase):
    scenario = Scenario(**{"from": start, "until": start + length, "phase_in_years": phase})
    points, years = scenario.turning_points, np.linspace(1980, 2100, 331) + 0.00123
    straight = np.interp(years, points, scenario.in_force(points))
    assert straight == pytest.approx(scenario.in_force(years), abs=1e-9)
