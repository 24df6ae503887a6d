import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bmiflow
from bmiflow.agents.adults.edits import find_edits
from bmiflow.experiments.crossvalidation.flows import Flows
from bmiflow.experiments.crossvalidation.samples import Sample, sizes_and_seeds
from bmiflow.experiments.crossvalidation.verdict import judge_beside
from bmiflow.models.adults.classes import split_classes
from bmiflow.models.adults.inputs import shipped_model
from bmiflow.models.model import load_text

FIT = {"groups": "all-women", "through": 1991, "starts": 1}
COLUMNS = ["group", "year", "max_cdf_difference", "obesity_flows", "obesity_agents"]
UP = "Population[Class] * MIN(up rate[Class], fastest move)"
GAP = "+ gap from intake change[Class]\n\t~\tkcal/Day\n\t~\tIntake less"
NEW = "top edge="
UNSPLIT = "thin= share[c2] ~Dmnl~|"


class Heavier(bmiflow.Adult):
    def energy_gap(self):
        return super().energy_gap() + 15


class HeavierPopulation(bmiflow.AdultPopulation):
    agent_class = Heavier


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return bmiflow.calibrate(**FIT, out=tmp_path_factory.mktemp("fit") / "run")


@pytest.fixture
def edited(fitted, tmp_path):
    def copy(*edits):
        folder = shutil.copytree(fitted.folder, tmp_path / "run")
        text = (folder / "model.mdl").read_text(encoding="utf-8")
        for old, new in edits:
            assert text.count(old) == 1
            text = text.replace(old, new)
        (folder / "model.mdl").write_text(text, encoding="utf-8")
        return folder

    return copy


def check(command, folder):
    result = command("crossvalidate", folder, "--agents", 10_000, "--workers", 1)
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(folder / "crossvalidation.csv"), result.stderr


def test_the_papers_flows_miss_by_the_width_of_their_classes(command, edited, fitted):
    table, said = check(command, folder := edited())
    assert list(table)[:5] == COLUMNS
    assert set(table.verdict) == {"approximation error"} and "flows' own error" in said
    assert table.max_cdf_difference.iloc[0] < table.sampling_noise.iloc[0]
    assert 0.02 < table.max_cdf_difference.iloc[-1] < 0.08
    surveys = fitted.summary.merge(table)
    assert len(surveys) == len(fitted.summary)
    np.testing.assert_allclose(surveys.obesity_flows, surveys.obesity_fitted, atol=1e-4)

    classes = pd.read_csv(folder / "crossvalidation_classes.csv").query("bmi_from >= 30")
    obesity = classes.groupby("year").percent_agents.sum()
    np.testing.assert_allclose(obesity, table.obesity_agents, atol=1e-4)
    splits = pd.read_csv(folder / "crossvalidation_splits.csv")
    assert splits.classes.tolist() == [14, 28, 56, 112, 224]
    assert splits.order.dropna().between(0.6, 1.2).all()
    assert "Flows against agents" in (folder / "report.html").read_text(encoding="utf-8")


def test_smooth_flows_with_split_classes_match_the_agents():
    run = bmiflow.calibrate(**FIT, flows="smooth", split=2)
    table = bmiflow.crossvalidate(run, agents=100_000, workers=1)
    assert table.max_cdf_difference.max() <= 0.015
    assert "disagree" not in set(table.verdict)


def test_a_broken_flow_fails(command, edited):
    table, said = check(command, edited((UP, f"0.7 * {UP}")))
    assert set(table.verdict) == {"disagree"}
    assert "The check fails" in said and "'moving up'" in said


def test_an_edit_is_judged_where_the_surveys_start_later(tmp_path):
    (file := tmp_path / "own.mdl").write_text(
        shipped_model().text.replace(UP, f"3 * {UP}"), "utf-8"
    )
    run = bmiflow.calibrate(model=file, groups="mexican-american-men", through=2004, starts=1)
    assert set(bmiflow.crossvalidate(run, agents=10_000, workers=1).verdict) == {"disagree"}


def test_flows_that_give_no_numbers_fail():
    nowhere = np.full((1, 1), np.nan)
    flows = Flows(np.array([15.0, 30, 70]), nowhere, nowhere[0], 0.0, 0.0)
    sample = Sample(np.array([30, np.inf]), np.array([[[4, 10]], [[6, 10]]] * 10), 0.0)
    assert (
        judge_beside(flows, replace(flows, below=np.full((1, 1), 0.5)), sample).word == "disagree"
    )


def test_a_mechanism_that_the_agents_lack_is_named_and_can_be_given_to_them(command, edited):
    folder = edited((GAP, f"+ snacks {GAP}"), (NEW, f"snacks= 15 ~kcal/Day~| {UNSPLIT} {NEW}"))
    table, said = check(command, folder)
    assert set(table.verdict) == {"disagree"}
    assert "agents lack: 'snacks', acting through 'energy gap'. This may be the cause" in said
    own = bmiflow.crossvalidate(folder, agents=200, population=HeavierPopulation, workers=1)
    assert "disagree" not in set(own.verdict)


def test_a_model_that_cannot_be_split_is_judged_beside_sound_flows(command, edited):
    table, said = check(command, edited((NEW, f"{UNSPLIT}\n{NEW}"), (UP, "0")))
    assert set(table.verdict) == {"disagree"} and "cannot be split" in said


def test_a_small_edit_passes_but_is_named_and_measured(command, edited):
    table, said = check(command, edited((NEW, f"{UNSPLIT}\n{NEW}"), (UP, f"0.999 * {UP}")))
    assert set(table.verdict) == {"approximation error"} and "cannot be split" in said
    assert "agents lack: 'moving up'" in said and "by up to 0.000 from" in said


def test_results_depend_on_the_seed_and_not_on_the_workers(fitted, scheduler):
    options = {"agents": 500, "form": "arrays"}
    one = bmiflow.crossvalidate(fitted, workers=1, **options)
    pd.testing.assert_frame_equal(one, bmiflow.crossvalidate(fitted, workers=2, **options))
    assert one.equals(bmiflow.crossvalidate(fitted, scheduler=scheduler, **options))
    assert not one.equals(bmiflow.crossvalidate(fitted, workers=1, seed=1, **options))


def test_the_noise_band_holds_19_times_in_20():
    rng, cuts, held = np.random.default_rng(0), np.append(np.linspace(0.1, 0.9, 9), np.inf), []
    for _ in range(300):
        below = rng.multinomial(500, [0.1] * 10, (20, 3)).cumsum(axis=-1)
        sample = Sample(cuts, below, 0.0)
        held.append(abs(sample.share_below(cuts[:-1]) - cuts[:-1]).max() <= sample.noise(cuts[:-1]))
    assert 0.92 <= np.mean(held) <= 0.99


@pytest.mark.parametrize("agents", [100, 119, 1_000_001])
def test_replications_share_out_every_agent(agents):
    sizes, seeds = zip(*sizes_and_seeds(agents, 0, "a"), strict=True)
    assert sum(sizes) == agents and len(set(seeds)) == len(seeds)


def test_only_what_moves_people_is_an_edit():
    shipped = shipped_model()
    harmless = shipped.text.replace(NEW, f"own output= 2 * obesity ~Dmnl~|\n{NEW}")
    harmless = harmless.replace(UP, "population[class]*MIN( up_rate[Class] ,\n fastest move)")
    assert not find_edits(load_text(harmless, "own.mdl"), {"height": 1.7}).names
    assert not find_edits(split_classes(shipped, 3)).names
    assert find_edits(shipped, {"fitted gap": 5}).changed == ("fitted gap",)
    shifted = shipped.text.replace("moving up[Lower]", "moving up[Upper]", 1)
    assert find_edits(load_text(shifted, "own.mdl")).changed == ("arriving from below",)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--agents", 5], "Give 100 to"),
        (["--agents", 10**9], "20,000,000"),
        (["--agents", 2 * 10**6, "--form", "mesa"], "1,000,000"),
        (["--seed", -1], "zero or more"),
        (["--group", "all-woman"], "Did you mean 'all-women'"),
    ],
)
def test_bad_options_are_explained(command, fitted, words, message):
    result = command("crossvalidate", fitted.folder, *words)
    assert result.exit_code == 2 and message in result.stderr
