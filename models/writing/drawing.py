"""Making a model's diagram: views for what is not drawn, and arrows that match the equations."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from bmiflow.models.checks.structure import causes, visible
from bmiflow.models.model import Model
from bmiflow.models.vensim.scanner import scan
from bmiflow.models.vensim.tree import CONTROLS, TIME, System, name_key
from bmiflow.models.writing import sketch
from bmiflow.models.writing.geometry import fit
from bmiflow.models.writing.layout import bend, is_awkward, park, place
from bmiflow.models.writing.plumbing import Plumbing
from bmiflow.models.writing.sketch import WORD, Link, Shape, View, read_views, with_views

MOST_DRAWN = 300  # variables that are laid out by themselves; Vensim runs the rest undrawn
_IN_A_VIEW = 26
_MOST_CAUSES = 12  # shown for one variable; the rest are hidden
_MARGIN = 30


def views_of(text: str, system: System) -> list[View]:
    """The file's own views, or new ones if it shows no variable."""
    views = read_views(text)
    return views if any(s.key for view in views for s in view.shapes) else updated([], system)


def redrawn(model: Model) -> str:
    """The model's text with its sketch brought up to date. What is already drawn stays in place."""
    return with_views(model.text, views_to_match(model.text, model.system))


def views_to_match(text: str, system: System) -> list[View]:
    """The file's views, mended. What it defines but the engine passes over, stays."""
    named = {name_key(entry.tokens[0].text) for entry in scan(text, system.path)}
    return updated(read_views(text), system, named - system.definitions.keys())


def updated(views: list[View], system: System, spared: Collection[str] = ()) -> list[View]:
    """A variable that is in no view joins the view of its group, or else a new one."""
    views = [view for view in views if view.shapes]
    homes = {s.key: view for view in views for s in view.shapes if s.key and s.kind != "shadow"}
    groups: dict[str, list[str]] = {}
    missing = (v for v in visible(system) if v.key not in homes and v.key not in CONTROLS)
    for variable in islice(missing, MOST_DRAWN):
        groups.setdefault(variable.group, []).append(variable.key)
    added: dict[View, list[str]] = {view: [] for view in views}
    for group, keys in list(groups.items()):
        peers = Counter(
            homes[v.key] for v in visible(system) if v.group == group and v.key in homes
        )
        if peers and len(keys) <= _MOST_CAUSES:
            added[peers.most_common(1)[0][0]] += groups.pop(group)
    for view in views:
        mend(view, system, added[view], spared=spared)
    if sum(map(len, groups.values())) <= _IN_A_VIEW:
        groups = {"": [key for keys in groups.values() for key in keys]}
    return views + _new_views(system, groups, len(views), set(homes))


def mend(
    view: View,
    system: System,
    added: Iterable[str] = (),
    *,
    spared: Collection[str] = (),
    hidden: bool = False,
) -> None:
    """Add variables to a view, and give each one there an arrow from each cause and no other.

    A cause from another view is drawn as a shadow, which may be `hidden`.
    """
    before = (list(view.shapes), list(view.links))
    loose = [_word(view, system, key) for key in added]
    defined = [s for s in view.shapes if s.key in system.definitions and s.kind != "shadow"]
    needs = {s.key: causes(system, system.definitions[s.key]) for s in defined}
    lacking = _prune(view, {"", TIME.key, *system.definitions, *spared}, needs)
    if view.source and before == (view.shapes, view.links) and all(lacking.values()):
        return  # Vensim itself leaves out the arrows to initial values
    arrows, counts = {}, Counter(effect for _, effect in lacking)
    for (cause, effect), initial in lacking.items():
        end = next(shape for shape in defined if shape.key == effect)
        starts = [shape for shape in view.shapes if shape.key == cause]
        starts = [shape for shape in starts if shape.kind == "stock"] or starts
        if not starts:
            starts = [_word(view, system, cause, sketch.SHADOW)]
            if hidden or counts[effect] > _MOST_CAUSES:
                starts[0].hide()
            loose += starts
        start = min(starts, key=lambda s: (s.hidden, abs(s.x - end.x) + abs(s.y - end.y)))
        arrows[Link(sketch.ARROW, start, end)] = initial
    view.links += arrows
    if any(not shape.hidden for shape in loose):
        place(view, loose)
        _shorten(view, system, arrows)
    park(view, [shape for shape in loose if shape.hidden])
    for link, initial in arrows.items():
        link.mark(arc=bend(view, link), hidden=link.hidden, initial=initial)
    bring_into_sight(view)
    view.source = ""


def _shorten(view: View, system: System, arrows: Iterable[Link]) -> None:
    """An arrow that would run far, or through a stock, starts from a shadow beside its end."""
    for link in arrows:
        shared = any(o is not link and link.start in (o.start, o.end) for o in view.links)
        if not link.hidden and (shared or link.start.attached) and is_awkward(view, link):
            link.start = _word(view, system, link.start.key, sketch.SHADOW)
            place(view, [link.start], sweeps=0)


def bring_into_sight(view: View) -> None:
    """Shift a view that reaches past the top or the left of the page."""
    right = max(0, _MARGIN - min((s.x - s.width for s in view.shapes), default=0))
    down = max(0, _MARGIN - min((s.y - s.height for s in view.shapes), default=0))
    for shape in view.shapes:
        shape.x, shape.y = shape.x + right, shape.y + down
    for link in view.links:
        link.points = [(x + right, y + down) for x, y in link.points]


def _prune(
    view: View, known: Collection[str], needs: dict[str, dict[str, bool]]
) -> dict[tuple[str, str], bool]:
    """Remove what the equations do not have. Returns the causes and effects that lack an arrow."""
    names = view.flow_names()
    gone = {s for s in view.shapes if s.key not in known}
    pipes = [link for link in view.links if link.kind.startswith("pipe") and link.start in names]
    for valve, name in names.items():
        ends = [pipe.end for pipe in pipes if pipe.start is valve]
        unused = any(end.key in needs and name.key not in needs[end.key] for end in ends)
        if unused or gone & {name, *ends}:
            gone |= {valve, *(end for end in ends if end.kind == "cloud")}
            name.style = sketch.SHADOW if name.kind == "shadow" else sketch.PLAIN
    kept, joined = [], set()
    for link in view.links:
        start, end = (names.get(shape, shape) for shape in (link.start, link.end))
        own = () if end.kind == "shadow" else needs.get(end.key, (start.key,))
        wrong = link not in pipes and start.key not in ("", end.key, *own)
        if not wrong and not gone & {link.start, link.end}:
            kept.append(link)
            joined.add((start.key, end.key))
    was, now = ({s for k in links for s in (k.start, k.end)} for links in (view.links, kept))
    gone |= {shape for shape in was - now if shape.kind == "shadow" and not shape.attached}
    view.shapes, view.links = [shape for shape in view.shapes if shape not in gone], kept
    return {
        (cause, effect): initial
        for effect, own in needs.items()
        for cause, initial in own.items()
        if (cause, effect) not in joined
    }


def _word(view: View, system: System, key: str, style: str = "") -> Shape:
    variable = system.definitions.get(key)
    style = style or (sketch.STOCK if variable and variable.kind == "stock" else sketch.PLAIN)
    view.shapes.append(fit(Shape(style, WORD, variable.name if variable else "Time")))
    return view.shapes[-1]


def _new_views(
    system: System, groups: dict[str, list[str]], earlier: int, drawn: set[str]
) -> list[View]:
    plumbing = Plumbing(system)
    views: list[View] = []
    wanted = {key for keys in groups.values() for key in keys}
    piped = {flow for stock in wanted & plumbing.stocks.keys() for flow in plumbing.stocks[stock]}
    for group, keys in groups.items():
        parts = _parts(system, [key for key in keys if key not in piped], plumbing)
        for number, part in enumerate(parts, 1):
            name = f"{group} {number}" if len(parts) > 1 else group
            views.append(view := View(name if group else f"View {earlier + len(views) + 1}"))
            bottom = 0.0
            for row in plumbing.rows([key for key in part if key in plumbing.stocks]):
                bottom = plumbing.draw(view, row, bottom + 190, drawn)
            mend(view, system, [key for key in part if key not in plumbing.stocks])
    return views


def _parts(system: System, keys: Sequence[str], plumbing: Plumbing) -> list[list[str]]:
    """Cut a group into views of about one size, with causes near their effects."""
    left, order = dict.fromkeys(keys), []
    for first in sorted(keys, key=lambda key: key not in plumbing.stocks):
        pending = [first]
        while pending:
            if (key := pending.pop()) in left:
                del left[key]
                order.append(key)
                for effect in (key, *plumbing.stocks.get(key, ())):
                    pending += causes(system, system.definitions[effect])
    sizes = [1 + len(plumbing.stocks.get(key, ())) for key in order]
    count, done = -(-sum(sizes) // _IN_A_VIEW), 0
    parts: list[list[str]] = [[] for _ in range(count)]
    for key, size in zip(order, sizes, strict=True):
        parts[done * count // sum(sizes)].append(key)
        done += size
    rank = {key: i for i, key in enumerate(keys)}
    return [sorted(part, key=rank.__getitem__) for part in parts if part]
