"""Tables as people keep them: what converts, what is left blank, and what is said."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from bmiflow import InputError, Notice, harmonize

pytestmark = pytest.mark.filterwarnings("ignore::bmiflow.Notice")
EXAMPLE = Path(__file__).parents[2] / "docs/examples/child_rates.csv"
ENGLAND = {"age": 6.5, "sex": "boys", "overweight": 27.7, "obesity": 9.7}
IN_IOTF = [18.1052, 4.1521]  # from sitar
RATES = ["overweight_iotf", "obesity_iotf"]


def convert(*changes, **options):
    table = pd.DataFrame([ENGLAND | change for change in changes])
    return harmonize(table, **{"from_": "WHO", "to": "IOTF"} | options)


def rates(result, row=0):
    return result[RATES].iloc[row].tolist()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"obesity": 0}, "obesity is zero"),
        ({"obesity": -1}, "obesity is outside 0 to 100%"),
        ({"obesity": "<0.1"}, "obesity is missing or unreadable"),
        ({"overweight": 100}, "overweight is 100%"),
        ({"overweight": 9.7}, "the two rates are equal"),
        ({"overweight": 0, "obesity": 0}, "overweight is zero"),
        ({"obesity": 30}, "obesity is above overweight"),
        ({"sex": "Both"}, "unknown sex"),
        ({"sex": "Total"}, "unknown sex"),
        ({"sex": 0}, "unknown sex"),
        ({"age": 1.75}, "age is outside"),
        ({"age": 18.25}, "age is outside IOTF's"),
        ({"age": "2-19"}, "the ages span 5"),
        ({"age": "06-Sep"}, "age is a date"),
    ],
)
def test_a_bad_row_is_blank_with_its_reason_and_the_rest_convert(change, reason):
    with pytest.warns(Notice, match=f"1 of 2 rows were left blank: {reason}"):
        result = convert(change, {})
    assert result.iloc[0, len(ENGLAND) : -1].isna().all()
    assert result.note[0].startswith(reason)
    assert (rates(result, 1), result.note[1]) == (IN_IOTF, "")


_CELLS = st.one_of(st.floats(-5, 105), st.floats(), st.text(max_size=4), st.none())


@given(st.lists(st.fixed_dictionaries({}, optional=dict.fromkeys([*ENGLAND, "n"], _CELLS))))
def test_no_row_disturbs_another_or_is_blank_without_a_reason(changes):
    result = convert({}, *changes)
    assert rates(result) == IN_IOTF
    blank = result[RATES].isna().any(axis="columns")
    assert (result.note[blank] != "").all()
    for name in RATES:
        ordered = result.loc[~blank, [f"{name}_lower", name, f"{name}_upper"]]
        assert (np.diff(ordered, prepend=0, append=100) >= 0).all()


@pytest.mark.parametrize("label", ["6-9", "6\u20139 years", "6 to <10", "6-9.9", "72-119 months"])
def test_a_range_of_completed_years_converts_at_its_middle(label):
    result = convert({"age": label}, {"age": 8})
    assert rates(result) == rates(result, 1)
    assert "converted at age 8" in result.note[0]


def test_ages_can_be_rounded_or_completed():
    assert rates(convert({"age": 6.7})) != IN_IOTF
    assert rates(convert({"age": 6.7}, round_age=True)) == IN_IOTF
    assert rates(convert({"age": 6}, completed_ages=True)) == IN_IOTF


def test_fractions_get_a_message_and_an_option():
    fractions = {"overweight": 0.277, "obesity": 0.097}
    with pytest.warns(Notice, match="look like fractions"):
        assert "fractions" in convert(fractions).note[0]
    assert rates(convert(fractions, fractions=True)) == IN_IOTF


def test_overweight_without_obesity_is_never_guessed():
    assert rates(convert({"overweight": 18}, overweight_excludes_obesity=True)) == IN_IOTF
    assert rates(convert({"overweight": None, "overweight_excluding_obesity": 18})) == IN_IOTF
    assert "--overweight-excludes-obesity" in convert({"overweight": 8}).note[0]
    with pytest.warns(Notice, match="taken to include obesity"):
        convert({}, from_="CDC")
    with pytest.warns(Notice, match="under every reference"):
        convert({"reference": "CDC"}, {"reference": "WHO"}, overweight_excludes_obesity=True)


def test_cdcs_severe_obesity_comes_with_a_caution():
    result = convert({}, from_="CDC", to="CDC", estimate="severe_obesity")
    assert 0 < result.severe_obesity_cdc[0] < ENGLAND["obesity"]
    assert "too high" in result.note[0]


def test_rows_may_use_different_references():
    result = convert(*({"reference": name} for name in ("WHO 2007", "cdc", "IOTF", "", "UK90")))
    expected = [IN_IOTF, rates(convert({}, from_="CDC")), [27.7, 9.7], IN_IOTF]
    assert result[RATES].values[:4].tolist() == expected
    assert result.note[4].startswith("unknown reference")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"from_": None}, "Give --from"),
        ({"rates": "overweight"}, "needs two rates"),
        ({"rates": "overweight,obesty=30"}, "no column 'obesty'"),
        ({"estimate": "thinness"}, "one tail"),
        ({"estimate": "huge"}, "no cut-off 'huge'"),
    ],
)
def test_faulty_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        convert({}, **options)


def test_command_keeps_other_columns_as_typed(command, tmp_path):
    lines = ["id,note,age,sex,overweight,obesity", '007,"Łódź, 1.50",6.50,Boys,27.70,9.7']
    (path := tmp_path / "rates.csv").write_text("\n".join(lines), encoding="utf-8")
    result = command("harmonize", path, "--from", "WHO", "--to", "IOTF")
    header, row = result.stdout.splitlines()
    assert header.startswith(f"{lines[0]},overweight_iotf,obesity_iotf,")
    assert header.endswith(",note_2")
    assert row.startswith(f"{lines[1]},18.1052,4.1521,")


def test_command_reads_a_european_spreadsheet(command, tmp_path):
    text = "Table 3\r\nAge;Sex;N;Overweight (%);Obesity (%)\r\n6,5;M;3.699;27,7;9,7\r\n"
    (path := tmp_path / "rates.csv").write_bytes(text.encode("utf-16"))
    command("harmonize", path, "--from", "WHO", "--to", "IOTF", "--out", tmp_path / "out.xlsx")
    result = pd.read_excel(tmp_path / "out.xlsx", engine="calamine")
    assert result.iloc[0, 5:-1].tolist() == approx(convert({"n": 3699}).iloc[0, 5:-1].tolist())


def test_command_counts_blank_rows_and_draws_the_plots(command, tmp_path):
    result = command("harmonize", EXAMPLE, "--to", "IOTF", "--report", tmp_path / "plots.html")
    assert rates(pd.read_csv(io.StringIO(result.stdout))) == IN_IOTF
    assert "1 of 5 rows were left blank" in result.stderr
    page = (tmp_path / "plots.html").read_text(encoding="utf-8")
    qq, shift = (base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]+)', page))
    assert "WHO, boys aged 6.5" in qq
    assert "Converted minus given" in shift


@pytest.mark.parametrize(
    "rows",
    [
        [{"observed_overweight": 17.8, "observed_obesity": 4.7}],
        [
            {"study": "<b>", "reference": "WHO"},
            {"study": "other", "reference": "IOTF", "overweight": 50},
            {"study": "<b>", "reference": "IOTF", "overweight": 17.8, "obesity": 4.7},
        ],
    ],
)
def test_report_gives_table_2s_residuals(rows, tmp_path):
    convert(*(row | {"n": 3699} for row in rows), report=tmp_path / "plots.html")
    page = (tmp_path / "plots.html").read_text(encoding="utf-8")
    words = " ".join(re.sub("<[^>]*>", " ", page).split())
    assert "Overweight WHO 1 -0.31" in words
    assert "Obesity WHO 1 0.55" in words
    assert "<b>" not in page


def test_report_says_why_nothing_converted(tmp_path):
    convert({"sex": "all"}, report=tmp_path / "plots.html")
    assert "Left blank: unknown sex" in (tmp_path / "plots.html").read_text(encoding="utf-8")
