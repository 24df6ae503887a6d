import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, inv_boxcox

from bmiflow.calibration.screening.adulthood import gamma, logistic
from bmiflow.calibration.screening.estimation import estimate_screening
from bmiflow.calibration.screening.increments import increments, markov_tests, normality
from bmiflow.calibration.screening.records import at_even_ages, read_records
from bmiflow.data.errors import InputError, Notice
from bmiflow.models.screening.presets import load_cohorts
from bmiflow.models.screening.scale import transformed

pytestmark = pytest.mark.filterwarnings("ignore::bmiflow.data.errors.Notice")


def scores(size, seed, tracking=0.8, memory=0.0):
    """Standard normal scores at 14, 16 and 18. With `memory`, the last recalls the first."""
    z = np.random.default_rng(seed).normal(size=(3, size))
    z[1] = tracking * z[0] + np.sqrt(1 - tracking**2) * z[1]
    z[2] = (tracking - memory) * z[1] + memory * z[0] + np.sqrt(1 - tracking**2) * z[2]
    return z


def visits(z, ages=(14, 16, 18)):
    """Girls whose X is normal at a power of -2, with a median BMI of 21 and a variation of 0.15."""
    x = transformed(21, -2) + 0.15 * np.log(21) ** -3 * z
    columns = {
        "id": np.tile(np.arange(z.shape[1]), len(z)),
        "sex": "girls",
        "age": np.repeat(ages, z.shape[1]),
        "x": x.ravel(),
        "bmi": np.exp(inv_boxcox(x.ravel(), -2)),
    }
    return pd.DataFrame(columns).assign(near=lambda table: table.age, weight=1.0)


def test_the_command_recovers_a_known_population_and_screen_takes_its_file(command, tmp_path):
    rng, size = np.random.default_rng(1), 6000
    young = visits(scores(size, seed=0))
    at_18 = young[young.age == 18]
    old = at_18.assign(age=40, bmi=-7 + 2 * at_18.bmi - 0.02 * at_18.bmi**2 + rng.normal(size=size))
    old["diabetes_40"] = np.where(rng.random(size) < expit(old.bmi / 5 - 7), "yes", "no")
    pd.concat([young, old]).drop(columns=["x", "near", "weight"]).to_csv(tmp_path / "panel.csv")
    result = command("estimate-screening", tmp_path / "panel.csv", "--out", tmp_path / "out")
    assert result.exit_code == 0 and "tracking (14 of 16)" in result.stderr

    expected = {
        "Box Cox power": (-2, 0.3),
        "median BMI": (21, 0.15),
        "variation of BMI": (0.15, 0.005),
        "tracking": (0.8, 0.015),
        "adult curvature": (-0.02, 0.002),
    }
    found = load_cohorts(changes=tmp_path / "out" / "parameters.cin").constants(list(expected))
    for name, (value, within) in expected.items():
        assert np.ravel(found[name][1])[-1] == pytest.approx(value, abs=within), name
    table = pd.read_csv(tmp_path / "out" / "parameters.csv", index_col="parameter")
    assert table.value["risk slope[girls,diabetes]"] > 0.15
    assert not table.index.str.contains("boys|hypertension").any()


def test_the_markov_test_keeps_its_size_and_has_power(monkeypatch):
    monkeypatch.setattr("bmiflow.calibration.screening.increments._RESAMPLES", 99)

    def p_value(seed, memory):
        panel = visits(scores(1000, seed, memory=memory))
        return next(markov_tests(panel, np.random.default_rng(seed)))["p_value"]

    assert sum(p_value(seed, 0) <= 0.05 for seed in range(40)) <= 5
    assert all(p_value(seed, 0.4) <= 0.05 for seed in range(5))


def test_normality_is_rejected_only_for_a_skewed_x():
    def rejected(z):
        return [r["ks_statistic"] > r["ks_critical"] for r in normality(visits(z))][:3]

    z = scores(1000, seed=0)
    assert not any(rejected(z)) and all(rejected(np.abs(z)))


def test_a_weight_counts_as_so_many_children():
    panel = visits(scores(200, seed=0))
    twice = panel[panel.id < 50]
    copied = pd.concat([panel, twice.assign(id=twice.id + 200)])
    weighted = panel.assign(weight=1.0 + (panel.id < 50))
    first, second = (next(increments(table)) for table in (copied, weighted))
    for name in ("mean_increment", "slope", "tracking"):
        assert first[name] == pytest.approx(second[name])


@pytest.mark.parametrize(("power", "expected"), [(1, 1 / 2), (2, 1 / 3)])
def test_gamma_has_its_closed_form(power, expected):
    age = np.repeat(np.arange(18.0, 41), 10)
    survey = pd.DataFrame({"age": age, "bmi": 30 - 5 * ((40 - age) / 22) ** power, "weight": 1})
    survey["id"] = survey.index
    sources = [survey[survey.age < 30].assign(sex="boys"), survey.assign(sex="boys")]
    assert next(gamma(sources, "boys")).value == pytest.approx(expected)


def test_the_logistic_of_two_groups_is_their_log_odds_ratio():
    x, ill = np.repeat([0, 0, 1, 1], [10, 90, 30, 70]), np.repeat([1, 0, 1, 0], [10, 90, 30, 70])
    values, errors, _ = logistic(x, ill, np.ones(200))
    assert values == pytest.approx([np.log(10 / 90), np.log(30 / 70 * 9)], abs=1e-3)
    assert errors[1] == pytest.approx(np.sqrt(1 / 10 + 1 / 90 + 1 / 30 + 1 / 70), abs=1e-3)


def test_faulty_panels_are_refused_or_their_rows_left_out():
    panel = visits(scores(40, seed=0)).drop(columns="weight")
    with pytest.raises(InputError, match="has no column 'id'"):
        estimate_screening(panel.drop(columns="id"))
    with pytest.raises(InputError, match="both a boy and a girl"):
        estimate_screening(panel.assign(sex=np.where(panel.age == 16, "m", "f")))
    with pytest.raises(InputError, match="ages are in years"):
        estimate_screening(panel.assign(age=panel.age * 12))
    with pytest.raises(InputError, match="hardly varies"):
        estimate_screening(panel.assign(bmi=20))
    with pytest.warns(Notice, match="3 of 120 rows were left out: BMI is implausible"):
        estimate_screening(panel.assign(bmi=panel.bmi.mask(panel.id == 0, 999)))


def test_increments_match_an_independent_fit_of_the_berkeley_panel(shared):
    folder = shared / "screening"
    records = read_records(folder / "berkeley.csv.gz", panel=True, completed_ages=False)
    boys = at_even_ages(records[records.sex == "boys"])
    ours = pd.DataFrame(increments(boys.assign(x=transformed(boys.bmi, -2.15))))
    theirs = pd.read_csv(folder / "derived_increment_fits.csv")
    theirs = theirs.query("panel == 'berkeley' and sex == 'M'")
    assert list(ours.tracking) == pytest.approx(list(theirs["corr"]), abs=1e-3)
    assert list(ours.slope) == pytest.approx(list(theirs.slope), abs=1e-3)


def test_many_visits_do_not_make_up_for_few_people():
    ages = np.tile(np.arange(18.0, 41), 20)
    visits = pd.DataFrame({"id": np.arange(20).repeat(23), "age": ages, "bmi": 20 + ages / 5})
    assert not list(gamma([visits.assign(sex="girls", weight=1.0)], "girls"))
