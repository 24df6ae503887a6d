import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bmiflow import InputError, Notice, child_prevalence, growth_reference, harmonize

pytestmark = pytest.mark.filterwarnings("ignore::bmiflow.Notice")


@pytest.fixture
def school():
    """At 18, IOTF's cut-offs are the adult ones, so the rates can be counted by eye."""
    bmi, weights = [16, 22, 25, 31], [1, 4, 2, 3]
    return pd.DataFrame({"age": 18.0, "sex": "girl", "bmi": bmi, "survey_weight": weights})


def test_rates_are_weighted_and_n_is_kishs(school):
    row = child_prevalence(school, references="IOTF").iloc[0]
    assert row["severe_thinness":].tolist() == approx([10, 10, 50, 30, 0])
    assert (row.children, row.n) == (4, approx(10**2 / 30, abs=0.05))


def test_records_left_out_are_counted(school):
    others = {"age": [18, 18, 40], "sex": "girl", "bmi": [300, 22, 22], "survey_weight": [1, 0, 1]}
    with pytest.warns(Notice, match="3 of 7 records were left out"):
        rates = child_prevalence(pd.concat([school, pd.DataFrame(others)]))
    assert rates.equals(child_prevalence(school))


def test_a_references_own_population_has_its_nominal_rates():
    centiles = np.arange(0.05, 100, 0.1)
    bmi = growth_reference("CDC").bmi_at_centile(centiles, 9.5, "M")
    children = pd.DataFrame({"age": 9.5, "sex": "M", "bmi": bmi})
    row = child_prevalence(children, keep_implausible=True).set_index("reference").loc["CDC"]
    assert [row.thinness, row.overweight, row.obesity] == approx([5, 15, 5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": ["6-11", "11-18"]}, "overlap"),
        ({"ages": ["old"]}, "not an age group"),
        ({"ages": ["2-5"]}, "no child to count"),
        ({"weight": "survey_wieght"}, "Did you mean 'survey_weight'"),
        ({"by": ["sex"]}, "cannot be grouped"),
    ],
)
def test_faulty_options_are_refused(school, options, message):
    with pytest.raises(InputError, match=message):
        child_prevalence(school, **options)


def test_command_groups_and_its_output_converts(school, command, tmp_path):
    school.assign(town=["b", "a", "a", "a"]).to_csv(path := tmp_path / "school.csv", index=False)
    rates = pd.read_csv(io.StringIO(command("prevalence", path, "--by", "town").stdout))
    town = rates[(rates.town == "a") & (rates.reference == "IOTF")]
    assert town[["overweight", "obesity"]].squeeze().tolist() == approx([500 / 9, 300 / 9], 1e-4)
    assert 0 < harmonize(town, to="IOTF", estimate="35").iotf_35.item() < 300 / 9


def test_nhanes_rates_match_a_count_against_cdcs_printed_centiles(shared):
    people = pd.read_csv(shared / "adults/surveys/nhanes_persons.csv.gz")
    people = people[(people.cycle == "2015-2016") & people.age_months_exam.between(72, 143)]
    people = people[people.bmi.notna() & (people.exam_weight > 0)]
    chart = pd.read_csv(shared / "growth/lms_cdc2000.csv").set_index(["sex", "age_months"])
    keys = zip(people.sex.map({1: "boys", 2: "girls"}), people.age_months_exam + 0.5, strict=True)
    obese = people.bmi.to_numpy() >= chart.P95[list(keys)].to_numpy()
    options = {"pool_sexes": True, "completed_ages": True, "keep_implausible": True}
    rates = child_prevalence(people, ages="6-11", references="CDC", **options)
    assert rates.obesity[0] == approx(100 * np.average(obese, weights=people.exam_weight), abs=1e-3)
