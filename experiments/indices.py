"""SALib's designs in the unit cube, and its indices as tables with a row for each input.

SALib is imported when it is used: workers that only run the model need not wait for it.
"""

import numpy as np
import pandas as pd

_ROUNDING = 1e-10  # of an outcome's size
_LEVELS = 4
_MORRIS = {"mu": "mu", "mu_star": "mu_star", "mu_star_conf": "mu_star_margin", "sigma": "sigma"}
_SOBOL = {
    "S1": "first_order",
    "S1_conf": "first_order_margin",
    "ST": "total",
    "ST_conf": "total_margin",
}


def varies(results: np.ndarray) -> np.ndarray:
    """Whether results differ by more than rounding, along the first axis."""
    return np.ptp(results, axis=0) > _ROUNDING * np.abs(results).max(axis=0)


def morris_design(inputs: int, paths: int, seed: int) -> np.ndarray:
    from SALib.sample.morris import sample

    return sample(_cube(inputs), paths, _LEVELS, seed=_nonzero(seed))


def morris(design: np.ndarray, results: np.ndarray, seed: int) -> pd.DataFrame:
    """Elementary effects, in the outcome's units for a move across an input's whole range."""
    from SALib.analyze.morris import analyze

    found = analyze(
        _cube(design.shape[1]), design, results, num_levels=_LEVELS, seed=_nonzero(seed)
    )
    table = pd.DataFrame({ours: np.asarray(found[theirs]) for theirs, ours in _MORRIS.items()})
    table[table.mu_star <= _ROUNDING * np.abs(results).max()] = 0.0
    return table


def sobol_design(inputs: int, samples: int, seed: int) -> np.ndarray:
    from SALib.sample.sobol import sample

    return sample(_cube(inputs), samples, calc_second_order=False, seed=_nonzero(seed))


def sobol(inputs: int, results: np.ndarray, seed: int) -> pd.DataFrame:
    """Shares of the variance. An outcome that does not vary has none."""
    from SALib.analyze.sobol import analyze

    if not varies(results):
        return pd.DataFrame(np.nan, range(inputs), list(_SOBOL.values()))
    found = analyze(_cube(inputs), results, calc_second_order=False, seed=_nonzero(seed))
    return pd.DataFrame({ours: found[theirs] for theirs, ours in _SOBOL.items()})


def _cube(inputs: int) -> dict:
    return {"num_vars": inputs, "names": list(map(str, range(inputs))), "bounds": [[0, 1]] * inputs}


def _nonzero(seed: int) -> int:
    """SALib takes a seed of 0 for none."""
    return seed + 1
