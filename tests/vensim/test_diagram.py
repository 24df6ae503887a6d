import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

import bmiflow
from bmiflow.mdl import ADULT_MODEL, CHILD_MODEL
from bmiflow.models.model import load_text
from bmiflow.models.vensim.tree import CONTROLS, Ref, name_key, walk
from bmiflow.models.writing.drawing import redrawn
from bmiflow.models.writing.geometry import arc
from bmiflow.models.writing.ple import for_ple
from bmiflow.models.writing.sketch import read_views
from bmiflow.reports.diagram import diagrams

CHAIN = """
Lean = INTEG(entering - gaining + losing, start) ~~|
Heavy = INTEG(gaining - losing, 0) ~~|
entering = 1 ~~|
gaining = Lean * gain rate ~~|
losing = Heavy / 9 ~~|
gain rate = 0.05 ~~|
start = 100 ~~|
"""


def assert_sound(model):
    """Read the records afresh, as the format has them. Returns the variables that are drawn."""
    drawn = set()
    for view in re.split(r"(?m)^\*(?=.*\n\$)", model.text.partition("///---")[0])[1:]:
        rows = [line.split(",") for line in view.splitlines() if re.match(r"1[012]?,\d", line)]
        by_id = {int(row[1]): row for row in rows}
        assert sorted(by_id) == list(range(1, len(rows) + 1))
        names = {i: name_key(row[2]) for i, row in by_id.items() if row[0] == "10"}
        for valve in (i for i, row in by_id.items() if row[0] == "11"):
            assert by_id[valve + 1][7] == "40"
            names[valve] = names[valve + 1]
        links = [(int(row[2]), int(row[3])) for row in rows if row[0] == "1"]
        assert {end for link in links for end in link} <= by_id.keys()
        for key in {names[i] for i, row in by_id.items() if row[0] == "10" and int(row[8]) % 2}:
            parts = (p for e in model.system.definitions[key].equations for p in walk(e.formula))
            causes = {part.key for part in parts if isinstance(part, Ref)}
            assert {names[a] for a, b in links if names.get(b) == key} == causes, key
            drawn.add(key)
    return drawn


def assert_apart(model):
    for view in read_views(model.text):
        for a, b in combinations((s for s in view.shapes if s.key and not s.hidden), 2):
            apart = abs(a.x - b.x) >= a.width + b.width or abs(a.y - b.y) >= a.height + b.height
            assert apart, (view.name, a.name, b.name)


@pytest.mark.parametrize("path", [ADULT_MODEL, CHILD_MODEL])
def test_shipped_sketches_match_their_equations(path):
    model = bmiflow.load(path)
    assert redrawn(model) == model.text, f"run: python tests/vensim/redraw.py mdl/{path.name}"
    assert assert_sound(model) == model.system.definitions.keys() - set(CONTROLS)
    assert_apart(model)


def test_pysimlin_agrees_on_the_adult_model(agrees_with_pysimlin):
    agrees_with_pysimlin(ADULT_MODEL, bmiflow.load(ADULT_MODEL).run())


def test_pysimlin_agrees_on_the_child_model():
    other = pytest.importorskip("simlin").load(CHILD_MODEL)
    assert not other.check()
    results = bmiflow.load(CHILD_MODEL).run(None, ["prevalence at 40", "objective", "mean BMI"])
    with other.simulate() as simulation:
        simulation.run_to_end()
        for name, values in results.items():
            theirs = simulation.get_series(name.lower().replace(" ", "_"))
            np.testing.assert_allclose(theirs, values, rtol=1e-8)


def test_the_ple_edition_shows_every_class():
    model = load_text(for_ple(bmiflow.load(ADULT_MODEL), {}), "ple.mdl")
    assert {f"population c{i}" for i in range(1, 15)} | {"b1", "intake change"} <= assert_sound(
        model
    )
    assert_apart(model)
    assert not bmiflow.check(model).size


def test_a_model_without_a_sketch_is_laid_out(small):
    model = load_text(redrawn(small(CHAIN)), "m.mdl")
    assert len(assert_sound(model)) == 7
    assert_apart(model)
    (view,) = read_views(model.text)
    names = view.flow_names()
    pipes = {(names[k.start].name, k.kind, k.end.name) for k in view.links if k.start in names}
    assert {("losing", "pipe from", "Heavy"), ("losing", "pipe to", "Lean")} <= pipes


def test_redrawing_follows_an_edit_and_moves_nothing(small):
    before = redrawn(small(CHAIN))
    text = before.replace("entering - ", "").replace("gaining + losing", "losing - gaining")
    text = text.replace("entering = 1", "wait = 9").replace("Heavy / 9", "Heavy / wait")
    model = load_text(redrawn(load_text(text, "m.mdl")), "m.mdl")
    assert {"wait", "entering"} & assert_sound(model) == {"wait"}
    old, new = ({s.key: (s.x, s.y) for s in read_views(t)[0].shapes} for t in (before, model.text))
    assert all(old[key] == new[key] for key in ("lean", "heavy", "gain rate", "losing"))


def test_names_stay_text_in_the_svg(small):
    name = '"</text><script>a & b"'
    (svg,) = diagrams(small(f"{name} = 1 ~~|\nS = INTEG({name}, 0) ~~|")).values()
    groups = [g.attrib for g in ElementTree.fromstring(svg).iter() if "data-name" in g.attrib]
    assert {g["data-name"]: g["data-kind"] for g in groups} == {"S": "stock", name: "flow"}


def test_an_arc_is_the_circle_through_its_three_points():
    points = arc((5, 0), (-3, 4), (0, -5))
    np.testing.assert_allclose(np.abs(points), 5)
    assert np.abs(points - complex(-3, 4)).min() < 0.3


def test_every_public_sketch_is_drawn(shared):
    from bmiflow.data.text import read_text
    from bmiflow.reports.diagram import view_svg

    for path in (shared / "vensim").rglob("*.mdl"):
        text = read_text(path)
        views = [view for view in read_views(text) if any(not s.hidden for s in view.shapes)]
        words = sum(bool(shape.key) for view in views for shape in view.shapes)
        assert words == len(re.findall(r"(?m)^10,\d+,", text.partition("---///")[2])), path
        assert all(len(ElementTree.fromstring(view_svg(view))) for view in views)
