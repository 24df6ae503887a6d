import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmiflow import InputError
from bmiflow.data.output import csv_bytes, write_file, write_folder, write_table


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0")), min_size=1))
def test_text_comes_back_and_never_starts_a_formula(texts):
    content = csv_bytes(pd.DataFrame({"text": texts, "number": -1.5})).decode("utf-8-sig")
    _, *rows = csv.reader(io.StringIO(content, newline=""))
    for text, (cell, number) in zip(texts, rows, strict=True):
        assert cell in (text, f"'{text}")
        assert not cell.lstrip().startswith(("=", "@"))
        assert number == "-1.5"


def test_csv_matches_pandas():
    table = pd.DataFrame(
        {
            "a": [0.1, np.nan, 1e-20],
            "b": [1, 2, 3],
            "c": ['x,"y"', None, "z"],
            "d": [True, False, True],
        }
    )
    assert csv_bytes(table).decode() == table.to_csv(index=False, lineterminator="\n")


def test_text_stays_text_in_a_workbook(tmp_path):
    write_table(pd.DataFrame({"group": ["=1+1"]}), tmp_path / "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_only_our_own_file_is_replaced(tmp_path):
    path = tmp_path / "out.csv"
    write_file(path, b"first")
    write_file(path, b"second")
    assert path.read_bytes() == b"second"
    path.write_bytes(b"the user's")
    with pytest.raises(InputError, match="did not write it"):
        write_file(path, b"third")
    assert path.read_bytes() == b"the user's"


def test_new_results_replace_the_old_set_and_spare_the_users_files(tmp_path):
    write_folder(tmp_path, {"a.csv": b"1", "stale.csv": b"1", "edited.csv": b"1"})
    (tmp_path / "notes.txt").write_bytes(b"mine")
    (tmp_path / "edited.csv").write_bytes(b"mine")
    write_folder(tmp_path, {"a.csv": b"2"})
    found = {path.name: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    assert found == {"a.csv": b"2", "notes.txt": b"mine", "edited.csv": b"mine"}


def test_an_interruption_leaves_the_earlier_results(tmp_path, monkeypatch):
    write_folder(tmp_path, {"a.csv": b"1", "b.csv": b"1"})
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    replace = Path.replace

    def interrupted(source, target):
        if source.name == "new1":
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, {"a.csv": b"2", "b.csv": b"2", "c.csv": b"2"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
