"""What goes wrong only in a run: negative stocks, values that are not numbers, too long a step."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from bmiflow.models.checks.finding import Finding
from bmiflow.models.checks.structure import causes, rate, visible
from bmiflow.models.checks.trial import Trial
from bmiflow.models.vensim.tree import NO_POINTS, Call, Definition, is_blank, positions, walk

_ROUNDING = 1e-9  # of a stock's largest value so far
_STEP_TOLERANCE = 0.01  # of a variable's largest value
_NUMBERED = re.compile(r" [a-z]+[0-9]+$")  # as in Population c3, which is judged with its like
_WITH_MEMORY = ("integ", "smooth", "delay1", "delay3", "delay n", "trend", "forecast", "npv")


def negative_stocks(trial: Trial) -> Iterator[Finding]:
    """A stock may be negative if it starts so, or if its range says that it may."""
    system = trial.model.system
    for stock in visible(system):
        least, most, _ = stock.limits
        signed = least < 0 if least is not None else most is not None
        if signed or not any(rate(equation.formula) for equation in stock.equations):
            continue
        values = trial.values(stock)
        until = int((values < 0).any(axis=1).argmax())
        floor = -_ROUNDING * np.abs(values[: until + 1]).max(initial=0)
        if (values[0] < 0).any() or not (values < floor).any():
            continue
        close, row = trial.narrowed(partial(_below, stock, floor))
        at = int((close.values(stock)[row] < floor).argmax())
        problem = (
            f"{system.label(stock, at)} turns negative at time {_time(close, row)}, "
            f"where it is {close.values(stock)[row, at]:.3g}"
        )
        cure = (
            "Make its outflows shrink as it empties, or shorten TIME STEP. "
            "If it may be negative, give it a range such as [-100,?] after its units."
        )
        yield Finding("warning", "negative", stock.line, stock.name, problem, cure)


def first_not_finite(trial: Trial) -> Iterator[Finding]:
    """The variable where it starts. An :NA: that the model asks for counts only in a stock."""
    system = trial.model.system
    if np.isfinite(trial.results.to_numpy()).all():
        return
    links = {variable.key: causes(system, variable) for variable in visible(system)}
    blank = _may_be_blank(trial, links)

    def faults(run: Trial, variable: Definition) -> np.ndarray:
        values = run.values(variable)
        bad = np.isinf(values) if variable.key in blank else ~np.isfinite(values)
        return bad & ~_without_equation(variable) if bad.size else bad

    def faulty(run: Trial) -> np.ndarray:
        return np.logical_or.reduce([faults(run, v).any(axis=1) for v in visible(system)])

    if not faulty(trial).any():
        return
    close, row = trial.narrowed(faulty)
    bad = {v.key: v for v in visible(system) if faults(close, v)[row].any()}

    def inherited(variable: Definition) -> bool:
        own = links[variable.key].items()
        if any(rate(equation.formula) for equation in variable.equations):
            return row == 0 and any(key in bad for key, initial in own if initial)
        return any(key in bad for key, _ in own)

    first = min(bad.values(), key=inherited)
    at = int(faults(close, first)[row].argmax())
    what = "not a number (NaN)" if np.isnan(close.values(first)[row, at]) else "infinite"
    problem = (
        f"{system.label(first, at)} is the first to become {what}, at time {_time(close, row)}"
    )
    cure = "Look for division by zero (use ZIDZ), LN or SQRT of a negative, or runaway growth."
    if blanks := [system.definitions[key].name for key in links[first.key] if key in blank]:
        cure = f"See that '{blanks[0]}' has a value then, and is not :NA:."
    yield Finding("warning", "not finite", first.line, first.name, problem, cure)


def missing_data(trial: Trial) -> Iterator[Finding]:
    for variable in visible(trial.model.system):
        bare = any(e.formula == NO_POINTS for e in variable.equations)
        if bare and (values := trial.values(variable)).size and np.isnan(values).all():
            cure = "Give its values with --data, or give it an equation."
            problem = "it is a data variable with no data, so it is blank throughout"
            yield Finding("warning", "data", variable.line, variable.name, problem, cure)


def step_size(trial: Trial) -> Iterator[Finding]:
    """Stocks, smooths and delays are compared. Any other variable follows from them."""
    model, system = trial.model, trial.model.system
    setting = system.definitions["time step"]
    functions = {v.key: _functions(v) for v in system.definitions.values()}
    fixed = setting.limits[0] is not None and setting.limits[0] == setting.limits[1]
    if fixed or any(name.startswith("random") for names in functions.values() for name in names):
        return
    held = [v for v in visible(system) if any(f.startswith(_WITH_MEMORY) for f in functions[v.key])]
    if not held or setting.kind != "constant":
        return
    times = trial.results.index
    halved = model.run(trial.params, [v.name for v in held], times, time_step=trial.step / 2)
    pairs, scales, worst = [], dict[str, float](), []
    for variable in held:
        columns = list(model.variable(variable.name).columns)
        both = np.array([trial.values(variable), halved[columns]])
        both = np.where(np.isfinite(both).all(axis=0), both, 0)
        family = _NUMBERED.sub("", variable.key)
        scales[family] = max(scales.get(family, 0), np.abs(both).max())
        pairs.append((variable, family, both[0], both[1]))
    for variable, family, usual, fine in pairs:
        moved = np.abs(usual - fine) / (scales[family] or 1)
        row, at = np.unravel_index(moved.argmax(), moved.shape)
        worst.append((moved.max(), variable, int(row), int(at), usual[row, at], fine[row, at]))
    share, variable, row, at, before, after = max(worst, key=lambda item: item[0])
    if share > _STEP_TOLERANCE:
        problem = (
            f"results move when TIME STEP is halved: at time {_time(trial, row)}, "
            f"{system.label(variable, at)} goes from {before:.4g} to {after:.4g}, "
            f"by {share:.1%} of the variable's largest value"
        )
        cure = f"Set TIME STEP to {trial.step / 2:g}, and check again."
        yield Finding("warning", "time step", variable.line, variable.name, problem, cure)


def _below(stock: Definition, floor: float, trial: Trial) -> np.ndarray:
    return np.asarray((trial.values(stock) < floor).any(axis=1))


def _may_be_blank(trial: Trial, links: dict[str, dict[str, bool]]) -> set[str]:
    """Variables that can be :NA: on purpose, and all but the stocks that follow from them."""
    variables = [v for v in visible(trial.model.system) if not rate(v.equations[0].formula)]
    blank = {
        v.key
        for v in variables
        if v.kind == "data" or any(is_blank(p) for e in v.equations for p in walk(e.formula))
    }
    effects: dict[str, list[str]] = {}
    for variable in variables:
        for cause in links[variable.key]:
            effects.setdefault(cause, []).append(variable.key)
    pending = list(blank)
    while pending:
        pending += (more := effects.pop(pending.pop(), []))
        blank.update(more)
    return blank


def _without_equation(variable: Definition) -> np.ndarray:
    gaps = np.ones(variable.size, dtype=bool)
    for equation in variable.equations:
        gaps[positions(equation.target, variable.shape)] = False
    return gaps


def _functions(variable: Definition) -> set[str]:
    parts = (part for equation in variable.equations for part in walk(equation.formula))
    return {part.function for part in parts if isinstance(part, Call)}


def _time(trial: Trial, row: int) -> str:
    return f"{trial.results.index[row]:.10g}"
