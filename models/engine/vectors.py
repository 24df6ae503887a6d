"""Vector functions, written out as reductions. They work along the equation's last axis."""

import math

from bmiflow.models.engine.site import NA, Site, clamp, counting, when
from bmiflow.models.vensim.tree import Axis, Call, Expr, Index, Number, Ref, call


def rank(site: Site, vector: Expr, direction: Expr) -> Expr:
    """From 1. Going down reverses the order going up, ties included."""
    axis, other = _axes(site)
    own = _vector(site, vector)
    rival = _along(own, other)
    below = (rival < own) | (call("=", rival, own) & (counting(other) < counting(axis)))
    rising = site.part(Call("sum", (below,), (other,)))
    return when(direction > 0, rising + 1, Number(axis.size) - rising)


def sort_order(site: Site, vector: Expr, direction: Expr) -> Expr:
    axis, other = _axes(site)
    ranks = _along(_vector(site, rank(site, vector, direction)), other)
    return Call("sum", (call("=", ranks - 1, counting(axis)) * counting(other),), (other,))


def reorder(site: Site, vector: Expr, order: Expr) -> Expr:
    own = _vector(site, vector)
    return call("vector elm map", Ref(own.key, (*own.indices[:-1], Index(None, (0,)))), order)


def select(site: Site, over: tuple[Axis, ...], *args: Expr) -> Expr:
    """Actions 0 to 4 are sum, product, least, most and mean, weighted; 6 to 10 are unweighted."""
    weight, value, missing, action, _ = map(site.once, args)
    count = site.part(Call("sum", (call("<>", weight, 0),), over))
    term = when(action < 5, weight * value, when(action > 5, value, call("^", value, weight)))

    def reduced(function: str, neutral: float) -> Expr:
        return Call(function, (when(weight, term, neutral),), over)

    results = {
        (0, 6): reduced("sum", 0),
        (1, 5, 7): reduced("prod", 1),
        (2, 8): reduced("vmin", math.inf),
        (3, 9): reduced("vmax", -math.inf),
        (4, 10): reduced("sum", 0) / count,
    }
    chosen: Expr = NA
    for codes, result in results.items():
        for code in codes:
            if not isinstance(action, Number) or action.value == code:
                chosen = when(call("=", action, code), result, chosen)
    return when(count, chosen, missing)


def allocate_by_priority(
    site: Site, request: Expr, priority: Expr, _: Expr, width: Expr, supply: Expr
) -> Expr:
    """Each request is spread over `width` above its priority, and is met from the top down.

    What is met is linear in the level between the ends of those spans, so the level at which the
    supply runs out lies between the nearest end at which it suffices and the nearest at which not.
    """
    axis, other = _axes(site)
    width, supply = site.once(width), site.once(supply)
    request, priority = _vector(site, request), _vector(site, priority)

    def met(level: Expr) -> Expr:
        share = clamp((_along(priority, other) - level) / width + 1, 0, 1)
        return site.part(Call("sum", (_along(request, other) * share,), (other,)))

    def nearest(function: str, short: bool, none: Expr) -> Expr:
        ends = [when(call("=", total < supply, short), end, none) for end, total in totals]
        return site.part(Call(function, (call(function[1:], *ends),), (axis,)))

    totals = [(end, met(end)) for end in (priority, priority + width)]
    low = nearest("vmax", False, site.part(Call("vmin", (priority,), (axis,))))
    high = nearest("vmin", True, site.part(Call("vmax", (priority + width,), (axis,))))
    most, least = met(low), met(high)
    level = low + when(most > supply, (high - low) * (most - supply) / (most - least), 0)
    return request * clamp((priority - level) / width + 1, 0, 1)


def _axes(site: Site) -> tuple[Axis, Axis]:
    return site.axes[-1], Axis("\0other", site.axes[-1].size)


def _vector(site: Site, formula: Expr) -> Ref:
    return site.part(formula, site.axes_of(formula, counting(site.axes[-1])))


def _along(vector: Ref, axis: Axis) -> Ref:
    return Ref(vector.key, (*vector.indices[:-1], Index.along(axis)))
