import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import ks_2samp

import bmiflow
from bmiflow import Adult, AdultPopulation
from bmiflow.agents.adults.arrays import AdultArrays
from bmiflow.agents.adults.inputs import NAMES, read_inputs
from bmiflow.models.adults.inputs import shipped_model
from bmiflow.models.model import load_text

START = {"INITIAL TIME": 2000}
NO_GAP = {f"B{i}": 0.0 for i in range(1, 9)}
CLOSED = {f"{flow} rate table": 0.0 for flow in ("entry", "leaving", "death")}
STILL = {**START, **NO_GAP, **CLOSED}


def arrays(params, agents, rng=0):
    return AdultArrays(read_inputs(shipped_model(), params), agents=agents, rng=rng)


def in_mesa(params, agents, rng=0):
    return AdultPopulation(None, params, agents=agents, rng=rng)


def alone(params, height=1.65, fat=25.0, lean=45.0, female=True):
    population = in_mesa({**STILL, **params}, 0)
    return population, Adult(population, height, fat, lean, female)


def test_a_lasting_change_of_intake_is_close_to_halls_later_model(shared):
    oracle = pd.read_csv(shared / "adults" / "paper" / "oracle_adult.csv")
    plain = "carb_frac == carb_frac_base and d_sodium_mg == 0 and 0 < abs(d_intake_kcal) <= 300"
    ratios = []
    for _, case in oracle.query(plain).groupby("case"):
        first, weights = case.iloc[0], case.set_index("day").weight_kg
        params = {"intake change": first.d_intake_kcal, "change start": 2000, "lower edge[c1]": 5}
        lean = first.weight0_kg - first.fat_kg
        population, person = alone(
            params, first.height_m, first.fat_kg, lean, first.sex == "female"
        )
        for day in (1095, 3650):
            population.run_to(2000 + day / 365.25)
            ratios.append((person.weight_kg - weights[0]) / (weights[day] - weights[0]))
    ratios = np.reshape(ratios, (-1, 2))
    assert len(ratios) >= 50
    assert ((abs(ratios - 1) <= 0.12).mean(axis=0) >= 0.75).all()
    np.testing.assert_allclose(np.median(ratios, axis=0), 0.975, atol=0.015)


@pytest.mark.parametrize("change", [-300, 100])
def test_one_agent_follows_halls_differential_equations(change):
    def rates(_, body):
        fat, lean = body
        surplus = 0.76 * change - (3.2 + 7) * (fat - 25) - (22 + 7) * (lean - 45)
        fat_rate = surplus / (9400 + 180 + (1800 + 230) * 10.4 / fat)
        return fat_rate, fat_rate * 10.4 / fat

    years = np.array([1, 3, 10])
    exact = solve_ivp(rates, (0, 3653), (25, 45), t_eval=365.25 * years, rtol=1e-9).y
    population, person = alone({"intake change": change, "change start": 2000})
    for year, (fat, lean) in zip(years, exact.T, strict=True):
        population.run_to(2000 + year)
        assert (person.fat_kg - 25, person.lean_kg - 45) == pytest.approx(
            (fat - 25, lean - 45), rel=0.015
        )


def test_weight_comes_back_when_the_change_ends():
    population, person = alone({"intake change": -100, "change start": 2002, "change end": 2010})
    weights = [population.run_to(year) or person.weight_kg for year in (2002, 2010, 2025)]
    assert weights == pytest.approx([70, 70 - 100 / 21, 70], abs=0.1)


def test_a_change_is_phased_in_and_reaches_only_its_range():
    params = {"intake change": -80, "change start": 2000, "phase in time": 4, "change from BMI": 30}
    population, light = alone(params)
    heavy = Adult(population, 1.65, 50.0, 55.0, True)
    population.run_to(2001)
    assert (light.intake_change(), heavy.intake_change()) == (0, -80 * 0.875 / 4)


def test_the_gap_is_equation_2_and_then_its_remembered_mean():
    b = [0.01, 0.02, -0.03, 0.015, 0.02, -0.05, 3, 0.01]
    future = {"last survey year": 2030, "future gap factor": 0.5, "future gap shift": 2}
    population, person = alone(dict(zip(NO_GAP, b, strict=True)) | future)

    def multiplier(year):
        t, x = (year - 2000) / 36, person.bmi / 65
        return np.polyval(b[3::-1], t) + b[4] * x + b[5] * x ** b[6] + b[7] * t * x

    population.run_to(2010)
    assert person.energy_gap() == pytest.approx(multiplier(2009.875) * person.expenditure())
    population.run_to(2035)
    mean = multiplier(np.arange(2010.005, 2030, 0.01)).mean()
    assert person.energy_gap() == pytest.approx(0.5 * mean * person.expenditure() + 2)


def test_the_multiplier_is_level_above_the_highest_fitted_bmi():
    _, person = alone({"B5": 0.13, "highest fitted BMI": 35}, fat=60.0, lean=60.0)
    assert person.energy_gap() == pytest.approx(0.07 * person.expenditure())


def test_the_agents_read_every_input_of_the_shipped_model():
    given = [v for v in shipped_model().variables if v.kind in ("constant", "lookup")]
    unread = {v.name for v in given if v.name.lower() not in NAMES and v.group != "Units"}
    assert unread == {"initial population", "TIME STEP", "SAVEPER"}


def test_noise_comes_only_with_smooth_flows_and_has_the_stated_variance():
    params = {**STILL, "BMI spread": 0.001, "lower edge[c1]": 5, "top edge": 120}
    changes = []
    for smooth in (0, 1):
        people = arrays({**params, "smooth flows": smooth}, 50_000)
        before = people.bmi
        people.run_to(2010)
        changes.append(people.bmi / before)
    np.testing.assert_allclose(changes[0], 1, atol=1e-5)
    assert np.log(changes[1]).var() == pytest.approx(0.01, rel=0.03)
    assert changes[1].mean() == pytest.approx(1, abs=0.002)


def test_the_population_grows_at_its_net_rate():
    rates = dict(zip(CLOSED, (0.05, 0.01, 0.02), strict=True))
    people = arrays({**STILL, **rates}, 50_000)
    people.run_to(2010)
    assert people.adults / 50_000 == pytest.approx(np.exp(0.2), rel=0.01)


@pytest.mark.parametrize(("form", "agents"), [(in_mesa, 2000), (arrays, 50_000)])
def test_deaths_fall_by_hazard_ratio(form, agents):
    hazards = {"hazard ratio table": pd.Series([1, 3], [24.99, 25]), "death rate table": 0.1}
    people = form({**STILL, **hazards}, agents)
    before = np.bincount(people.bmi > 25)
    people.run_to(2005)
    light, heavy = -np.log(np.bincount(people.bmi > 25) / before)
    assert heavy / light == pytest.approx(3, rel=0.03 + 10 / agents**0.5)
    assert people.adults / agents == pytest.approx(np.exp(-0.5), abs=2 / agents**0.5)


def test_without_chance_the_two_forms_are_the_same_people():
    policy = {"intake change": -150, "change start": 1980, "change end": 2000, "phase in time": 3}
    params = {
        **CLOSED,
        **policy,
        "female share": 0.5,
        "last survey year": 1995,
        "change to BMI": 60,
    }
    forms = in_mesa(params, 100), arrays(params, 100)
    for people in forms:
        people.run_to(2010)
    np.testing.assert_allclose(forms[1].bmi, forms[0].bmi, rtol=1e-4)


def test_with_chance_the_two_forms_have_the_same_distribution():
    params = {"smooth flows": 1, "BMI spread": 0.01, "entry rate table": 0.1, "B1": 0.02}
    small, large = in_mesa(params, 3000), arrays(params, 60_000)
    for people in (small, large):
        people.run_to(1977)
    assert ks_2samp(small.bmi, large.bmi).pvalue > 0.01
    assert small.adults * 20 == pytest.approx(large.adults, rel=0.02)


@given(st.lists(st.floats(-0.5, 0.5), min_size=8, max_size=8), st.floats(-3, 10), st.booleans())
def test_bodies_stay_possible_with_any_coefficients(values, power, smooth):
    params = dict(zip(NO_GAP, values, strict=True)) | {"B7": power, "smooth flows": smooth}
    population = in_mesa({**params, "female share": 0.5}, 10)
    population.run_to(1980)
    assert all(person.fat_kg > 0 and person.lean_kg > 0 for person in population.agents)
    assert population.bmi.min() > 14.999 and population.bmi.max() < 70.001


@pytest.mark.parametrize("form", [in_mesa, arrays])
def test_a_seed_repeats_exactly(form):
    runs = [form({"smooth flows": 1}, 50, seed) for seed in (1, 1, 2)]
    for people in runs:
        people.run_to(1980)
    assert runs[0].bmi.tolist() == runs[1].bmi.tolist() != runs[2].bmi.tolist()


def test_agents_read_the_files_numbers_and_none_of_its_equations():
    shipped = shipped_model()
    text = shipped.text.replace("MIN(up rate[Class], fastest move)", "0")
    with pytest.warns(bmiflow.Notice, match="do not follow the model's edits to 'moving up'"):
        broken = AdultPopulation(load_text(text, "broken.mdl"), agents=30, rng=0)
    edited = load_text(shipped.text.replace("fat upkeep=\n\t3.2", "fat upkeep=\n\t5"), "edited.mdl")
    runs = broken, in_mesa({}, 30), AdultPopulation(edited, agents=30, rng=0)
    runs += (in_mesa({"Fat_Upkeep": 5}, 30),)
    for people in runs:
        people.run_to(1980)
    assert runs[0].mean_bmi == runs[1].mean_bmi != runs[2].mean_bmi == runs[3].mean_bmi


def test_mesa_runs_it_to_the_final_time_and_collects_data():
    population = in_mesa({"FINAL TIME": 1974.6}, 40)
    population.run_model()
    table = population.datacollector.get_model_vars_dataframe()
    assert table.year.tolist() == [*np.arange(1972.5, 1974.6, 0.25), 1974.6]
    assert table.obesity.iloc[-1] == 100 * np.mean([a.bmi >= 30 for a in population.agents])

    own = mesa.DataCollector(agent_reporters={"fat": "fat_kg"})
    own.collect(population)
    assert own.get_agent_vars_dataframe().fat.tolist() == [a.fat_kg for a in population.agents]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_batch_run():
    options = [{**STILL, "FINAL TIME": 2005, "B1": level} for level in (0.0, 0.1)]
    rows = mesa.batch_run(
        AdultPopulation,
        {"model": shipped_model(), "params": options, "agents": 200},
        data_collection_period=1,
        display_progress=False,
    )
    table = pd.DataFrame(rows)
    np.testing.assert_allclose(table.year, 2000 + table.Step / 4)
    gains = table.groupby("RunId").mean_bmi.agg(np.ptp)
    assert gains[0] == pytest.approx(0) and gains[1] > 10


def test_a_subclass_changes_behaviour():
    class Dieter(Adult):
        def intake_change(self):
            return -100.0

    class Dieters(AdultPopulation):
        agent_class = Dieter

    own = Dieters(None, START, agents=50, rng=0)
    policy = in_mesa({**START, "intake change": -100, "change start": 2000}, 50)
    for people in (own, policy):
        people.run_to(2005)
    assert own.bmi.tolist() == policy.bmi.tolist()
    assert {type(agent) for agent in own.agents} == {Dieter}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agents": -1}, "cannot make -1"),
        ({"agents": 2.5}, "whole number"),
        ({"time_step": 0}, "above zero"),
        ({"params": {"hieght": 1}}, "Did you mean 'height'"),
        ({"params": {"height": 0}}, "'height' to be above zero"),
        ({"params": {"B1": float("nan")}}, "finite"),
        ({"params": {"BMI spread": -1}}, "zero or more"),
        ({"params": {"entrant share table": 0}}, "no entrants"),
        ({"model": shipped_model().path.with_name("child_screening.mdl")}, "adult BMI model"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(bmiflow.InputError, match=message):
        AdultPopulation(**options)
