"""A run's fits as files that Vensim opens."""

import re
from collections.abc import Sequence
from pathlib import Path

from bmiflow.calibration.run import Run
from bmiflow.calibration.run_folder import open_run
from bmiflow.data.errors import InputError, suggest
from bmiflow.data.output import write_file, write_folder
from bmiflow.models.changes import format_changes
from bmiflow.models.model import Model
from bmiflow.models.writing.ple import for_ple
from bmiflow.models.writing.standalone import standalone

_RESERVED = re.compile(r"con|prn|aux|nul|com[0-9]|lpt[0-9]|model|", re.IGNORECASE)


def export(
    run: str | Path | Run,
    *,
    groups: str | Sequence[str] | None = None,
    ple: bool = False,
    out: str | Path | None = None,
) -> dict[str, str]:
    """The text of each group's fitted `.mdl` and its `.cin`, by file name.

    The model stands alone: the estimates and all its data are written into it. With `ple` it has no
    subscripts, for Vensim PLE, which reads no `.cin`. With `out` the files are written to that
    folder; for one group, `out` may instead name the `.mdl` file.
    """
    run = open_run(run)
    chosen = _chosen(run, [groups] if isinstance(groups, str) else groups or run.groups)
    single = Path(out) if out is not None and Path(out).suffix.lower() == ".mdl" else None
    if single and len(chosen) > 1:
        cure = f"Give a folder, or choose a group with --group: {', '.join(chosen[:12])}."
        raise InputError(f"is one file, but there are {len(chosen)} groups", cure, single)
    files, stems = {}, _stems(run.groups)
    for group in chosen:
        name = single.name if single else f"{stems[group]}{'-ple' * ple}.mdl"
        fit = run.fits[group]
        note = f"Fitted to {group} by bmiflow. Estimated: {', '.join(fit.estimates)}."
        files[name] = (for_ple if ple else standalone)(run.model, fit.changes, note)
        if not ple:
            named = {_with_ranges(run.model, key): value for key, value in fit.changes.items()}
            files[f"{name[:-4]}.cin"] = format_changes(named)
    if single:
        for name, content in as_saved(files).items():
            write_file(single.with_name(name), content)
    elif out is not None:
        write_folder(out, as_saved(files), add=True)
    return files


def as_saved(files: dict[str, str]) -> dict[str, bytes]:
    """As Vensim on Windows saves them."""
    return {name: text.replace("\n", "\r\n").encode() for name, text in files.items()}


def _chosen(run: Run, wanted: Sequence[str]) -> list[str]:
    known = {name.casefold(): name for name in run.groups}
    for name in wanted:
        if name.casefold() not in known:
            source = run.folder or "the run"
            raise InputError(f"has no group '{name}'", suggest(name, run.groups), source)
    return list(dict.fromkeys(known[name.casefold()] for name in wanted))


def _stems(groups: Sequence[str]) -> dict[str, str]:
    """For each group, a file name of its own that every system allows."""
    stems: dict[str, str] = {}
    for group in groups:
        stem = first = re.sub(r"[^\w+]+", "-", group).strip("-")[:80]
        taken, number = {used.casefold() for used in stems.values()}, 1
        while _RESERVED.fullmatch(stem) or stem.casefold() in taken:
            stem, number = f"{first or 'group'}-{number}", number + 1
        stems[group] = stem
    return stems


def _with_ranges(model: Model, name: str) -> str:
    """Vensim wants a whole array named with its ranges."""
    if name not in model:
        return name
    variable = model.variable(name)
    return variable.name + f"[{','.join(variable.dims)}]" * bool(variable.dims)
