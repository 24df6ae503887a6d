import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmiflow import InputError, Notice
from bmiflow.data.numbers import parse_number
from bmiflow.data.reader import read_table

ROWS = [["Group", "Year", "Percent"], ["Región", "2001", "12.5"], ["Süd", "2005", "1300.25"]]


def saved(separator, decimal, title, blank, line_end):
    lines = [separator.join(cell.replace(".", decimal) for cell in row) for row in ROWS]
    if blank:
        lines.insert(2, separator * 2)
    return line_end.join([*["Table 1: survey", ""] * title, *lines, ""])


def assert_clean(table):
    assert table.text(table.require("group")).tolist() == ["Región", "Süd"]
    assert table.numbers(table.require("year")).tolist() == [2001, 2005]
    assert table.numbers(table.require("percent")).tolist() == [12.5, 1300.25]


@given(
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_file_as_saved_reads_as_the_clean_one(
    tmp_path_factory, marks, encoding, title, blank, end
):
    path = tmp_path_factory.mktemp("saved") / "a b.csv"
    path.write_bytes(saved(*marks, title, blank, end).encode(encoding))
    assert_clean(read_table(path, ["group", "year", "percent"]))


def test_a_code_page_is_guessed_aloud(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(saved(",", ".", False, False, "\r\n").encode("cp1252"))
    with pytest.warns(Notice, match="cp1252"):
        assert_clean(read_table(path, ["group", "year"]))


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf8_file(tmp_path):
    (tmp_path / "a.csv").write_bytes("group,n\nMéxico Añón,1\n".encode() + b"x\xa0y,2\n")
    with pytest.warns(Notice, match="some of its bytes"):
        assert read_table(tmp_path / "a.csv").text("group").iloc[0] == "México Añón"


def test_a_workbook_is_read_from_the_sheet_with_the_table(tmp_path):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="About", index=False)
        table = pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"Year": int, "Percent": float})
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    (tmp_path / "table.xlsx").write_bytes(buffer.getvalue())
    assert_clean(read_table(tmp_path / "table.xlsx", ["group", "year", "percent"]))


def test_a_bad_cell_is_named_by_file_row_and_column(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("Title\nyear,count\n2001,5\n\n2002,fiv\n")
    with pytest.raises(
        InputError, match=r"table.csv, row 5, column 'count': 'fiv' is not a number"
    ):
        read_table(path, ["year", "count"]).numbers("count")


def test_a_number_that_reads_two_ways_is_refused(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("year\tcount\n2001\t1,234\n")
    with pytest.raises(InputError, match="decimal mark or a thousands mark"):
        read_table(path, ["year", "count"]).numbers("count")


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1,234.5", ",", 1234.5),
        ("1.234,5", ".", 1234.5),
        ("1 234", ".", 1234),
        ("12,5 %", None, 12.5),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("\u22123", None, -3),
        ("n/a", None, np.nan),
    ],
)
def test_numbers_as_typed(cell, decimal, value):
    np.testing.assert_equal(parse_number(cell, decimal), value)


@given(st.binary(max_size=200))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("bytes") / "table.csv"
    path.write_bytes(content)
    try:
        assert len(read_table(path, ["year"]).cells) > 0
    except InputError as error:
        assert "table.csv" in str(error)
