import numpy as np
import pytest
from scipy.stats import norm

from bmiflow.agents.children import compare_with_flows
from bmiflow.data.errors import InputError, Notice
from bmiflow.experiments.screening.policies import optimal, share_below_at_18, split, uspstf
from bmiflow.experiments.screening.sensitivity import sensitivity_table
from bmiflow.mdl import CHILD_MODEL
from bmiflow.models.changes import read_changes
from bmiflow.models.model import load
from bmiflow.models.screening.presets import PRESET_FOLDER, load_cohorts
from bmiflow.models.screening.scale import transformed
from bmiflow.models.screening.thresholds import at_centile

RESULTS = ["treatment prevalence", "prevalence at 40", "objective"]


def test_every_variable_is_documented_and_every_constant_lies_in_its_range(current, paper):
    for variable in current.model.variables:
        assert variable.units and variable.comment, variable.name
        if variable.kind == "constant":
            low, high, _ = variable.limits
            for cohorts in (current, paper):
                (values,) = cohorts.constants([variable.name]).values()
                assert np.all((low <= values) & (values <= high)), variable.name


def test_the_model_is_saved_with_the_current_preset_and_uspstf(current):
    preset = read_changes(PRESET_FOLDER / "current.cin")
    saved = current.model.run(return_columns=list(preset), return_timestamps=[2]).iloc[0]
    assert saved.to_numpy() == pytest.approx(list(preset.values()), rel=1e-12)
    (thresholds,) = current.constants(["threshold BMI"]).values()
    assert thresholds == pytest.approx(np.minimum(at_centile(95), 100), abs=0.0051)


def test_plain_pysd_agrees(current):
    ours = current.model.run(return_columns=RESULTS).iloc[-1]
    theirs = load(CHILD_MODEL, engine="pysd").run(return_columns=RESULTS).iloc[-1]
    assert ours.to_numpy() == pytest.approx(theirs[ours.index].to_numpy(), rel=1e-9)


def test_pysimlin_agrees_and_finds_no_unit_error(edited):
    simlin = pytest.importorskip("simlin")
    path = edited("(c1-c75)", "(c1-c20)")
    other = simlin.load(path)
    assert not other.check()
    theirs = other.run(analyze_loops=False).results.iloc[-1]
    for name, value in load(path).run(return_columns=RESULTS).iloc[-1].items():
        assert value == pytest.approx(theirs[name.replace(" ", "_")], rel=1e-9)


def test_without_treatment_x_stays_normal(paper):
    names = ["Box Cox power", "mean X", "spread of X"]
    power, mean, spread = paper.constants(names).values()
    bmi = np.array([18.5, 22, 25, 30, 35, 40])
    exact = norm.cdf(transformed(bmi, power[:, None]), mean[:, -1:], spread[:, -1:])
    assert share_below_at_18(paper, "none", bmi) == pytest.approx(exact, abs=0.002)


def test_treating_everyone_at_16_shifts_x_by_the_papers_effect(paper):
    x = paper.constants(["class X"])["class X"]
    everyone, nobody = (split(paper, [0] * 7 + [share]).outcomes for share in (1, 0))
    shift = ((everyone.children - nobody.children)[:, -1] * x).sum(axis=1)
    assert shift == pytest.approx([-0.00183, -0.00214], rel=0.005)
    assert everyone.treatment == pytest.approx(1 / 8)
    assert everyone.children.sum(axis=2) == pytest.approx(1)


def test_the_disease_functions_are_equations_6_and_7(paper):
    bmi, cost = paper.unscreened(["class BMI", "disease function"]).values()
    b = bmi[0, 0][bmi[0, 0] < 48]
    at_18 = (9 / 5 + 22 * 0.23) * b + 22 * 0.77 * (-0.0198 * b**2 + 1.94 * b - 7.27)
    assert 40 * cost[0, 3, : len(b)] == pytest.approx(9 / 5 * b)
    assert 40 * cost[0, -1, : len(b)] == pytest.approx(at_18)
    assert (np.diff(cost) > 0).all()


def test_compliance_scales_the_gain_of_a_single_screening(paper):
    def gain(compliance):
        cohorts = paper.changed({"compliance": compliance})
        return paper.outcomes(np.inf).objective - cohorts.outcomes(at_centile(85, [12])).objective

    assert gain(0.4) == pytest.approx(0.4 * gain(1))


@pytest.mark.parametrize(
    "changes",
    [{}, {"compliance": 0.6, "use z scores": 1, "relative effect above 97th centile": 1.5}],
)
def test_agents_agree_within_sampling_error(current, changes):
    table = compare_with_flows(current.changed(changes), at_centile(95), 5000, seed=0)
    assert ((table.agents - table.flows).abs() < 3.5 * table.standard_error).all()


def test_editing_the_effect_in_the_file_changes_the_optimum(paper, edited):
    path = edited("1, 1, 1, 1, 1, 1, 1, 1;", "1, 1, 1, 1, 3, 1, 1, 0.1;")
    before, after = (optimal(c, 0.05).outcomes for c in (paper, load_cohorts("paper", model=path)))
    assert list(before.treated.argmax(axis=1)) == [7, 7]
    assert list(after.treated.argmax(axis=1)) == [4, 4]


def test_the_optimum_follows_the_treatment_effect_in_the_file(paper, edited):
    weaker = load_cohorts("paper", model=edited("-2.395, -2.393", "-0.7, -2.393"))
    before, after = (optimal(cohorts, 0.1) for cohorts in (paper, weaker))
    chosen = optimal(load_cohorts("paper", effect="uspstf-2024"), 0.1)
    assert after.thresholds[0] == pytest.approx(chosen.thresholds[0])
    assert after.thresholds[0] != pytest.approx(before.thresholds[0], abs=0.1)
    assert after.thresholds[1] == pytest.approx(before.thresholds[1])


def test_a_constant_outside_its_range_is_named():
    with pytest.warns(Notice, match=r"treatment effect\[girls\] is 2, past the end .* at 0"):
        load_cohorts(changes={"treatment effect[girls]": 2})


def test_a_model_without_an_analysis_switch_keeps_the_other_analyses(edited):
    cohorts = load_cohorts(model=edited("relative effect", "scaled effect"))
    with pytest.warns(Notice, match="is left out"):
        table = sensitivity_table(cohorts)
    assert set(table.analysis) == {"exposure by z-BMI", "only BMI at 18 matters"}


def test_an_edit_outlasts_the_preset(current, edited):
    boys, girls = current.constants(["gamma"])["gamma"]
    with pytest.warns(Notice, match="edits to gamma"):
        cohorts = load_cohorts("paper", model=edited(f"{boys}, {girls}", f"0.9, {girls}"))
    assert list(cohorts.constants(["gamma"])["gamma"]) == [0.9, 0.49]


def test_an_edit_that_the_optimiser_cannot_see_is_announced(edited):
    old = "share of cohort referred[Sex]/screening interval"
    with pytest.warns(Notice, match="optima may miss their budgets"):
        cohorts = load_cohorts(model=edited(old, f"0.5*{old}"))
    outcomes = uspstf(cohorts).outcomes
    assert outcomes.treatment == pytest.approx(outcomes.treated.mean(axis=1) / 2)


@pytest.mark.filterwarnings("ignore::bmiflow.data.errors.Notice")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"TIME STEP": 1}, "TIME STEP is not 2"),
        ({"INITIAL TIME": 0}, "INITIAL TIME is not 2"),
        ({"compliance": 3}, "negative chance"),
    ],
)
def test_impossible_constants_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_cohorts(changes=changes)
