"""Runs that share their past need not each simulate it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bmiflow.calibration.problem import Batch
from bmiflow.models.model import Model

_WORTHWHILE_RUNS = 200


def simulate_from(
    model: Model,
    params: Mapping[str, Any],
    outputs: Sequence[str],
    times: np.ndarray,
    batch: Batch,
    parting: float,
) -> Batch:
    """A simulator's results, for runs that are alike until a step after the time `parting`.

    They start there from the stocks of one run. A model may remember more than its stocks, in
    INITIAL or a delay, so that is done only if it gives the first two runs' whole results.
    """
    whole = model.simulator(outputs, times, params)
    if max(map(len, batch.values())) < _WORTHWHILE_RUNS:
        return whole(batch)
    controls = ["INITIAL TIME", "TIME STEP"]
    start, step = (v.item() for v in model.simulator(controls, [parting], params)({}).values())
    restart = start + step * (np.ceil((parting - start) / step) + 1)
    later = times >= restart
    if not later.any():
        return whole(batch)
    stocks = [variable.name for variable in model.variables if variable.kind == "stock"]
    state = {name: v[0, 0] for name, v in model.simulator(stocks, [restart], params)({}).items()}
    resumed = model.simulator(outputs, times[later], {**params, **state, "INITIAL TIME": restart})
    first = {name: values[:2] for name, values in batch.items()}
    expected = whole(first)

    def joined(runs: Batch) -> Batch:
        return {
            name: np.hstack([np.repeat(expected[name][:1, ~later], len(rest), axis=0), rest])
            for name, rest in resumed(runs).items()
        }

    same = all(
        np.allclose(found, expected[name], rtol=1e-9, atol=1e-9)
        for name, found in joined(first).items()
    )
    return joined(batch) if same else whole(batch)
