"""Percentile intervals from refitting resampled surveys."""

from functools import partial
from zlib import crc32

import numpy as np

from bmiflow.calibration.delta import Delta
from bmiflow.calibration.job import Job
from bmiflow.calibration.optimiser import refit
from bmiflow.data.progress import Progress
from bmiflow.data.workers import Workers

_AT_A_TIME = 10


def bootstrap_limits(
    job: Job, delta: Delta, replicates: int, seed: int, pool: Workers, progress: Progress
) -> np.ndarray:
    """The value, lower limit and upper limit of everything that the job reports."""
    problem, numbers = job.problem, range(replicates)
    batches = pool.map(
        partial(_replicates, job, delta.values, seed),
        [numbers[start : start + _AT_A_TIME] for start in numbers[::_AT_A_TIME]],
        progress,
        f"Resampling {problem.group}",
    )
    value = job.reported(problem)(problem.changes(delta.values[None]))[0]
    ends = np.nanquantile(np.vstack(batches), [0.025, 0.975], axis=0, method="weibull")
    return np.vstack([value, value + (ends - value) * delta.widening])


def resample(counts: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Another sample of the same size, which need not be whole, from a survey's own shares."""
    size = int(np.clip(np.rint(total := counts.sum()), 1, 1e15))
    return random.multinomial(size, counts / total) * (total / size)


def _replicates(job: Job, estimates: np.ndarray, seed: int, numbers: range) -> np.ndarray:
    rows = []
    for number in numbers:
        stream = [seed, crc32(job.problem.group.encode()), number]
        problem = job.resampled(np.random.default_rng(stream))
        found = refit(problem.residuals, problem.parameters, estimates)
        rows.append(job.reported(problem)(problem.changes(found.values[None]))[0])
    return np.array(rows)
