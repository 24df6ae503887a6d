"""Models and their companions as people save them."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bmiflow import InputError, Notice, load
from bmiflow.models.changes import format_changes, parse_changes

SPANISH = """{UTF-8}
    población = INTEG(población * "tasa (%)" / 100, 4) ~ Año [0,?] ~ Cuántos son: "todos". |
    "tasa (%)" = 50"""
GROWN = [4, 6, 9, 13.5, 20.25]
CHANGEABLE = """R: a, b, c
    Late: b, c
    up rate = 1
    k[R] = 1, 2, 3
    table((0,0),(4,4))
    demand :HOLD BACKWARD:
    x = INTEG(up rate, 0)
    y = table(Time) + SUM(k[R!])"""


def table(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col="time")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends(tmp_path, mdl, encoding, ending):
    path = tmp_path / "mi modelo (1).MDL"
    path.write_bytes(mdl(SPANISH).replace("\n", ending).encode(encoding))
    model = load(path)
    assert model.run()["población"].tolist() == GROWN
    stock = model.variable("POBLACIÓN")
    assert (stock.units, stock.limits, stock.line) == ("Año", (0, None, None), 2)


def test_other_scripts_and_broken_lines(tmp_path, mdl, engine):
    path = tmp_path / "модель.mdl"
    text = "人口 = INTEG(人口 * темп\\\n\t\t роста {a remark}, 4) ~~|\nТемп_роста = .5"  # noqa: RUF001
    path.write_text(mdl("q = 0").replace("q = 0", text), encoding="utf-8")
    assert load(path, engine=engine).run()["人口"].tolist() == GROWN


def test_nothing_is_written_beside_the_model(tmp_path, mdl, engine, command, monkeypatch):
    (tmp_path / "m.mdl").write_bytes(mdl(SPANISH).encode("cp1252"))
    (tmp_path / "m.py").write_text("mine")
    monkeypatch.chdir(tmp_path)
    before = tmp_path.stat().st_mtime_ns
    assert table(command("run", "m.mdl", "--engine", engine))["población"].tolist() == GROWN
    assert load("m.mdl", engine=engine).pysd.run()["población"].tolist() == GROWN
    assert tmp_path.stat().st_mtime_ns == before
    assert (tmp_path / "m.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.vmf", b"anything", "Save As"),
        ("m.mdl", b"\x7f\xf7\x17\x52\0\0\0\0\x01\x02\0\0" * 9, "Save As"),
        ("m.mdl", b'<?xml version="1.0"?><xmile/>', "is XML"),
        ("m.mdl", b"", "holds no equations"),
        ("m.mdl", b"x = INTEG(1,", "ends in the middle"),
    ],
)
def test_what_is_not_a_model(tmp_path, command, name, content, message):
    (tmp_path / name).write_bytes(content)
    result = command("run", tmp_path / name)
    assert result.exit_code == 2 and name in result.stderr and message in result.stderr


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Título,,\n,,\nt,0,4\nv,1.5,5.5\n", "utf-8-sig"),
        ("Título\r\n\r\nt,0,4\r\nv,1.5,5.5", "cp1252"),
        ("Título\n\nt;0;4\nv;1,5;5,5\n", "utf-8"),
        ("Título\n\nt\t0\t4\nv\t1.5\t5.5\n", "utf-16"),
    ],
)
def test_data_from_text_files(tmp_path, mdl, engine, text, encoding):
    (tmp_path / "Mis Datos.csv").write_bytes(text.encode(encoding))
    model = "file :IS: 'mis datos.CSV'\nx := GET DIRECT DATA(file, ',', '3', 'B4')"
    (tmp_path / "m.mdl").write_text(mdl(model))
    assert load(tmp_path / "m.mdl", engine=engine).run().x.tolist() == [1.5, 2.5, 3.5, 4.5, 5.5]


def test_data_from_a_workbook_is_read_again_after_an_edit(tmp_path, mdl, engine):
    text = """R: GET DIRECT SUBSCRIPT('d.xlsx', 'sheet', 'A2', 'A3', '')
        k[R] = GET XLS CONSTANTS('d.xlsx', 'SHEET', 'B2*')
        f[R](GET XLS LOOKUPS('d.xlsx', 'Sheet', '1', 'B2'))
        x[R] = k[R] * f[R](Time)"""
    (tmp_path / "m.mdl").write_text(mdl(text))
    for last in (3, 4):
        book = openpyxl.Workbook()
        for row in (["", 0, 4], ["young", 1, 5], ["old", last, last]):
            book.active.append(row)
        book.save(tmp_path / "d.xlsx")
        got = load(tmp_path / "m.mdl", engine=engine).run(return_columns=["x"])
        assert got.loc[2].to_dict() == {"x[young]": 3, "x[old]": last**2}


def test_data_then_changes_then_settings(tmp_path, mdl, engine, command):
    files = {
        "m.mdl": mdl(CHANGEABLE),
        "d.csv": "Time,Demand\n0,5\n3,7\n",
        "a.cin": "UP_RATE = 9\nk[Late] = 20,30\ntable((0,0),(4,8))\nx=100\nup rate=2\n",
        "b.out": ":COMSYS After 9 runs\n:OPTIMIZER=Powell\n0 <= k[a] = 10  <= 10 *\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-16" if name == "a.cin" else "utf-8")
    m, d, a, b = (tmp_path / name for name in files)
    options = "--data", d, "--changes", a, "--changes", b, "--set", "k[c]=40", "--engine", engine
    got = table(command("run", m, *options))
    assert got.x.tolist() == [100, 102, 104, 106, 108]
    assert got.y.tolist() == [70, 72, 74, 76, 78]
    assert got.demand.tolist() == [5, 5, 5, 7, 7]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("up rat = 2", "Did you mean 'up rate'"),
        ("up rate = 0,5", "2 values are given for 1"),
        ("k[d] = 2", "'d' is not part of 'R'"),
        ("\nup rate 2", "line 2"),
    ],
)
def test_mistakes_in_changes(tmp_path, mdl, command, line, message):
    (tmp_path / "m.mdl").write_text(mdl(CHANGEABLE))
    (tmp_path / "a.cin").write_text(line)
    result = command("run", tmp_path / "m.mdl", "--changes", tmp_path / "a.cin")
    assert result.exit_code == 2 and "a.cin" in result.stderr and message in result.stderr


def test_an_empty_file_of_changes_is_noticed(tmp_path, mdl, command):
    (tmp_path / "m.mdl").write_text(mdl(CHANGEABLE))
    (tmp_path / "a.cin").touch()
    result = command("run", tmp_path / "m.mdl", "--changes", tmp_path / "a.cin")
    assert result.exit_code == 0 and "a.cin sets no value" in result.stderr


def test_changes_are_written_as_they_are_read():
    params = {"a b": 0.1 + 0.2, "k[R]": np.array([1e-30, -2]), "t": pd.Series([1.5, 2], [0, 4.0])}
    back = parse_changes(format_changes(params), "")
    assert back["a b"] == 0.1 + 0.2 and back["k[R]"].tolist() == [1e-30, -2]
    assert back["t"].equals(params["t"])


def test_a_missing_data_file_is_named(build):
    with pytest.raises(InputError, match=r"line 1, 'x': there is no file 'gone\.csv'"):
        build("x = GET DIRECT CONSTANTS('gone.csv', ',', 'A1')")


def test_data_in_vensims_own_form(tmp_path, mdl, command):
    (tmp_path / "m.mdl").write_text(mdl("R: a, b\nd[R]"))
    (tmp_path / "in.dat").write_text("d[a]\n0\t1\n4\t5\nother\n0\t9\nd[b]\n0\t2\n")
    result = command("run", tmp_path / "m.mdl", "--data", tmp_path / "in.dat", "--only", "d")
    assert result.stdout.splitlines()[3] == "2.0,3.0,2.0"
    assert "with no data" in command("run", tmp_path / "m.mdl").stderr


@pytest.mark.parametrize(
    ("text", "said"),
    [("t((2,1),(0,0))", "out of order"), ("d\nheld :HOLD BACKWARD: := d * 2", "has no effect")],
)
def test_what_is_not_taken_as_written_is_noticed(build, text, said):
    with pytest.warns(Notice, match=said):
        build(text)
