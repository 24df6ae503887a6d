"""Test inputs and the rarer ways to read a table, written out as arithmetic."""

from bmiflow.models.engine.site import CLOCK, NA, TIME_STEP, Site, clamp, when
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
    """Each pulse is judged at the middle of the step, as PULSE's is."""
    start, interval = site.once(start), site.once(interval)
    since = CLOCK + TIME_STEP / 2 - start
    within = when(interval, call("remainder", since, interval), since) < call(
        "max", width, TIME_STEP
    )
    return (since > 0) & (end > CLOCK + SMALL) & within


def quantum(site: Site, value: Expr, unit: Expr) -> Expr:
    value, unit = site.once(value), site.once(unit)
    return when(unit <= 0, value, unit * call("integer", value / unit))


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


def slope(site: Site, table: Expr, x: Expr, mode: Expr) -> Expr:
    """At a point, the mean of both sides. Beyond the ends: :NA:, 0 or the last slope, by `mode`."""
    x, mode, last = site.once(x), site.once(mode), call("table count", table) - 2
    place = site.part(call("table place", table, x))

    def rise(at: Expr) -> Expr:
        at = site.part(clamp(at, 0, last))
        x0, x1, y0, y1 = (call(f"table {c}", table, at + i) for c in "xy" for i in (0, 1))
        return when(x1 > x0, (y1 - y0) / (x1 - x0), 0)

    mean = (rise(place) + rise(place - call("=", call("table x", table, place), x))) / 2
    beyond = (place < 0) | (x > call("table x", table, last + 1))
    return when(beyond & (mode <= 0), when(mode, NA, 0), mean)


def between_times(site: Site, table: Expr, x: Expr, mode: Expr) -> Expr:
    x, mode = site.once(x), site.once(mode)
    held = when(mode < 0, backward(site, table, x), forward(site, table, x))
    return when(mode, held, call("lookup", table, x))
