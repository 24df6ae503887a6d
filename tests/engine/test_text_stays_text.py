"""PySD writes a model out as Python. Nothing that the modeller typed may run as part of that."""

import builtins

import pytest

from bmiflow import InputError

CALL = "__import__('builtins').seen.append(1)"
PLAIN_CALL = "seen.append(1)"
ESCAPES = [
    f"'+str({PLAIN_CALL})+'",
    f'\\"+str({PLAIN_CALL})+\\"',
    f'\\"\\"\\"; {CALL}; \\"\\"\\"',
    f"\\\\'+str({PLAIN_CALL})#",
    f"{{{PLAIN_CALL}}} %(x)s \\\\",
]


@pytest.fixture
def seen(monkeypatch):
    monkeypatch.setattr(builtins, "seen", [], raising=False)
    return builtins.seen


@pytest.mark.parametrize("text", ESCAPES)
def test_names_units_and_comments(build, engine, seen, text):
    prose = text.replace('\\"', '"')
    model = build(
        f""":MACRO: "m{text}"("p{text}")
        "m{text}" = "p{text}" * 2 ~ {prose} ~ {prose} |
        :END OF MACRO:
        *** {prose} ***~ {prose} |
        "R{text}": "e{text}", b
        "t{text}"((0,0),(4,4)) ~ {prose} [{PLAIN_CALL},1] ~ {prose} |
        "x{text}"["R{text}"] = INTEG("t{text}"(1), "k{text}") ~ {prose} ~ {prose}\\ |
        "k{text}" = "m{text}"(3)""",
        engine,
    )
    got = model.run(return_columns=[f'"x{text}"'])
    assert got.columns[0] == f'"x{text}"["e{text}"]'
    assert got.iloc[-1].tolist() == [10, 10]
    if engine == "compiled":
        assert (model.pysd.run(return_timestamps=[4]) == 10).sum(axis=None) == 2
    assert not seen


def test_names_that_python_or_pysd_use(build, engine):
    names = ["np", "xr", "lambda", "import", "time step x", "component", "print", '"a.b"', '"a,b"']
    model = build("\n".join(f"{name} = Time + {i}" for i, name in enumerate(names)), engine)
    assert model.run(return_columns=names).loc[0].tolist() == list(range(len(names)))


def test_the_arguments_of_get_direct(build, seen, tmp_path):
    (file := tmp_path / "d.csv").write_text("1,2\n")
    model = build(f"x = GET DIRECT CONSTANTS('{file}', '\"+str({PLAIN_CALL})+\"', 'B1')")
    assert model.value("x") == model.pysd["x"] == 2
    with pytest.raises(InputError, match="cannot read"):
        build(f"x = GET DIRECT CONSTANTS('{file}', ',', '\"+str({PLAIN_CALL})+\"')")
    assert not seen


def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path, mdl, command):
    (tmp_path / "m.mdl").write_text(mdl('"=1+1" = 1'))
    assert command("run", tmp_path / "m.mdl").stdout.startswith('time,"""=1+1""",')
