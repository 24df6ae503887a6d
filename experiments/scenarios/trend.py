"""A trend split into the gap, entrants and deaths, by keeping accounts of the model's own flows.

A flow changes a mean by how far the people in it differ from that mean. Summed over the flows,
that is the whole change in a step, so the parts add up exactly and in no particular order.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError
from bmiflow.data.progress import Progress
from bmiflow.data.workers import Workers
from bmiflow.experiments.futures import Paths
from bmiflow.experiments.outlook import Outlook
from bmiflow.experiments.scenarios.reach import WEIGHTS
from bmiflow.models.model import Model, load_text

PARTS = {
    "gap": {"arriving from below": 1, "arriving from above": 1, "moving up": -1, "moving down": -1},
    "entrants": {"entering": 1},
    "deaths": {"dying": -1},
}
_LEAVING = {"leaving": -1}
_MEASURES = {"obesity": "obesity", "mean_bmi": "mean BMI"}
_NEEDED = ("total population", *(name for name, _ in WEIGHTS.values()), *PARTS["gap"])
_SKETCH = "\\\\\\---///"
_SHORTEST = 5  # years in a period


def trend_table(
    outlooks: Sequence[Outlook], years: Sequence[float] | None, pool: Workers, progress: Progress
) -> pd.DataFrame:
    model = _with_accounts(outlooks[0].future.model)
    tables = pool.map(partial(_split, model, years), outlooks, progress, "Splitting the trend")
    return pd.concat(tables, ignore_index=True)


def check_periods(years: Sequence[float] | None) -> None:
    if years is not None and not (2 <= len(years) <= 200 and (np.diff(years) > 0).all()):
        raise InputError(
            "the periods need two or more rising years", "Write a list such as 1990,2000,2010."
        )


def lacks_accounts(model: Model) -> InputError | None:
    """Why the trend of this model cannot be split, if it cannot."""
    if missing := [name for name in _NEEDED if name not in model]:
        problem = f"has no variable '{missing[0]}', which is needed to split the trend"
        return InputError(problem, "Keep that name from `bmiflow new`'s model.", model.path)
    return None


def _split(model: Model, years: Sequence[float] | None, outlook: Outlook) -> pd.DataFrame:
    """A row for each measure over the whole span, and then over each period."""
    future = outlook.future.changed(model=model)
    first, last = future.params["INITIAL TIME"], future.last_survey
    if years is None:
        decades = np.arange(10 * np.ceil((first + _SHORTEST) / 10), last - _SHORTEST, 10)
        years = [first, *decades, last]
    future.years(max(years[-1], np.ceil(last)))
    if years[-1] <= last:  # the future gap is then of no account, and one run serves every draw
        future = replace(future, shifts=future.shifts[:1])
    if len(times := np.unique(np.maximum(years, first))) < 2:
        problem = f"the periods end before the first survey of {outlook.group}, in {first:g}"
        raise InputError(problem, "Give later years.")
    starts, ends = np.arange(len(times) - 1), np.arange(1, len(times))
    if len(starts) > 1:
        starts, ends = np.append(0, starts), np.append(ends[-1], ends)
    names = {
        measure: {"change": total} | {part: _account(total, part) for part in PARTS}
        for measure, total in _MEASURES.items()
    }
    found = future.simulate([name for own in names.values() for name in own.values()], times)
    tables = []
    for measure, own in names.items():
        columns, limits = {"measure": measure, "from": times[starts], "to": times[ends]}, {}
        for part, name in own.items():
            central, draws = found[name].central, found[name].draws
            change = Paths(central[ends] - central[starts], draws[:, ends] - draws[:, starts])
            columns[part] = change.central
            limits[f"{part}_lower"], limits[f"{part}_upper"] = change.interval
        table = pd.DataFrame({"group": outlook.group, **columns})
        other = (table.change - table[list(PARTS)].sum(axis="columns")).round(9) + 0.0
        tables.append(table.assign(other=other, **limits))
    return pd.concat(tables)


def _account(total: str, part: str) -> str:
    return f"{total} accounted to {part}"


def _with_accounts(model: Model) -> Model:
    """The model with a stock for each measure and part. Euler's method ends a step on the people
    who are then there, and so do these."""
    if fault := lacks_accounts(model):
        raise fault
    classes = model.variable("share").dims[0]

    def net(flows: dict[str, int]) -> str:
        terms = (f"{sign:+} * {name}[{classes}!]" for name, sign in flows.items() if name in model)
        return f"(0 * share[{classes}!] {' '.join(terms)})"

    growth = f"SUM({net(PARTS['entrants'] | PARTS['deaths'] | _LEAVING)})"
    people = "total population" + f" + TIME STEP * {growth}" * (model.system.method == "euler")
    stocks = [
        f"{_account(total, part)} = INTEG(SUM({net(flows)}"
        f" * ({scale} * {value}[{classes}!] - {total})) / ({people}), 0) ~~|\n"
        for total, (value, scale) in WEIGHTS.items()
        for part, flows in PARTS.items()
    ]
    return load_text("\n".join([model.text.partition(_SKETCH)[0], *stocks]), model.path)
