"""Test inputs, random draws and the rarer ways to read a table, written out as arithmetic."""

import math

from bmiflow.models.engine.site import CLOCK, NA, ONE, TIME_STEP, Site, clamp, when
from bmiflow.models.vensim.tree import TIME, Expr, call

SMALL = 1e-6  # Vensim's margin in comparisons with zero


def step(_: Site, height: Expr, start: Expr) -> Expr:
    return when(start < CLOCK + TIME_STEP / 2, height, 0)


def ramp(site: Site, slope: Expr, start: Expr, end: Expr) -> Expr:
    start = site.once(start)
    return when(start < TIME + SMALL, slope * (call("min", end, TIME) - start), 0)


def pulse(site: Site, start: Expr, width: Expr) -> Expr:
    """As Vensim's help has it: judged at the middle of the step, and no width means one step."""
    start, width, middle = site.once(start), site.once(width), CLOCK + TIME_STEP / 2
    return (middle > start) & (middle < start + when(width, width, TIME_STEP))


def pulse_train(site: Site, start: Expr, width: Expr, interval: Expr, end: Expr) -> Expr:
    start, interval = site.once(start), site.once(interval)
    since = CLOCK - start + SMALL
    within = when(interval, call("remainder", since, interval), since) < call(
        "max", width, TIME_STEP
    )
    return (since >= 0) & (end > CLOCK + SMALL) & within


def quantum(site: Site, value: Expr, unit: Expr) -> Expr:
    value, unit = site.once(value), site.once(unit)
    return when(unit < SMALL, value, unit * call("integer", value / unit))


def modulo(site: Site, value: Expr, unit: Expr) -> Expr:
    value = site.once(value)
    return value - quantum(site, value, unit)


def backward(site: Site, table: Expr, x: Expr) -> Expr:
    return call("table y", table, call("table place", table, x))


def forward(site: Site, table: Expr, x: Expr) -> Expr:
    place = site.part(call("table place", table, x := site.once(x)))
    return call("table y", table, place + (call("table x", table, place) < x))


def raw(site: Site, table: Expr, x: Expr) -> Expr:
    place = site.part(call("table place", table, x + 1e-9))
    found = call("abs", call("table x", table, place) - x) <= 1e-9
    return when(found, call("table y", table, place), NA)


def extrapolate(site: Site, table: Expr, x: Expr) -> Expr:
    last = call("table count", table) - 2
    place = site.part(clamp(call("table place", table, x := site.once(x)), 0, last))
    x0, x1, y0, y1 = (call(f"table {c}", table, place + i) for c in "xy" for i in (0, 1))
    return when(x1 > x0, y0 + (y1 - y0) / (x1 - x0) * (x - x0), y0)


def between_times(site: Site, table: Expr, x: Expr, mode: Expr) -> Expr:
    x, mode = site.once(x), site.once(mode)
    held = when(mode < 0, backward(site, table, x), forward(site, table, x))
    return when(mode, held, call("lookup", table, x))


def uniform(site: Site, low: Expr, high: Expr, seed: Expr) -> Expr:
    low = site.once(low)
    return low + (high - low) * site.uniform(seed)


def normal(site: Site, low: Expr, high: Expr, mean: Expr, spread: Expr, seed: Expr) -> Expr:
    """By inversion: Abramowitz and Stegun's 26.2.23, then two of Newton's steps."""
    low, high, mean, spread = map(site.once, (low, high, mean, spread))
    ends = [_normal_below((end - mean) / spread) for end in (low, high)]
    share = site.part(uniform(site, ends[0], ends[1], seed))
    tail = site.part(call("max", call("min", share, ONE - share), 1e-300))
    t = site.part(call("sqrt", call("ln", tail) * -2))
    above = (t * 0.010328 + 0.802853) * t + 2.515517
    z: Expr = site.part(above / (((t * 0.001308 + 0.189269) * t + 1.432788) * t + 1) - t)
    for _ in range(2):
        density = call("exp", z * z / -2) / math.sqrt(2 * math.pi)
        z = site.part(z - (_normal_below(z) - tail) / density)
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


def _normal_below(z: Expr) -> Expr:
    return call("erfc", z / -math.sqrt(2)) / 2
