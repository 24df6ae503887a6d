"""Vector functions, written out as reductions. They work along the equation's last axis."""

import math
from collections.abc import Mapping
from functools import reduce
from operator import or_

from bmiflow.models.engine.draws import normal_below
from bmiflow.models.engine.site import GUESS, NA, ONE, Site, clamp, counting, least, when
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


def lookup(site: Site, first: Ref, x: Expr, low: Expr, high: Expr, _: Expr) -> Expr:
    """The elements from `first` on are the y values at evenly spaced x from `low` to `high`."""
    last = site.parts[first.key].shape[-1] - 1 - first.indices[-1].positions[0]
    low = site.once(low)
    place = site.part(clamp((x - low) / (high - low) * last, 0, last))
    left = call("vector elm map", first, place)
    right = call("vector elm map", first, call("min", place + 1, last))
    return left + (right - left) * (place - call("integer", place))


def select(site: Site, over: tuple[Axis, ...], *args: Expr) -> Expr:
    """Actions 0 to 4 are sum, product, least, most and mean, weighted; 6 to 10 are unweighted."""
    weight, value, missing, action, _ = map(site.once, args)
    count = site.part(Call("sum", (call("<>", weight, 0),), over))
    term = when(action < 5, weight * value, when(action > 5, value, call("^", value, weight)))

    def reduced(function: str, neutral: float) -> Expr:
        return Call(function, (when(weight, term, neutral),), over)

    total = reduced("sum", 0)
    results = {
        (0, 6): total,
        (1, 5, 7): reduced("prod", 1),
        (2, 8): reduced("vmin", math.inf),
        (3, 9): reduced("vmax", -math.inf),
        (4, 10): total / count,
    }
    return when(count, _cases(action, results), missing)


def allocate_by_priority(
    site: Site, request: Expr, priority: Expr, _: Expr, width: Expr, supply: Expr
) -> Expr:
    return _allocate(site, request, ONE, priority, width, supply)


def allocate_available(site: Site, request: Expr, profile: Ref, supply: Expr) -> Expr:
    """`profile` is the first of three elements in a row: the curve's type, priority and width."""
    (first,) = profile.indices[-1].positions
    fields = (
        Ref(profile.key, (*profile.indices[:-1], Index(None, (first + i,)))) for i in range(3)
    )
    return _allocate(site, request, *fields, supply)


def _allocate(site: Site, request: Expr, curve: Expr, *rest: Expr) -> Expr:
    """Each request is spread about its priority, and all that lies above one level is met."""
    priority, width, supply = map(site.once, rest)
    request = _vector(site, request)

    def met(level: Expr) -> Expr:
        z = (priority - level) / width
        ramp, tail = clamp(z + 0.5, 0, 1), call("exp", call("abs", z) * -1) / 2
        shares: dict[tuple[int, ...], Expr] = {
            (1,): ramp,  # rectangular, triangular, normal and exponential
            (2,): when(z < 0, ramp * ramp * 2, ONE - (ONE - ramp) * (ONE - ramp) * 2),
            (3,): normal_below(z),
            (4,): when(z < 0, tail, ONE - tail),
        }
        return request * _cases(curve, shares)

    level = site.part(least(Call("sum", (met(GUESS),), site.axes[-1:]) <= supply))
    return met(level)


def _cases(code: Expr, results: Mapping[tuple[int, ...], Expr]) -> Expr:
    chosen: Expr = NA
    for codes, result in results.items():
        if isinstance(code, Number):
            chosen = result if code.value in codes else chosen
        else:
            chosen = when(reduce(or_, (call("=", code, c) for c in codes)), result, chosen)
    return chosen


def _axes(site: Site) -> tuple[Axis, Axis]:
    return site.axes[-1], Axis("\0other", site.axes[-1].size)


def _vector(site: Site, formula: Expr) -> Ref:
    return site.part(formula, site.axes_of(formula, counting(site.axes[-1])))


def _along(vector: Ref, axis: Axis) -> Ref:
    return Ref(vector.key, (*vector.indices[:-1], Index.along(axis)))
