"""Converting a table of published rates from one reference to another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bmiflow.data.errors import InputError
from bmiflow.data.table import column_key
from bmiflow.models.growth.conversion import (
    PUBLISHED_SD,
    Line,
    mean_z,
    normal_score,
    percent_beyond,
)
from bmiflow.models.growth.cutoffs import LEVELS, Cutoff
from bmiflow.models.growth.lms import Flags, Floats
from bmiflow.models.growth.published import Published
from bmiflow.models.growth.references import Reference, named_reference

VALIDATED_AGES = (5, 18)
_PAIR = ("overweight", "obesity")
_Z_INTERVAL = ndtri(0.975)
_OVERHANG_YEARS = 2  # so that 5-19, a common range, converts to IOTF, which ends at 18


@dataclass(frozen=True)
class Method:
    """`estimate` lists the target's levels or cut-offs; empty means those of the given rates."""

    target: Reference
    estimate: Sequence[str]
    one_rate: bool
    round_age: bool
    same_who_cutoffs: bool


@dataclass(frozen=True)
class Estimate:
    """One converted rate for each group, in percent, and where it lies on the group's line."""

    level: str
    given: Sequence[str]
    line: Line
    z: Floats
    percent: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class _Block:
    """The rows that share a reference and its cut-offs."""

    rows: Flags
    source: Reference
    under_5: bool


def convert(groups: Published, method: Method) -> list[Estimate]:
    """The workflow of section 2.4 for every row. What goes wrong is left in `groups.notes`."""
    plan = _plan(list(groups.rates), method)
    age = np.round(2 * groups.ages.middle) / 2 if method.round_age else groups.ages.middle
    for source, rows in groups.references.items():
        _check_ages(groups, method, source, rows, age)
    if method.one_rate:
        nothing = np.logical_and.reduce(np.isnan(list(groups.rates.values())))
        groups.notes.reject(nothing, "every rate is missing or unreadable")
    estimates = [_blank(level, given, len(age)) for level, given in plan.items()]
    for block in _blocks(groups, method):
        with np.errstate(all="ignore"):  # rows without a line are found, and noted, afterwards
            for estimate in estimates:
                _fill(estimate, groups, method, block, age)
    _check_results(estimates, groups)
    return estimates


def added_columns(
    estimates: Sequence[Estimate], groups: Published, method: Method
) -> dict[str, np.ndarray]:
    named = {column_name(estimate.level, method.target): estimate for estimate in estimates}
    columns: dict[str, np.ndarray] = {name: estimate.percent for name, estimate in named.items()}
    for name, estimate in named.items():
        columns |= {f"{name}_lower": estimate.lower, f"{name}_upper": estimate.upper}
    if not method.one_rate:
        columns["slope"] = estimates[0].line.slope
    return columns | {"note": groups.notes.text}


def column_name(level: str, target: Reference) -> str:
    """`obesity_iotf` for a level, and `iotf_35` or `who_minus1` for a cut-off."""
    if level in LEVELS:
        return f"{level}_{column_key(target.name)}"
    label = level.replace("-", "minus").replace("+", "plus").replace("%", "pct")
    return column_key(f"{target.name} {label}")


def _plan(given: Sequence[str], method: Method) -> Mapping[str, Sequence[str]]:
    """For each rate to estimate, the rates that it comes from."""
    target = method.target
    if not method.one_rate and len(given) != 2:
        raise InputError("the method needs two rates", "Name two in --rates, or give --one-rate.")
    if not method.estimate and not set(given) <= set(LEVELS):
        cure = "Name them with --estimate, such as obesity or +2."
        raise InputError(f"it is not clear which of {target.name}'s cut-offs are wanted", cure)
    wanted = [
        column_key(level) if column_key(level) in LEVELS else target.line(level).label
        for level in method.estimate or given
    ]
    if method.one_rate and (len(wanted) != len(given) or len(set(wanted)) < len(wanted)):
        cure = "Name as many different cut-offs in --estimate as columns in --rates, in order."
        raise InputError("--one-rate turns each rate into one other", cure)
    plan = {level: [given[i]] if method.one_rate else given for i, level in enumerate(wanted)}
    known = {level: rates for level, rates in plan.items() if level in target.levels}
    return known if known and not method.estimate else plan


def _check_ages(
    groups: Published, method: Method, source: Reference, rows: Flags, age: Floats
) -> None:
    notes, ages = groups.notes, groups.ages
    ranged = ages.end > ages.start
    charts = dict.fromkeys([source, method.target])
    for chart in (chart.for_groups() for chart in charts):
        first, last = chart.ages_years
        beyond = ranged & ((ages.start < first) | (ages.end > last + _OVERHANG_YEARS))
        notes.reject(rows & (beyond | (age < first) | (age > last)), f"age is outside {chart.span}")
        notes.remark(rows & ranged & (ages.end > last), f"the ages run past {chart.span}")
    if any(chart.levels_under_5 for chart in charts) and not method.same_who_cutoffs:
        changed = ("overweight", "obesity", "severe_obesity")
        if set(changed) & {*groups.rates, *map(column_key, method.estimate)}:
            cure = "split the range there, or give --same-who-cutoffs"
            across = rows & (ages.start < 5) & (ages.end > 5)
            notes.reject(across, "the ages span 5, where WHO's cut-offs change", cure)
            notes.remark(rows & (ages.middle < 5), "WHO's overweight is +2 and obesity +3 under 5")
    young, old = VALIDATED_AGES
    notes.remark(rows & (ages.start < young), f"the method is not validated under age {young}")
    notes.remark(rows & (age > old), f"the method is not validated over age {old}")
    if (wide := rows & (ages.end - ages.start > 1)).any():
        middles, codes = np.unique(np.where(wide, age, 0), return_inverse=True)
        texts = [f"converted at age {middle:.4g}, the middle of the range" for middle in middles]
        notes.remark(wide, np.array(texts, dtype=object)[codes])


def _blocks(groups: Published, method: Method) -> Iterator[_Block]:
    young = groups.ages.middle < 5
    for source, rows in groups.references.items():
        yield _Block(rows & ~young, source, under_5=False)
        if (rows & young).any():
            yield _Block(rows & young, source, under_5=True)


def _blank(level: str, given: Sequence[str], rows: int) -> Estimate:
    z, score = np.full((2, len(given), rows), np.nan)
    return Estimate(level, given, Line(z, score), *np.full((4, rows), np.nan))


def _cutoffs(estimate: Estimate, method: Method, block: _Block) -> tuple[list[Cutoff], Cutoff]:
    under_5 = block.under_5 and not method.same_who_cutoffs
    given = [block.source.line(level, under_5=under_5) for level in estimate.given]
    wanted = method.target.line(estimate.level, under_5=under_5)
    if len({cutoff.lower_tail for cutoff in (*given, wanted)}) > 1:
        cure = "Estimate thinness from rates of thinness, and obesity from overweight and obesity."
        raise InputError("a line through one tail says little about the other", cure)
    return given, wanted


def _fill(
    estimate: Estimate, groups: Published, method: Method, block: _Block, age: Floats
) -> None:
    """Work out one rate for one block of rows."""
    given, wanted = _cutoffs(estimate, method, block)
    same = block.source is method.target and wanted in given
    if not method.one_rate:
        _check_pair(groups, block.rows, given, needs_line=not same)
    if wanted.times != 1 and not same:
        groups.notes.remark(block.rows, f"the rate above {wanted.label} tends to come out too high")
    rows = block.rows & groups.notes.usable
    own, other = (
        chart.for_groups().at(age[rows], groups.male[rows])
        for chart in (block.source, method.target)
    )
    rates = [groups.rates[level][rows] for level in estimate.given]
    line = Line(
        np.array([mean_z(cutoff, own, other) for cutoff in given]),
        np.array([normal_score(rate, cutoff) for rate, cutoff in zip(rates, given, strict=True)]),
    )
    z = mean_z(wanted, other, own)
    score = np.where(np.isfinite(line.score).all(axis=0), line(z), np.nan)
    n = groups.n[rows]
    sampling_sd = np.where(np.isnan(n), 0, line.sampling_sd(z, n))
    method_sd = 0 if same else _published_sd(estimate, method, block) or line.method_sd(z)
    margin = _Z_INTERVAL * np.hypot(sampling_sd, method_sd)
    bounds = percent_beyond(np.array([score - margin, score + margin]), wanted)

    estimate.line.z[:, rows], estimate.z[rows] = line.z, z
    estimate.line.score[:, rows] = np.where(np.isfinite(line.score), line.score, np.nan)
    estimate.percent[rows] = rates[given.index(wanted)] if same else percent_beyond(score, wanted)
    estimate.lower[rows], estimate.upper[rows] = bounds.min(axis=0), bounds.max(axis=0)


def _published_sd(estimate: Estimate, method: Method, block: _Block) -> float | None:
    """The paper's own figure, if it tested this very conversion."""
    charts = (block.source, method.target)
    tested = set(estimate.given) == set(_PAIR) and estimate.level in _PAIR and not block.under_5
    if not tested or any(named_reference(chart.name) is not chart for chart in charts):
        return None
    return PUBLISHED_SD[block.source.name, method.target.name][_PAIR.index(estimate.level)]


def _check_pair(
    groups: Published, rows: Flags, cutoffs: Sequence[Cutoff], *, needs_line: bool
) -> None:
    """The two rates must be non-zero and different (section 2.4), and in order."""
    notes, levels = groups.notes, list(groups.rates)
    if cutoffs[0] == cutoffs[1]:
        raise InputError("the two rates have one cut-off", "Give two cut-offs in --rates.")
    milder, worse = levels if abs(cutoffs[0].z_boys) < abs(cutoffs[1].z_boys) else levels[::-1]
    rates, alone = groups.rates, "--one-rate converts each rate alone"
    for level, rate in rates.items():
        notes.reject(rows & np.isnan(rate), f"{level} is missing or unreadable")
    if all(np.isfinite(cutoff.z_boys) for cutoff in cutoffs):
        notes.reject(rows & (rates[worse] > rates[milder]), f"{worse} is above {milder}")
    if needs_line:
        for level, rate in rates.items():
            notes.reject(rows & (rate == 0), f"{level} is zero", "a zero rate has no z-score")
            notes.reject(rows & (rate == 100), f"{level} is 100%", "such a rate has no z-score")
        notes.reject(rows & (rates[worse] == rates[milder]), "the two rates are equal", alone)


def _check_results(estimates: Sequence[Estimate], groups: Published) -> None:
    """Say why any rate is still blank, and clear the rows that were rejected on the way."""
    notes = groups.notes
    blank = np.isnan([estimate.percent for estimate in estimates])
    all_blank = np.logical_and.reduce(blank)
    for estimate, missing in zip(estimates, blank, strict=True):
        rate = groups.rates[estimate.given[0]]
        undefined = np.isnan(estimate.z) | np.isnan(estimate.line.z).any(axis=0)
        reasons = {
            f"a cut-off for {estimate.level} does not exist at this age": undefined,
            f"{estimate.given[0]} is missing or unreadable": np.isnan(rate),
            f"{estimate.given[0]} is zero": rate == 0,
            f"{estimate.given[0]} is 100%": rate == 100,
        }
        for reason, rows in reasons.items():
            notes.reject(rows & all_blank, reason)
            notes.remark(rows & missing, reason)
    notes.reject(all_blank, "the cut-offs do not fix a line at this age")
    for estimate in estimates:
        for values in (estimate.percent, estimate.lower, estimate.upper, estimate.line.score):
            values[..., ~notes.usable] = np.nan
