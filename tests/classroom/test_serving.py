"""The command, the teacher's edits, and what a browser may not do."""

import json
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmiflow.mdl import ADULT_MODEL


def final(server, name, **asked):
    return server.ask("run", charts=[name], **asked)["charts"][name]["values"][0][-1]


def test_without_the_extra_the_command_says_what_to_install(command, monkeypatch):
    monkeypatch.setattr("bmiflow.commands.classroom.find_spec", lambda name: None)
    result = command("classroom")
    assert result.exit_code == 2
    assert ".[classroom]" in result.stderr


def test_a_busy_port_and_a_missing_model_are_explained(command, classroom, tmp_path):
    busy = command("classroom", "--port", classroom.port, "--no-browser")
    missing = command("classroom", "--port", 0, "--no-browser", "--model", tmp_path / "no.mdl")
    assert busy.exit_code == missing.exit_code == 2
    assert "--port" in busy.stderr
    assert "no.mdl" in missing.stderr


def test_it_listens_on_loopback_by_default(command, monkeypatch, tmp_path, small_model):
    uvicorn = pytest.importorskip("uvicorn", reason="needs the extra 'classroom'")
    pytest.importorskip("starlette", reason="needs the extra 'classroom'")
    bound = []
    monkeypatch.setattr(
        uvicorn.Server,
        "run",
        lambda _, sockets: bound.extend(map(socket.socket.getsockname, sockets)),
    )
    (tmp_path / "a.mdl").write_text(small_model)
    command("classroom", "--port", 0, "--no-browser", "--model", tmp_path / "a.mdl")
    assert [address for address, _ in bound] == ["127.0.0.1"]


def test_a_saved_edit_is_served(teacher, small_model):
    edited = small_model.replace("upkeep per kg=\n\t22", "upkeep per kg=\n\t20")
    assert not teacher.save(edited.replace("\n", "\r\n").encode("utf-8-sig"))["error"]
    assert final(teacher, "weight") == pytest.approx(66 + 10 / 20)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("intake * days per year", "intake * days a year", "days a year"),
        ("(weight - initial weight)", "(weight - initial weight", "line"),
        ("TIME STEP  = 0.015625", "TIME STEP  = 0", "TIME STEP"),
        ("\t9100", "\tGET DIRECT CONSTANTS('gone.csv', ',', 'A1')", "gone.csv"),
    ],
)
def test_a_broken_edit_is_told_and_the_last_model_kept(teacher, small_model, old, new, told):
    good = teacher.ask("status")
    broken = teacher.save(small_model.replace(old, new))
    assert told in broken["error"]
    assert teacher.file.parent.name not in broken["error"]
    assert broken["version"] == good["version"]
    assert final(teacher, "weight") == pytest.approx(66 + 10 / 22)
    assert not teacher.save(small_model)["error"]


def test_a_file_that_is_gone_for_a_moment_loses_nothing(teacher, small_model):
    teacher.file.unlink()
    assert "mine.mdl" in teacher.ask("status")["error"]
    assert final(teacher, "weight") == pytest.approx(66 + 10 / 22)
    assert not teacher.save(small_model)["error"]


def test_a_data_file_is_followed_even_if_it_comes_late(teacher, small_model):
    data = teacher.file.with_name("upkeep.csv")
    reading = "\tGET DIRECT CONSTANTS('upkeep.csv', ',', 'A1')"
    assert teacher.save(small_model.replace("\t22\n", f"{reading}\n"))["error"]
    for upkeep in (20, 12.5):
        data.write_text(f"{upkeep}\n")
        assert not teacher.ask("status")["error"]
        assert final(teacher, "weight") == pytest.approx(66 + 10 / upkeep)


def test_open_and_missing_ranges_reach_as_far_as_zero_is(teacher, small_model):
    teacher.save(small_model.replace(" [45,120,1]", "").replace("[0,40,1]", "[10,?]"))
    ranges = {s["name"]: (s["least"], s["most"]) for s in teacher.ask("model")["sliders"]}
    assert (ranges["initial weight"], ranges["upkeep per kg"]) == ((0, 132), (10, 44))


def test_an_edited_adult_model_drives_the_other_pages_too(teacher):
    before = teacher.ask("step", agents=100)["flows"]["obesity"]
    text = ADULT_MODEL.read_text(encoding="utf-8")
    teacher.save(text.replace("obesity threshold=\n\t30", "obesity threshold=\n\t25"))
    after = teacher.ask("step", agents=100)["flows"]["obesity"]
    assert after[0] > 2 * before[0]
    assert teacher.ask("run")["adults"]["obesity"][0] == pytest.approx(after[0], abs=1e-3)
    assert teacher.ask("score")["obesity"][0] == pytest.approx(after[0], abs=0.1)


@pytest.mark.parametrize(
    "path", ["marks.txt", "mine.mdl", "../marks.txt", "%2e%2e/routes.py", "static/../routes.py"]
)
def test_no_file_of_the_teachers_is_served(_teacher, path):
    assert _teacher.send(f"/{path}")[0] == _teacher.send(f"/{_teacher.file}")[0] == 404


def test_nothing_can_be_uploaded(_teacher):
    for method in ("POST", "PUT", "DELETE"):
        assert _teacher.send("/model", method, body="x=1 ~~|")[0] == 405
    assert _teacher.get("run", model="marks.txt")[0] == 400


def test_on_loopback_only_a_local_name_is_answered(_teacher):
    assert _teacher.send("/", headers={"Host": "localhost:1"})[0] == 200
    assert _teacher.send("/status", headers={"Host": "other.invalid"})[0] == 403


@pytest.mark.parametrize(
    "values", [{"TIME STEP": 1e-9}, {"FINAL TIME": 1e9}, {"weight": 3}, {"extra intake": "a"}]
)
def test_only_sliders_can_be_set_and_only_within_their_ranges(teacher, values):
    status, text = teacher.get("run", values=values)
    assert status == 400
    assert next(iter(values)) in text


ANYTHING = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)
KEYS = {
    "run": ["group", "values", "charts", "labels"],
    "score": ["group", "free", "values"],
    "references": ["sex", "age", "shift_percent"],
}


@given(st.sampled_from([(q, key) for q, keys in KEYS.items() for key in keys]), ANYTHING)
def test_any_question_gets_an_answer_or_a_message(classroom, where, value):
    status, text = classroom.get(where[0], **{where[1]: value})
    assert status == 200 or (status == 400 and json.loads(text)["error"])
