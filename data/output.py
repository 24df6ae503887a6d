"""Writing results: whole or not at all, and never over what bmiflow did not write."""

import hashlib
import io
import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from bmiflow.data.errors import InputError

MANIFEST = ".bmiflow-files.json"
_BLOCK_ROWS = 100_000
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d.,\s%]*(?:[eE][+-]?\d+)?$))")


def csv_bytes(table: pd.DataFrame, *, mark: bool = True) -> bytes:
    """UTF-8 CSV in which no text can run as a spreadsheet formula.

    With `mark`, text beyond ASCII gets the byte-order mark that Excel needs to show it.
    """
    blocks = [",".join(map(_field, table.columns))]
    for start in range(0, len(table), _BLOCK_ROWS):  # twice as fast as DataFrame.to_csv
        columns = [_fields(cells) for _, cells in table.iloc[start : start + _BLOCK_ROWS].items()]
        blocks.append("\n".join(map(",".join, zip(*columns, strict=True))))
    text = "\n".join(blocks) + "\n"
    return text.encode("utf-8-sig" if mark and not text.isascii() else "utf-8")


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write CSV, or a workbook if the name ends in `.xlsx`."""
    workbook = Path(path).suffix.lower() == ".xlsx"
    write_file(path, _xlsx_bytes(table, path) if workbook else csv_bytes(table))


def write_file(path: str | Path, content: bytes) -> None:
    """Write one file. The user's cache remembers it, so that a rerun may replace it."""
    path = Path(path)
    with _explained(path):
        earlier = path.read_bytes() if path.is_file() else b""
        receipt = _receipt(path, earlier)
        if (earlier not in (b"", content) and not receipt.exists()) or (
            path.exists() and not path.is_file()
        ):
            raise _not_ours(path)
        _swap(path.parent, {path.name: content}, ())
    with suppress(OSError):
        receipt.unlink(missing_ok=True)
        receipt.parent.mkdir(parents=True, exist_ok=True)
        _receipt(path, content).touch()


def write_folder(folder: str | Path, files: Mapping[str, bytes], *, add: bool = False) -> None:
    """Write a set of results, in place of the earlier set or, with `add`, beside it.

    A manifest in the folder says which files are bmiflow's. The rest, and any that the user has
    changed since, are left alone.
    """
    folder = Path(folder)
    with _explained(folder):
        check_folder(folder, [n for n in files if not _holds(folder / n, _digest(files[n]))])
        manifest = _manifest(folder)
        ours = [name for name in manifest if _holds(folder / name, manifest[name])]
        kept = manifest if add else {}
        kept |= {name: _digest(content) for name, content in files.items()}
        listing = json.dumps(kept, indent=1).encode()
        _swap(folder, {**files, MANIFEST: listing}, () if add else ours)


def check_folder(folder: str | Path, names: Iterable[str]) -> None:
    """Raise now, before a long job, if `write_folder` could not write these names."""
    folder = Path(folder)
    with _explained(folder):
        nearest = next(p for p in (folder, *folder.absolute().parents) if p.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError("is not a folder that can be written to", "Choose another.", nearest)
        manifest = _manifest(folder)
        for name in names:
            if (folder / name).exists() and not _holds(folder / name, manifest.get(name, "")):
                raise _not_ours(folder / name)


def _swap(folder: Path, files: Mapping[str, bytes], remove: Iterable[str]) -> None:
    """Stage every file, then move them all in, putting the old ones back if any move fails."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".bmiflow-") as temporary:
        names = list(dict.fromkeys([*files, *remove]))
        new = {name: Path(temporary, f"new{i}") for i, name in enumerate(files)}
        old = {name: Path(temporary, f"old{i}") for i, name in enumerate(names)}
        for name, content in files.items():
            new[name].write_bytes(content)
        try:
            for name in names:
                if (folder / name).exists():
                    (folder / name).replace(old[name])
                if name in new:
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    new[name].replace(folder / name)
        except BaseException:
            for name in names:
                if old[name].exists():
                    old[name].replace(folder / name)
                elif name in new and not new[name].exists():
                    (folder / name).unlink()
            raise


def _manifest(folder: Path) -> dict[str, str]:
    try:
        listed = dict(json.loads((folder / MANIFEST).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}
    root = folder.resolve()
    return {n: d for n, d in listed.items() if root in (root / str(n)).resolve().parents}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _holds(path: Path, digest: str) -> bool:
    return path.is_file() and _digest(path.read_bytes()) == digest


def _receipt(path: Path, content: bytes) -> Path:
    name = _digest(os.fsencode(path.resolve()) + _digest(content).encode())
    return user_cache_path("bmiflow", appauthor=False) / "written" / name


def _not_ours(path: Path) -> InputError:
    problem = "already exists, and bmiflow did not write it or it has been edited since"
    return InputError(problem, "Move it away, or send the results elsewhere.", path)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "Close it if another program has it open, or choose another place."
        raise InputError(f"cannot be written ({error.strerror})", cure, path) from None


def _fields(cells: pd.Series) -> list[str]:
    codes, values = pd.factorize(cells)
    texts = map(str if cells.dtype == float else _field, values.tolist())
    return np.array([*texts, ""], dtype=object)[codes].tolist()  # a missing cell has code -1


def _field(cell: object) -> str:
    text = f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _xlsx_bytes(table: pd.DataFrame, path: str | Path) -> bytes:
    if len(table) >= 2**20 or table.shape[1] > 2**14:
        raise InputError("would be larger than a sheet can be", "Write a .csv file.", path)
    buffer = io.BytesIO()
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    table.to_excel(buffer, index=False, engine="xlsxwriter", engine_kwargs=options)
    return buffer.getvalue()
