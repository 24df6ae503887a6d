"""A run as files, enough to continue from wherever they are moved. See docs/formats.md."""

import hashlib
import json
import os
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.calibration.fit import Fit
from bmiflow.calibration.run import Run
from bmiflow.calibration.study import FILES, Study, StudySettings, files_named
from bmiflow.data.errors import InputError, notify
from bmiflow.data.output import csv_bytes
from bmiflow.data.reader import read_table
from bmiflow.data.settings import validate
from bmiflow.data.text import read_bytes, read_text

FORMAT = 1
_PACKAGES = ("bmiflow", "pysd", "numpy", "scipy", "pandas", "llvmlite")
_TEXT_COLUMNS = ("group", "parameter", "class", "note")


def run_files(run: Run) -> dict[str, bytes]:
    names, copies = _copies(run.study)
    record = {
        "format": FORMAT,
        "settings": run.study.settings.model_dump() | names,
        "seed": run.study.settings.seed,  # only the bootstrap draws random numbers
        "versions": {package: version(package) for package in _PACKAGES},
        "copies": {name: _fingerprint(content) for name, content in copies.items()},
        "tables": list(run.tables),
        "fits": {name: asdict(fit) for name, fit in run.fits.items()},
    }
    tables = {f"{name}.csv": csv_bytes(table) for name, table in run.tables.items()}
    return {**copies, **tables, "run.json": json.dumps(record, default=_encode).encode() + b"\n"}


def open_run(run: str | Path | Run) -> Run:
    """The results that `calibrate` stored in a folder."""
    if isinstance(run, Run):
        return run
    folder = Path(run).parent if Path(run).name in ("run.json", "report.html") else Path(run)
    file = folder / "run.json"
    if not file.is_file():
        cure = "Give the folder that `bmiflow calibrate` wrote."
        raise InputError("is not a run folder: it has no run.json", cure, folder)
    text = read_text(file, max_megabytes=100)
    try:
        record = json.loads(text)
        if record["format"] > FORMAT:
            problem = f"is in format {record['format']}, and this bmiflow reads up to {FORMAT}"
            raise InputError(problem, "Upgrade bmiflow.", file)
        settings = validate(record["settings"], StudySettings, file)
        fits = {name: _fit(fields) for name, fields in record["fits"].items()}
        for name, fingerprint in record["copies"].items():
            if _fingerprint(read_bytes(folder / name)) != fingerprint:
                notify(
                    f"{folder / name} was edited after the fit, so new results will not match the "
                    "earlier ones. To refit it, calibrate with it into another folder."
                )
        tables = {name: _table(folder / f"{name}.csv") for name in record["tables"]}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cure = "Restore it, or run `bmiflow calibrate` again."
        raise InputError(f"is damaged ({type(error).__name__}: {error})", cure, file) from None
    return Run(Study(settings, files_named(settings, folder), str(file)), fits, tables, folder)


def _copies(study: Study) -> tuple[dict[str, str | None], dict[str, bytes]]:
    """The name of each input's copy, and the copies, with any files that the model reads."""
    model = study.written_model
    names: dict[str, str | None] = dict.fromkeys(FILES) | {"model": "model.mdl"}
    text = model.text if model.text.startswith("{UTF-8}") else "{UTF-8}\n" + model.text
    copies = {"model.mdl": text.encode()}
    for role, source in {"data": study.data, **study.sources}.items():
        if isinstance(source, pd.DataFrame):
            names[role] = name = f"{role}.csv"
            copies[name] = csv_bytes(source)
        elif role != "model":
            suffix = Path(source.name.removesuffix(".gz")).suffix.lower()
            names[role] = name = "parameters.voc" if role == "voc" else role + suffix
            copies[name] = read_bytes(source)
    for file in model.files:
        name = Path(os.path.relpath(file, Path(model.path).parent)).as_posix()
        if name.startswith("..") or copies.setdefault(name, read_bytes(file)) != read_bytes(file):
            notify(
                f"The run folder cannot hold {file}. Put it beside the model, under another name."
            )
    return names, copies


def _fingerprint(content: bytes) -> str:
    """Blind to line ends, which Git and mail change."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _table(path: Path) -> pd.DataFrame:
    table = read_table(path, ("group", "year", "parameter"))
    columns = {c: table.text(c) if c in _TEXT_COLUMNS else table.numbers(c) for c in table.cells}
    return pd.DataFrame(columns).reset_index(drop=True).infer_objects()


def _encode(value: Any) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame):
        columns = {"columns": list(value.columns)} if isinstance(value, pd.DataFrame) else {}
        return {"x": value.index.tolist(), "y": value.to_numpy().tolist(), **columns}
    return np.asarray(value).tolist()


def _decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "columns" in value:
        return pd.DataFrame(value["y"], value["x"], value["columns"])
    return pd.Series(value["y"], value["x"])


def _fit(fields: dict[str, Any]) -> Fit:
    inputs = {name: _decode(value) for name, value in fields["inputs"].items()}
    return replace(Fit(**fields), inputs=inputs, assumptions=tuple(fields["assumptions"]))
