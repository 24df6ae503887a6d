"""Functions with memory, written out as hidden stocks.

`integ(rate, initial)` is a stock. `next(value, initial)` takes `value` at the end of each step.
`only if(condition, value)` leaves the variable as it was unless the condition holds.
"""

from collections.abc import Callable

from bmiflow.models.engine.site import (
    CLOCK,
    ONE,
    STEP_NUMBER,
    TIME_STEP,
    Site,
    clamp,
    counting,
    when,
)
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.tree import TIME, Axis, Expr, Index, Number, Ref, call

_LONGEST = 2**40  # steps of a delay, which is more than any run has


def smooth(site: Site, value: Expr, time: Expr, initial: Expr, order: Expr = ONE) -> Expr:
    return _smoothed(site, value, time, initial, order, _stages(site, order))


def smooth_n(site: Site, value: Expr, time: Expr, initial: Expr, order: Expr) -> Expr:
    time, wanted = site.once(time), _order(site, order)
    return _smoothed(site, value, time, initial, _stable(site, wanted, time), _stages(site, wanted))


def _smoothed(site: Site, value: Expr, time: Expr, initial: Expr, order: Expr, stage: Axis) -> Expr:
    def level(own: Ref) -> Expr:
        return call("integ", (_before(own, value) - own) * order / time, initial)

    return _last(site.state((*site.axes_of(value, time, initial, order), stage), level), order)


def delay(site: Site, value: Expr, time: Expr, initial: Expr, order: Expr = ONE) -> Expr:
    time, stage = site.once(time), _stages(site, order)

    def level(own: Ref) -> Expr:
        inflow = _before(own, value, lambda earlier: earlier / time)
        return call("integ", (inflow - own / time) * order, initial * time)

    return _last(site.state((*site.axes_of(value, time, initial), stage), level), order) / time


def delay_n(site: Site, value: Expr, time: Expr, initial: Expr, order: Expr) -> Expr:
    """As in Vensim, a change of delay time reaches one more stage at each step."""
    time, wanted = site.once(time), _order(site, order)
    stage = _stages(site, wanted)
    order = _stable(site, wanted, time)
    axes = (*site.axes_of(value, time, initial, order), stage)
    past = site.state(axes, lambda own: call("next", _before(own, time), time))

    def level(own: Ref) -> Expr:
        outflow = site.part(own / _before(past, time), axes)
        return call("integ", (_before(outflow, value) - outflow) * order, initial * time)

    return _last(site.state(axes, level), order) / _last(past, ONE)


def delay_fixed(site: Site, value: Expr, time: Expr, initial: Expr) -> Expr:
    axes, initial = site.axes_of(value, time, initial), site.initial(initial)
    length = site.initial(_steps(time))
    start = site.part(call("initial", call("reserve", length)), axes)
    return site.part(call("next", call("pipe", start, length, value, initial), initial), axes)


def delay_information(site: Site, value: Expr, time: Expr, initial: Expr) -> Expr:
    """Each value arrives after the delay at which it was sent, and holds until a newer one does."""
    axes, steps = site.axes_of(value, time, initial), site.part(_steps(time))
    sent, arrived = (_post(site, axes, steps, what, adds=False) for what in (STEP_NUMBER, value))
    newest = site.state(axes, lambda own: call("next", when(sent > own, sent, own), -1))
    return site.state(axes, lambda own: call("next", when(sent > newest, arrived, own), initial))


def delay_material(site: Site, value: Expr, time: Expr, initial: Expr, missing: Expr) -> Expr:
    """Values that arrive together are added up, and `missing` stands in when none arrives."""
    axes, steps = site.axes_of(value, time, initial, missing), site.part(_steps(time))
    arrived, initial = _post(site, axes, steps, value, adds=True), site.initial(initial)
    none, early = call("is na", arrived), site.initial(steps) > STEP_NUMBER + 1
    out = when(early, initial + when(none, 0, arrived), when(none, missing, arrived))
    return site.part(call("next", out, initial), axes)


def sample_if_true(site: Site, condition: Expr, value: Expr, initial: Expr) -> Expr:
    """It samples at the start of a step, and holds through RK4's trials within it."""
    axes = site.axes_of(condition, value, initial)

    def sample(own: Ref) -> Expr:
        held = site.part(call("next", own, initial), axes)
        return call("only if", call("=", TIME, CLOCK), when(condition, value, held))

    return site.state(axes, sample)


def trend(site: Site, value: Expr, time: Expr, initial: Expr) -> Expr:
    value, time = site.once(value), site.once(time)
    average = smooth(site, value, time, value / (initial * time + 1))
    return call("xidz", value - average, time * call("abs", average), 0)


def forecast(site: Site, value: Expr, time: Expr, horizon: Expr) -> Expr:
    value, time = site.once(value), site.once(time)
    average = smooth(site, value, time, value)
    return value * (call("xidz", value - average, time * average, 0) * horizon + 1)


def npv(site: Site, stream: Expr, rate: Expr, initial: Expr, factor: Expr, late: bool) -> Expr:
    """NPV discounts from the start of each step, and NPVE (`late`) from its end."""
    stream, rate = site.once(stream), site.once(rate)
    shrink = rate * TIME_STEP + 1
    discount = site.state(
        site.axes_of(rate),
        lambda own: call("integ", own * -1 * rate / shrink, ONE / shrink if late else ONE),
    )
    total = site.part(call("integ", stream * discount, initial))
    return (total + stream * TIME_STEP * discount) * factor


def _steps(time: Expr) -> Expr:
    return clamp(call("integer", time / TIME_STEP + 0.500001), 1, _LONGEST)


def _post(site: Site, axes: tuple[Axis, ...], steps: Expr, value: Expr, adds: bool) -> Ref:
    """Send `value` some steps ahead. The result is what is due at the next step, or :NA:."""
    start = site.part(call("initial", call("reserve", _LONGEST)), axes)
    return site.part(call("post", start, steps, value, adds), axes)


def _order(site: Site, order: Expr) -> Expr:
    if isinstance(order, Number) and 1 <= order.value <= limits.STAGES:
        return Number(float(int(order.value)))
    return site.initial(call("require stages", call("max", call("integer", order), 1)))


def _stable(site: Site, order: Expr, time: Expr) -> Expr:
    """The order is cut so that no stage is shorter than a step."""
    return site.initial(clamp(call("integer", time / TIME_STEP + 1e-9), 1, order))


def _stages(site: Site, order: Expr) -> Axis:
    return Axis("\0stage", int(order.value) if isinstance(order, Number) else site.stages)


def _before(chain: Ref, first: Expr, passed: Callable[[Expr], Expr] = lambda same: same) -> Expr:
    """What reaches each stage: `first`, or what the stage before it passes on."""
    stage = chain.indices[-1].axis
    if stage is None or stage.size == 1:
        return first
    earlier = Ref(chain.key, (*chain.indices[:-1], Index(stage, (0, *range(stage.size - 1)))))
    return when(counting(stage), passed(earlier), first)


def _last(chain: Ref, order: Expr) -> Expr:
    if isinstance(order, Number):
        return Ref(chain.key, (*chain.indices[:-1], Index(None, (int(order.value) - 1,))))
    return call("vector elm map", _last(chain, ONE), order - 1)
