"""Random functions. Each turns one uniform draw into its distribution, cut to `low` and `high`."""

import math
from collections.abc import Callable

from bmiflow.models.engine.site import GUESS, ONE, TIME_STEP, Site, clamp, least, when
from bmiflow.models.vensim.tree import Expr, Number, call

_LARGEST = 2.0**53  # of a count


def uniform(site: Site, low: Expr, high: Expr, seed: Expr) -> Expr:
    low = site.once(low)
    return low + (high - low) * site.uniform(seed)


def normal(site: Site, low: Expr, high: Expr, mean: Expr, spread: Expr, seed: Expr) -> Expr:
    """By inversion: Abramowitz and Stegun's 26.2.23, then two of Newton's steps."""
    low, high, mean, spread = map(site.once, (low, high, mean, spread))
    ends = [normal_below((end - mean) / spread) for end in (low, high)]
    share = site.part(uniform(site, ends[0], ends[1], seed))
    tail = site.part(call("max", call("min", share, ONE - share), 1e-300))
    t = site.part(call("sqrt", call("ln", tail) * -2))
    above = (t * 0.010328 + 0.802853) * t + 2.515517
    z: Expr = site.part(above / (((t * 0.001308 + 0.189269) * t + 1.432788) * t + 1) - t)
    for _ in range(2):
        density = call("exp", z * z / -2) / math.sqrt(2 * math.pi)
        z = site.part(z - (normal_below(z) - tail) / density)
    return clamp(when(spread, mean + spread * when(share < 0.5, z, z * -1), mean), low, high)


def weibull(site: Site, low: Expr, high: Expr, shape: Expr, *rest: Expr) -> Expr:
    shape, shift, stretch, seed = map(site.once, (shape, *rest))
    scaled = (call("max", (end - shift) / stretch, 0) for end in (low, high))
    first, last = (call("exp", call("^", end, shape) * -1) for end in scaled)
    return shift + stretch * call(
        "^", call("ln", uniform(site, first, last, seed)) * -1, ONE / shape
    )


def triangular(site: Site, low: Expr, high: Expr, *rest: Expr) -> Expr:
    start, peak, stop, seed = map(site.once, rest)
    rising, falling = (stop - start) * (peak - start), (stop - start) * (stop - peak)

    def below(x: Expr) -> Expr:
        x = site.part(clamp(x, start, stop))
        late = when(x < stop, ONE - (stop - x) * (stop - x) / falling, 1)
        return when(x < peak, (x - start) * (x - start) / rising, late)

    share = site.part(uniform(site, below(low), below(high), seed))
    early = start + call("sqrt", share * rising)
    return when(early < peak, early, stop - call("sqrt", (ONE - share) * falling))


def normal_below(z: Expr) -> Expr:
    return call("erfc", z / -math.sqrt(2)) / 2


def poisson(site: Site, low: Expr, high: Expr, mean: Expr, *rest: Expr) -> Expr:
    mean = site.once(mean)
    return _inverted(site, _counted(lambda k: call("gammaincc", k + 1, mean)), low, high, *rest)


def binomial(site: Site, low: Expr, high: Expr, chance: Expr, trials: Expr, *rest: Expr) -> Expr:
    chance, trials = site.once(chance), site.part(call("integer", trials))
    below = _counted(
        lambda k: when(k < trials, call("betainc", trials - k, k + 1, ONE - chance), 1)
    )
    return _inverted(site, below, low, high, *rest)


def negative_binomial(
    site: Site, low: Expr, high: Expr, chance: Expr, wins: Expr, *rest: Expr
) -> Expr:
    """The number of trials that it takes to win so many times."""
    chance, wins = site.once(chance), site.once(wins)
    below = _counted(lambda k: when(k < wins, 0, call("betainc", wins, k - wins + 1, chance)))
    return _inverted(site, below, low, high, *rest)


def gamma(site: Site, low: Expr, high: Expr, order: Expr, *rest: Expr) -> Expr:
    order = site.once(order)
    return _inverted(site, lambda x: call("gammainc", order, call("max", x, 0)), low, high, *rest)


def beta(site: Site, low: Expr, high: Expr, a: Expr, b: Expr, *rest: Expr) -> Expr:
    a, b = site.once(a), site.once(b)
    return _inverted(site, lambda x: call("betainc", a, b, clamp(x, 0, 1)), low, high, *rest)


def from_lookup(site: Site, table: Expr, *rest: Expr) -> Expr:
    """The table is the density, in any scale."""
    first, last = call("table x", table, 0), call("table x", table, math.inf)
    return _inverted(
        site, lambda x: call("lookup area", table, first, clamp(x, first, last)), *rest
    )


def pink_noise(site: Site, mean: Expr, spread: Expr, time: Expr, seed: Expr) -> Expr:
    """Normal, with a correlation that falls by a factor of e in `time`."""
    standard = (Number(-math.inf), Number(math.inf), Number(0.0), ONE)
    first, shock = (site.part(normal(site, *standard, seed)) for _ in range(2))
    kept = site.part(call("exp", TIME_STEP / time * -1))
    fresh = call("sqrt", ONE - kept * kept) * shock
    return mean + spread * site.state(
        site.axes, lambda own: call("next", own * kept + fresh, first)
    )


def _counted(below: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return lambda x: when(x < 0, 0, below(call("integer", call("min", x, _LARGEST))))


def _inverted(site: Site, below: Callable[[Expr], Expr], *args: Expr) -> Expr:
    """A draw from the cumulative distribution `below`, then stretched and shifted."""
    low, high, shift, stretch, seed = map(site.once, args)
    a, b = (site.part((end - shift) / stretch) for end in (low, high))
    first, last = site.part(call("min", a, b)), site.part(call("max", a, b))
    margins = (
        call("abs", end) * 1e-12 + 1e-300 for end in (first, last)
    )  # a count may lie on an end
    share = site.part(
        uniform(site, below(first - next(margins)), below(last + next(margins)), seed)
    )
    drawn = when(share >= 0, least(below(GUESS) >= share), share)
    return clamp(when(stretch, shift + stretch * drawn, shift), low, high)
