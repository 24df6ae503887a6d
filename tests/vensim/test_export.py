import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pysd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bmiflow
from bmiflow.models.changes import read_changes
from bmiflow.models.model import load_text
from bmiflow.models.writing.ple import for_ple
from bmiflow.models.writing.standalone import standalone

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
NOT_IN_PLE = r"\[[A-Za-z]|!|:MACRO:|SUM\(|VECTOR|VM(IN|AX)|GET |LOOKUP |SMOOTH N|DELAY N|TREND"


def equations(text):
    return re.sub(r"~[^|]*\|", "", text.partition("\\\\\\---///")[0])


@pytest.fixture(scope="module")
def smoking(tmp_path_factory):
    files = {role: EXAMPLES / f"smoking.{end}" for role, end in [("model", "mdl"), ("data", "csv")]}
    out = tmp_path_factory.mktemp("smoking")
    return bmiflow.calibrate(
        **files, observe="People", parameters=EXAMPLES / "smoking.voc", out=out
    )


@pytest.mark.parametrize("options", [{}, {"flows": "smooth", "split": 2}])
def test_an_adult_fit_stands_alone(options, tmp_path, same_numbers, agrees_with_pysimlin):
    run = bmiflow.calibrate(groups="black-men", through=2010, starts=1, **options)
    expected = run.model.run(run.params("black-men"))
    assert list(bmiflow.export(run, out=tmp_path)) == ["black-men.mdl", "black-men.cin"]
    same_numbers(bmiflow.load(tmp_path / "black-men.mdl").run(), expected)
    same_numbers(run.model.run(read_changes(tmp_path / "black-men.cin")), expected)
    agrees_with_pysimlin(tmp_path / "black-men.mdl", expected)
    if not options:
        (text,) = bmiflow.export(run, ple=True, out=tmp_path).values()
        assert not re.search(NOT_IN_PLE, equations(text))
        agrees_with_pysimlin(tmp_path / "black-men-ple.mdl", expected)


@pytest.mark.parametrize("flags", [[], ["--ple"]])
def test_any_fit_is_exported_for_pysd_too(command, smoking, flags, tmp_path, same_numbers):
    assert command("export", smoking.folder, *flags, "--out", tmp_path / "a b.mdl").exit_code == 0
    expected = smoking.model.run(smoking.params(smoking.groups[0]))
    same_numbers(pysd.read_vensim(tmp_path / "a b.mdl").run(), expected)
    assert bmiflow.check(tmp_path / "a b.mdl").empty
    assert (tmp_path / "a b.cin").exists() == (not flags)


def test_an_edited_export_is_not_overwritten(command, smoking, tmp_path):
    folder = shutil.copytree(smoking.folder, tmp_path / "run")
    assert command("export", folder).exit_code == command("export", folder).exit_code == 0
    (file,) = (folder / "export").glob("*.mdl")
    file.write_text("mine")
    assert command("export", folder).exit_code == 2
    assert file.read_text() == "mine"
    assert "has no group 'nobody'" in command("export", folder, "--group", "nobody").stderr


def test_any_group_name_makes_a_file_and_stays_a_comment(tmp_path):
    names = ["../up | x = 1 ~ {", "CON", "a b", "A/B"]
    counts = pd.concat(pd.read_csv(EXAMPLES / "smoking.csv").assign(group=name) for name in names)
    run = bmiflow.calibrate(
        model=EXAMPLES / "smoking.mdl",
        data=counts,
        observe="People",
        parameters={"quit rate": True},
    )
    files = bmiflow.export(run)
    assert {name[:-4] for name in files} == {"up-x-1", "CON-1", "a-b", "A-B-1"}
    assert len(load_text(files["up-x-1.mdl"], "m.mdl").variables) == len(run.model.variables)
    with pytest.raises(bmiflow.InputError, match="4 groups"):
        bmiflow.export(run, out=tmp_path / "one.mdl")


RICH = """
K: a, b, c ~~|
J: u, v ~~|
:MACRO: LAG(x, wait)
LAG = INTEG((x - LAG) / wait, 0) ~~|
:END OF MACRO:
w[J,K] = 1, 2, 3; 4, 5, 6 ~~|
w u a = 7 ~~|
"odd, name"[K] = w[u,K] * Time ~~|
wait = 2 ~~|
doubled[K] = 2 * w[v,K] ~~|
table[K]((0,0),(4,2),(8,3)) ~~|
seen :HOLD BACKWARD: ~~|
S[K] = INTEG(table[K](Time) - S[K] / wait + seen, doubled[K]) ~~|
next[K] = VECTOR ELM MAP(S[a], MODULO(K + Time, 3)) ~~|
rank[K] = VECTOR RANK(S[K], 1) ~~|
mixed = VMAX(S[K!]) - PROD(w[J!,K!]) / 9 + LAG(S[b], wait) + SMOOTH N(S[a], 3, 0, 2) ~~|
rest = TREND(S[c], wait, 0) + LOOKUP FORWARD(table[a], Time) + LOG(wait, 10) + TANH(Time) ~~|
held = SAMPLE IF TRUE(Time < 3, S[a], 0) + GET DATA BETWEEN TIMES(seen, Time, 1) ~~|
"""
CHANGES = {
    "w[v,b]": -0.1,
    "doubled[a]": 3,
    "S[c]": 9,
    "table[b]": pd.Series([1.0, 5.0], [0, 6]),
    "seen": pd.Series([1.0, 0.5, 2.0], [0, 2.5, 7]),
    "wait": pd.Series([2.0, 3.0], [0, 10]),
    "SAVEPER": 2,
}


@pytest.mark.parametrize("write", [standalone, for_ple])
def test_every_kind_of_change_is_written_in(small, same_numbers, write):
    model = small(RICH, step=0.5)
    text = write(model, CHANGES)
    found = load_text(text, "out.mdl").run()
    if write is for_ple:
        assert not re.search(NOT_IN_PLE, equations(text))
        assert (found["w u a"] == 7).all()
        assert (found.pop("w u a 2") == 1).all()
    found = found.drop(columns="w[u,a]", errors="ignore")
    same_numbers(found, model.run(CHANGES), but=["w[u,a]"])


@pytest.mark.parametrize("write", [standalone, for_ple])
def test_spreadsheets_are_written_in(small, tmp_path, write):
    (tmp_path / "d.csv").write_text("name,size\nnorth,2\nsouth,5\n")
    (tmp_path / "t.csv").write_text("0,1\n10,21\n")
    text = small("").text.replace(
        "\n",
        """Place: GET DIRECT SUBSCRIPT('d.csv', ',', 'A2', 'A3', '') ~~|
        size[Place] = GET DIRECT CONSTANTS('d.csv', ',', 'B2*') ~~|
        level := GET DIRECT DATA('t.csv', ',', 'A', 'B1') ~~|
        total = SUM(size[Place!]) * level ~~|""",
        1,
    )
    written = write(load_text(text, tmp_path / "m.mdl"), {})
    total = load_text(written, tmp_path / "elsewhere" / "m.mdl").run()["total"]
    np.testing.assert_allclose(total, 7 * (1 + 2 * np.arange(11)))


def test_what_cannot_be_written_for_ple_is_refused(small):
    with pytest.raises(bmiflow.InputError, match="'x': GAMMA LN cannot be written"):
        for_ple(small("x = GAMMA LN(Time + 1) ~~|"), {})
    with pytest.raises(bmiflow.InputError, match="'x': DELAY MATERIAL cannot be written"):
        for_ple(small("x = DELAY MATERIAL(Time, 2, 0, 0) ~~|"), {})
    with pytest.raises(bmiflow.InputError, match="30,004 equations"):
        for_ple(small("K: (k1-k30000) ~~|\nx[K] = 1 ~~|"), {})


FORMULAS = st.recursive(
    st.sampled_from(["x[K]", "Time", "-2", "0.5", "K", "SUM(x[K!])"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *(f"({{}}) {sign} ({{}})" for sign in ["+", "-", "*", "<", "=", ":AND:", ":OR:"]),
                *("({}) / (1 + ABS({}))", "-({})^2 - ({})", "(-({}))^2 * (:NOT: ({}))"),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=8,
)


@settings(max_examples=4)
@given(st.lists(FORMULAS, min_size=8, max_size=8))
def test_formulas_keep_their_values(small, same_numbers, formulas):
    lines = "".join(f"y{i}[K] = {formula} ~~|\n" for i, formula in enumerate(formulas))
    model = small(f"K: a, b ~~|\nx[K] = -1.5, 2 ~~|\n{lines}", end=2)
    same_numbers(load_text(for_ple(model, {}), "ple.mdl").run(), model.run())
