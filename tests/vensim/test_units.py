import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmiflow.models.checks.unit_algebra import Vocabulary
from bmiflow.models.checks.units import UnitChecker

KNOWN = """
Pop = INTEG(births, 10) ~ Person ~|
births = 1 ~ People/Year ~|
height = 2 ~ m ~|
delay = 3 ~ Years ~|
part = 0.5 ~ Dmnl ~|
bare = 2 ~~|
table((0,0),(1,1)) ~ kg ~|
:MACRO: TWICE(a)
TWICE = a + a ~~|
:END OF MACRO:
"""


def faults(model):
    return UnitChecker(model.text, model.system).findings()


@pytest.mark.parametrize(
    ("formula", "units"),
    [
        ("Pop / delay + births", "Person/Year"),
        ("MAX(Pop - 5, 0)", "Persons"),
        ("IF THEN ELSE(Time > 3 :AND: height < 1, Pop, 0)", "person"),
        ("SQRT(height^4) * table(part)", "kg*m^2"),
        ("1 / height / height", "1/(m*m)"),
        ("XIDZ(Pop, delay, births)", "Person/Year"),
        ("SMOOTH3(Pop, delay) + RAMP(births, 1, delay) + STEP(2, delay)", "Person"),
        ("Pop * PULSE(delay, 1) * EXP(-Time / delay)", "Person"),
        ("TREND(Pop, delay, 0)", "1/Year"),
        ("WITH LOOKUP(part, ((0,0),(1,1)))", "kg"),
        ("TWICE(height) * TWICE(Pop)", "m*Person"),
        ("bare * height", "kg"),
        ("part^part", "Fraction"),
    ],
)
def test_sound_units_pass(small, formula, units):
    assert faults(small(f"x = {formula} ~ {units} ~|{KNOWN}")) == []


@pytest.mark.parametrize(
    ("formula", "units", "problem"),
    [
        ("Pop + births", "Person", "'births' (Person/Year) is added to 'Pop' (Person)"),
        ("Pop * 0.1", "Person/Year", "its units are Person/Year, but its equation gives Person"),
        ("INTEG(Pop, 0)", "Person", "net flow must have the units Person/Year"),
        ("INTEG(births, height)", "Person", "initial value must have the units Person"),
        ("IF THEN ELSE(Pop > height, 1, 0)", "Dmnl", "'height' (m) is compared with 'Pop'"),
        ("MIN(Pop, height)", "Person", "units differ in MIN"),
        ("LN(height)", "Dmnl", "argument 1 of LN must have the units Dmnl"),
        ("DELAY1(births, height)", "Person/Year", "argument 2 of DELAY1 must have the units Year"),
        ("height^part", "m", "variable power"),
        ("table(part)", "m", "its equation gives kg"),
        ("TWICE(height)", "kg", "its equation gives m"),
        ("1", "kg/(m", "cannot be read"),
    ],
)
def test_a_mismatch_names_its_line_and_variable(small, formula, units, problem):
    (found,) = faults(small(f"\nx = {formula} ~ {units} ~|{KNOWN}"))
    assert (found.severity, found.line, found.variable) == ("error", 2, "x")
    assert problem in found.problem.replace("Years", "Year").replace("People", "Person")


def test_synonyms_come_from_the_settings(small):
    equations = "a = 1 ~ Head ~|\nb = a ~ Soul ~|\nc = b ~ People ~|"
    assert len(faults(small(equations))) == 2
    assert faults(small(equations, settings="22:Head,Soul\n22:Person,Soul")) == []


def test_a_short_name_is_not_a_plural(small):
    assert len(faults(small("a = 1 ~ ms ~|\nb = a ~ m ~|"))) == 1


@given(st.lists(st.tuples(st.sampled_from(["kg", "m", "Year"]), st.integers(-9, 9)), max_size=6))
def test_units_are_read_back_as_they_are_written(powers):
    words = Vocabulary([])
    unit = words.read("*".join(["1", *(f"{name}^{power}" for name, power in powers)]))
    totals = {name.lower(): sum(p for n, p in powers if n == name) for name, _ in powers}
    assert dict(unit.powers) == {name: power for name, power in totals.items() if power}
    assert words.read(words.written(unit)) == unit
