"""From a group's surveys to the adult model's inputs, with a sentence for each default."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bmiflow.data.class_table import SEX_NOUNS, us_groups
from bmiflow.data.classes import Group, Wave, shares_between
from bmiflow.data.rates import RATES, rates_for, us_rates
from bmiflow.mdl import ADULT_MODEL
from bmiflow.models.model import Model, load

INITIAL, ENTRANTS = "initial share below", "entrant share table"
INTAKE, START, PHASE_IN, END = "intake change", "change start", "phase in time", "change end"
_ENTRY_AGE = 20
_INTO_LAST_CLASS = 5  # about how far the mean BMI of an open top class lies above its edge
_RATE_WORDS = {"entry_rate": "Entries", "leaving_rate": "Exits at 75", "death_rate": "Deaths"}


@dataclass(frozen=True)
class Inputs:
    """`waves` are the surveys as the model should match them; `entrants` those behind its table."""

    changes: dict[str, Any]
    waves: tuple[Wave, ...]
    entrants: tuple[Wave, ...]
    assumptions: tuple[str, ...]
    as_edited: tuple[str, ...]  # inputs that the model keeps for every group and cut-off


@dataclass(frozen=True)
class _Input:
    name: str
    value: Any
    default: str = ""  # what was assumed, if the data do not give the value


@cache
def shipped_model() -> Model:
    return load(ADULT_MODEL)


def inputs_for(model: Model, edges: np.ndarray, group: Group, rates: pd.DataFrame) -> Inputs:
    """The data's own values come first, then those edited in the model, then the US's."""
    entrants, about_entrants = (group.entrants, "") if group.entrants else _younger(group)
    waves, notes = _completed(group, entrants)
    waves = tuple(wave.within(edges[0], edges[-1]) for wave in waves)
    bmi = np.unique(np.concatenate([np.arange(10.0, 71), edges, waves[0].edges]))
    initial = pd.Series([0, *waves[0].share_below(bmi), 1], [0, *bmi, max(100, bmi[-1] + 1)])
    changes = {"INITIAL TIME": waves[0].year, "FINAL TIME": waves[-1].year, INITIAL: initial}
    if "last survey year" in model:
        changes["last survey year"] = waves[-1].year
    offered = [*_body(group), *_rates(group, rates), *_highest_fitted(edges, waves[1:])]
    if ENTRANTS in model and "band from" in model:
        offered.append(_Input(ENTRANTS, entrant_table(model, entrants), about_entrants))
    kept = []
    for item in (item for item in offered if item.name in model):
        edited = _edited(model, item.name)
        if edited and (item.default or not _settable(model, item.name)):
            notes.append(f"'{item.name}' is as edited in the model.")
            kept.append(item.name)
            continue
        changes[item.name] = item.value
        if edited:
            notes.append(f"'{item.name}' comes from the data, in place of the model's edited one.")
        notes += [item.default] * bool(item.default)
    return Inputs(changes, waves, entrants, tuple(notes), tuple(kept))


def entrant_table(model: Model, entrants: tuple[Wave, ...]) -> pd.DataFrame:
    """Shares by year (rows) in the model's bands (columns)."""
    cuts = np.asarray(model.value("band from"))[1:]
    shares = [shares_between(wave.share_below(cuts)) for wave in entrants]
    bands = model.subscripts[model.variable(ENTRANTS).dims[0]]
    return pd.DataFrame(shares, [wave.year for wave in entrants], list(bands))


def _settable(model: Model, name: str) -> bool:
    own, shipped = model.variable(name), shipped_model().variable(name)
    return own.kind == shipped.kind and len(own.shape) == len(shipped.shape)


@lru_cache(maxsize=64)
def _edited(model: Model, name: str) -> bool:
    if not _settable(model, name):
        return True
    own, shipped = model.value(name), shipped_model().value(name)
    return not own.equals(shipped) if hasattr(own, "equals") else bool(own != shipped)


def _body(group: Group) -> Iterator[_Input]:
    if group.sex:
        yield _Input("female share", float(group.sex == "female"))
    else:
        yield _Input("female share", 0.5, "The data name no sex, so half are taken to be women.")
    if height := _mean_height([group]):
        yield _Input("height", height)
    else:
        height = _mean_height(_us_peers(group.sex))
        who = SEX_NOUNS.get(group.sex or "", "adults")
        yield _Input("height", height, f"No height given: {height:.2f} m, as for US {who}.")


def _mean_height(groups: list[Group]) -> float:
    heights = [wave.height_m for group in groups for wave in group.adults if wave.height_m]
    return round(float(np.mean(heights)), 4) if heights else 0.0


def _us_peers(sex: str | None) -> list[Group]:
    return [us_groups()[f"all-{noun}"] for own, noun in SEX_NOUNS.items() if sex in (own, None)]


def _highest_fitted(edges: np.ndarray, waves: tuple[Wave, ...]) -> Iterator[_Input]:
    last = max((float(wave.edges[-1]) for wave in waves if len(wave.edges)), default=edges[-1])
    if (highest := last + _INTO_LAST_CLASS) < edges[-2:].mean():
        said = (
            f"The surveys' last class is {last:g} and over, so above BMI {highest:g} the gap is "
            "taken to stay the same share of expenditure."
        )
        yield _Input("highest fitted BMI", highest, said)


def _rates(group: Group, rates: pd.DataFrame) -> Iterator[_Input]:
    given, us = rates_for(rates, group), rates_for(us_rates(), group)
    for rate in RATES:
        name = f"{rate.replace('_', ' ')} table"
        if rate in given:
            yield _Input(name, given[rate][0])
        elif rate in us:
            series, source = us[rate]
            whose = "the same group" if source == group.name else source.replace("all-", "")
            whose = "Hispanics" if source.startswith("mexican") else whose
            yield _Input(name, series, f"{_RATE_WORDS[rate]}: the bundled US rates of {whose}.")


def _younger(group: Group) -> tuple[tuple[Wave, ...], str]:
    """Stand-ins for entrants: each survey's adults, made lighter as US 20-year-olds are."""
    ratio = _entrant_ratio(group.sex)
    return (
        tuple(replace(wave, edges=wave.edges * ratio) for wave in group.adults),
        f"No entrants given: they are taken to have {ratio:.0%} of the BMI of the same survey's "
        "adults, as in the US. The gap depends on this, and its intervals do not allow for it.",
    )


@cache
def _entrant_ratio(sex: str | None) -> float:
    def median(wave: Wave) -> float:
        return brentq(lambda bmi: wave.share_below(np.array(bmi)) - 0.5, 15, 45)

    ratios = [
        median(young) / median(adults)
        for group in _us_peers(sex)
        for young in group.entrants
        for adults in group.adults
        if young.year == adults.year
    ]
    return round(float(np.mean(ratios)), 2)


def _completed(group: Group, entrants: tuple[Wave, ...]) -> tuple[tuple[Wave, ...], list[str]]:
    """Fill in, with entrants, the youngest adults where only some surveys leave them out."""
    youngest = min(wave.age_from or _ENTRY_AGE for wave in group.adults)
    waves, notes = [], []
    for wave in group.adults:
        missing = (wave.age_from or 0) - max(youngest, _ENTRY_AGE)
        if 0 < missing <= 10 and (us := rates_for(us_rates(), group).get("entry_rate")):
            part = missing * np.interp(wave.year, us[0].index, us[0])
            young = min(entrants, key=lambda entrant: abs(entrant.year - wave.year))
            counts = wave.n * shares_between(young.share_below(wave.edges))
            wave = replace(wave, counts=(1 - part) * wave.counts + part * counts)
            notes.append(
                f"The survey of {wave.year:g} starts at age {wave.age_from:g}, so entrants stand "
                "in for the younger adults when the model is set beside it."
            )
        waves.append(wave)
    return tuple(waves), notes
