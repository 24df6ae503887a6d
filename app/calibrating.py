"""The main job: fit a study, and store the run with its report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bmiflow.calibration.run import Run, fit_study
from bmiflow.calibration.run_folder import run_files
from bmiflow.calibration.study import Study, read_study
from bmiflow.data.output import check_folder, write_folder
from bmiflow.data.progress import Progress, silent
from bmiflow.data.reader import TableSource
from bmiflow.data.workers import Workers

_ALWAYS_WRITTEN = ("report.html", "run.json", "summary.csv", "parameters.csv", "model.mdl")


def calibrate(
    study: str | Path | None = None,
    *,
    model: Any = None,
    data: TableSource | None = None,
    rates: TableSource | None = None,
    groups: str | Sequence[str] | None = None,
    through: float | None = None,
    observe: str | None = None,
    parameters: str | Path | Mapping[str, Any] | None = None,
    constants: Mapping[str, Any] | None = None,
    changes: str | Path | None = None,
    flows: str | None = None,
    split: int | None = None,
    starts: int | None = None,
    intervals: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: Progress = silent,
) -> Run:
    """Fit a model to surveys by maximum likelihood. With no arguments: the adult model, to NHANES.

    `study` is a TOML file with the same keys as these arguments, which take its place where given.
    `model` is a `.mdl` file or a model from `pysd.read_vensim`; `data` a class table or, with
    `observe`, counts of that variable's elements. `parameters` is a `.voc` file, or maps constants
    to True, `(lower, upper)` or a dict of start, lower and upper. `constants`, and the `.cin` file
    `changes`, hold others at given values. With `out`, the run folder is written there.
    `intervals` is "delta", "profile" or "bootstrap"; the last two use `workers` or `scheduler`.
    """
    listed = isinstance(parameters, Mapping)
    prepared = read_study(
        study,
        model=model,
        data=data,
        rates=rates,
        groups=groups,
        through=through,
        observe=observe,
        parameters=parameters if listed else None,
        voc=None if listed else parameters,
        constants=constants,
        changes=changes,
        flows=flows,
        split=split,
        starts=starts,
        intervals=intervals,
        replicates=replicates,
        seed=seed,
    )
    return calibrate_study(prepared, out, Workers(workers, scheduler), progress)


def calibrate_study(study: Study, out: str | Path | None, pool: Workers, progress: Progress) -> Run:
    if out is not None:
        check_folder(out, _ALWAYS_WRITTEN)
    with pool:
        run = fit_study(study, progress, pool)
    if out is None:
        return run
    from bmiflow.reports.additions import run_report  # Matplotlib is slow to import

    write_folder(out, {"report.html": run_report(run), **run_files(run)})
    return replace(run, folder=Path(out))
