"""What everyone lives under during one step, and who the newcomers are."""

from dataclasses import dataclass
from math import ceil, expm1, sqrt

import numpy as np

from bmiflow.agents.adults.body import DAYS_PER_YEAR, Body, Gap, fat_share
from bmiflow.agents.adults.inputs import BODY, COEFFICIENTS, Inputs
from bmiflow.models.adults.inputs import ENTRANTS, INITIAL

TIME_STEP = 0.25
# The standard deviation of height over its mean, within a sex and group. The flows have none.
HEIGHT_VARIATION = 0.04

People = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # height, fat, lean, female


@dataclass(frozen=True, slots=True)
class Conditions:
    """The inputs half way through a step. Chances and the noise are for the whole step."""

    year: float
    days: float
    body: Body
    gap: Gap
    intake_change: float
    change_from_bmi: float
    change_to_bmi: float
    noise: float  # the standard deviation of log weight
    lowest_bmi: float
    highest_bmi: float
    entry_chance: float  # for each half of the step
    entrants_below: np.ndarray  # their cumulative share, by band
    leaving_chance: float
    death_chance: float


def conditions_from(inputs: Inputs, start: float, years: float) -> Conditions:
    year = start + years / 2

    def now(name: str) -> float:
        return inputs.at(name, year)

    since, phase_in = year - now("change start"), now("phase in time")
    in_force = since >= 0 and year < now("change end")
    return Conditions(
        year,
        years * DAYS_PER_YEAR,
        Body(*map(now, BODY)),
        _gap(inputs, year),
        in_force * now("intake change") * (min(1, since / phase_in) if phase_in > 0 else 1),
        now("change from bmi"),
        now("change to bmi"),
        sqrt(now("bmi spread") * years) if now("smooth flows") == 1 else 0.0,
        inputs.at("lower edge"),
        now("top edge"),
        expm1(now("entry rate table") * years / 2),
        np.cumsum(inputs.each(ENTRANTS, year)),
        -expm1(-now("leaving rate table") * years),
        -expm1(-now("death rate table") * years),
    )


def steps_between(start: float, end: float, longest: float) -> list[float]:
    """The ends of equal steps, none longer than `longest`."""
    count = max(0, ceil((end - start) / longest - 1e-9))
    return np.linspace(start, end, count + 1)[1:].tolist()


def first_adults(inputs: Inputs, count: int, rng: np.random.Generator) -> People:
    bmi, below = inputs.table(INITIAL)
    drawn = np.interp(rng.uniform(below[0], below[-1], count), below, bmi)
    return _people(inputs, inputs.at("initial time"), drawn, rng)


def entrants(inputs: Inputs, now: Conditions, adults: int, rng: np.random.Generator) -> People:
    """Those who turn 20 in half a step, among this many adults."""
    count = int(adults * now.entry_chance + rng.random())
    band = np.searchsorted(now.entrants_below, now.entrants_below[-1] * rng.random(count))
    starts, ends = inputs.each("band from")[band], inputs.each("band to")[band]
    bmi = starts + (ends - starts) * rng.random(count)
    return _people(inputs, now.year, bmi, rng)


def _people(inputs: Inputs, year: float, bmi: np.ndarray, rng: np.random.Generator) -> People:
    bmi = bmi.clip(inputs.at("lower edge"), inputs.at("top edge", year))
    height = inputs.at("height", year) * rng.normal(1, HEIGHT_VARIATION, len(bmi))
    female = rng.random(len(bmi)) < inputs.at("female share", year)
    weight = bmi * height**2
    fat = weight * fat_share(bmi, female, inputs.at("mean age", year))
    return height, fat, weight - fat, female


def _gap(inputs: Inputs, year: float) -> Gap:
    """After the last survey, each power of time is its mean over the remembered years."""
    b1, b2, b3, b4, b5, b6, b7, b8 = (inputs.at(name, year) for name in COEFFICIENTS)
    first, last = inputs.at("initial time"), inputs.at("last survey year", year)
    scale, factor, shift = inputs.at("time scale", year), 1.0, 0.0
    early = late = (min(year, last) - first) / scale
    if year > last:
        early = max(0.0, late - max(0.0, inputs.at("gap memory", year)) / scale)
        factor = inputs.at("future gap factor", year - last)
        shift = inputs.at("future gap shift", year - last)
        shift += factor * inputs.at("levelling off", year - last)
    t1 = (early + late) / 2
    t2 = (early**2 + early * late + late**2) / 3
    t3 = t1 * (early**2 + late**2) / 2
    level, slope = b1 + b2 * t1 + b3 * t2 + b4 * t3, b5 + b8 * t1
    bmi_scale, highest = inputs.at("bmi scale", year), inputs.at("highest fitted bmi", year)
    return Gap(factor * level, factor * slope, factor * b6, b7, bmi_scale, highest, shift)
