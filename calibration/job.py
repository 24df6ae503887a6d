"""One group's part in a calibration: its problem, and what is reported of the solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bmiflow.calibration.delta import Results
from bmiflow.calibration.problem import Batch, Problem


@dataclass(frozen=True)
class Job:
    """The cells of `results` get intervals, and `tables` lays them out.

    `tables` takes the estimates, and the cells' values, lower and upper limits as three rows.
    `resampled` gives the problem as other samples of the same surveys would have posed it.
    `profiled` names runs of cells to profile: their numbers, and which among them to compute.
    """

    problem: Problem
    results: Callable[[Problem], Results]
    tables: Callable[[np.ndarray, np.ndarray], dict[str, pd.DataFrame]]
    resampled: Callable[[np.random.Generator], Problem]
    profiled: Sequence[tuple[np.ndarray, np.ndarray]] = ()

    def reported(self, problem: Problem) -> Results:
        """The parameters, followed by the cells of `results`."""
        results = self.results(problem)

        def both(changes: Batch) -> np.ndarray:
            parameters = [changes[parameter.name] for parameter in problem.parameters]
            return np.column_stack([*parameters, results(changes)])

        return both
