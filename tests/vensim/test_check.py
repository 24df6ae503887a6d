import re

import pandas as pd
import pytest

import bmiflow
from bmiflow.mdl import ADULT_MODEL, CHILD_MODEL
from bmiflow.models.checks.findings import notify_faults
from bmiflow.models.model import load_text

DRAINED = "Tank = INTEG(-drain, 10) ~ l {} ~|\ndrain = 3 ~ l/Year ~|"
DECAY = "Heat = INTEG(-Heat / life, 1) ~ J ~|\nlife = 1 ~ Year ~|"


def problems(model, check, **options):
    table = bmiflow.check(model, **options)
    return list(table[table["check"] == check].problem)


def edited(path, *pairs):
    text = path.read_text(encoding="utf-8")
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return load_text(text, "edited.mdl")


@pytest.mark.parametrize("path", [ADULT_MODEL, CHILD_MODEL])
def test_shipped_models_are_clean(command, path):
    result = command("check", path)
    assert (result.exit_code, result.stdout) == (0, "")
    assert "no faults found" in result.stderr


@pytest.mark.parametrize("engine", ["compiled", "pysd"])
def test_a_stock_that_turns_negative(small, engine):
    (problem,) = problems(small(DRAINED.format(""), engine=engine), "negative")
    assert problem == "Tank turns negative at time 4, where it is -2"


def test_a_constant_outside_its_range(small):
    model = small("K: a, b ~~|\nk[K] = 1, 7 ~ m [0,5] ~|\nfine = 5 ~ m [0,5] ~|")
    assert problems(model, "range") == ["it is outside its own range, [0,5]"]


def test_regular_plurals_are_one_unit(small):
    assert not problems(small("a = 1 ~ Boxes/City ~|\nb = a ~ Box/Cities ~|"), "units")


def test_a_stock_may_be_negative_by_its_range_or_its_start(small):
    assert not problems(small(DRAINED.format("[-50,?]")), "negative")
    assert not problems(small(DRAINED.format("")), "negative", params={"Tank": -1})


def test_notices_find_the_very_step_between_saved_times(small):
    model = small(DRAINED.format(""), step=0.25, save=5)
    with pytest.warns(bmiflow.Notice, match=r"'Tank': Tank turns negative at time 3\.5,"):
        notify_faults(model, results=model.run())


def test_the_first_value_that_is_not_finite_is_traced_to_its_source(small):
    equations = """
    K: a, b ~~|
    Total = INTEG(SUM(twice[K!]), 0) ~~|
    twice[K] = 2 * ratio[K] ~~|
    ratio[K] = 1 / (due[K] - Time) ~~|
    due[K] = 8, 2.5 ~~|
    root = SQRT(6 - Time) ~~|
    """
    model = small(equations, step=0.5, save=5)
    assert problems(model, "not finite") == [
        "ratio[b] is the first to become infinite, at time 2.5"
    ]
    assert problems(model, "not finite", params={"due": 99}) == [
        "root is the first to become not a number (NaN), at time 6.5"
    ]


def test_a_blank_is_a_fault_only_in_a_stock(small):
    blank = "seen = IF THEN ELSE(Time < 3, 1, :NA:) ~~|\nshown = 2 * seen ~~|\n"
    assert not problems(small(blank), "not finite")
    (problem,) = problems(small(blank + "Total = INTEG(seen, 0) ~~|"), "not finite")
    assert problem.startswith("Total") and problem.endswith("time 4")


def test_results_that_move_when_the_step_is_halved(small):
    (problem,) = problems(small(DECAY, step=0.5), "time step")
    assert f"at time 1, Heat goes from {0.5**2} to {0.75**4:.4g}" in problem
    assert not problems(small(DECAY, step=1 / 64), "time step")
    assert not problems(small(DECAY, step=0.5, settings="15:0,0,0,1,0,0"), "time step")


RATE = "entering[Class] + arriving from below[Class]"
MIGRATION = "{0}[Class] = Population[Class] / one year / 100 ~ Person/Year ~|\ntop edge="


@pytest.mark.parametrize(
    ("path", "pairs", "severity", "words"),
    [
        (ADULT_MODEL, [("\tmoving up[Lower]\n", "\t0.9 * moving up[Lower]\n")], "error", "lost"),
        (ADULT_MODEL, [("- moving down[Class] - l", "- l")], "error", "gained between classes"),
        (ADULT_MODEL, [(RATE, f"{RATE} - 1")], "error", "lost through a term"),
        (
            ADULT_MODEL,
            [(RATE, f"{RATE} + influx[Class]"), ("top edge=", MIGRATION.format("influx"))],
            "warning",
            "gained through 'influx'",
        ),
        (CHILD_MODEL, [("\tarriving[Sex,Class] - leaving", "\t-leaving")], "error", "100% as many"),
    ],
)
def test_people_who_are_not_conserved(path, pairs, severity, words):
    table = bmiflow.check(edited(path, *pairs))
    (found,) = table[table["check"] == "conservation"].itertuples()
    assert found.severity == severity
    assert words in found.problem


def test_moves_are_known_by_their_form_in_another_bmi_model(small):
    equations = """
    K: a, b ~~|
    Folk[K] = INTEG(born + in[K] - out[K], 50) ~ Person ~|
    out[a] = 1 ~~|
    out[b] = 0 ~~|
    in[a] = 0 ~~|
    in[b] = kept * out[a] ~~|
    kept = 1 ~~|
    born = 3 ~~|
    BMI[K] = 22, 32 ~~|
    """
    assert not problems(small(equations), "conservation")
    (problem,) = problems(small(equations), "conservation", params={"kept": 0.5})
    assert "lost between classes ('in', 'out'), by time 10 5% as many" in problem


def test_a_named_entry_and_rk4_conserve_people():
    name = "entering from abroad"
    pairs = [(RATE, f"{RATE} + {name}[Class]"), ("top edge=", MIGRATION.format(name))]
    assert bmiflow.check(edited(ADULT_MODEL, *pairs, ("15:0,0,0,0", "15:0,0,0,1"))).empty


def test_run_and_check_give_the_same_messages(command, small, tmp_path):
    file = tmp_path / "my model.mdl"
    file.write_text(small(DRAINED.format("").replace("l/Year", "l")).text)
    checked = command("check", file, "--out", tmp_path / "found.csv")
    assert checked.exit_code == 2
    assert list(pd.read_csv(tmp_path / "found.csv")["check"]) == ["units", "negative"]
    ran = command("run", file)
    assert ran.exit_code == 0
    bare = [re.sub(r"(?m)^\w+: ", "", text) for text in (checked.stdout, ran.stderr)]
    assert bare[0] == bare[1]


def test_warnings_alone_exit_with_zero(command, small, tmp_path):
    (file := tmp_path / "m.mdl").write_text(small(DRAINED.format("")).text)
    result = command("check", file)
    assert (result.exit_code, result.stdout[:8]) == (0, "warning:")
    assert command("check", file, "--set", "drain=0.5").stdout == ""


def test_a_model_that_does_not_load(command, small, tmp_path):
    (file := tmp_path / "m.mdl").write_text(small(DECAY).text.replace("/ life", "/ lief"))
    (row,) = bmiflow.check(file).itertuples()
    assert (row.severity, row.check, row.line, row.variable) == ("error", "load", 1, "Heat")
    assert "life" in row.cure
    result = command("check", file)
    assert (result.exit_code, result.stderr) == (2, command("run", file).stderr)
    with pytest.raises(bmiflow.InputError, match="no such file"):
        bmiflow.check(tmp_path / "absent.mdl")


def test_a_model_that_does_not_run(small):
    table = bmiflow.check(small(DECAY, step=0))
    assert list(zip(table.severity, table.variable, strict=True)) == [("error", "TIME STEP")]
