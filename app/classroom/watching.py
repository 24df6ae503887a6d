"""Following the teacher's saved edits, and keeping the last model that worked."""

import re
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from uuid import uuid4

from bmiflow.classroom.room import Room
from bmiflow.data.errors import InputError
from bmiflow.mdl import ADULT_MODEL
from bmiflow.models.adults.inputs import shipped_model
from bmiflow.models.model import load


class Watcher:
    """`room` is the last good model's. With no path, that is the shipped model for good."""

    def __init__(self, path: Path | None, tell: Callable[[str], None]) -> None:
        self._own, self._path, self._tell = path is not None, path or ADULT_MODEL, tell
        self._loading, self._error = threading.Lock(), ""
        self._seen = _stamps([self._path])
        self._open()

    def status(self) -> dict[str, str]:
        """Look at the files now. Whoever asks during a load is told of the model before it."""
        if self._own and self._loading.acquire(blocking=False):
            try:
                self._refresh()
            finally:
                self._loading.release()
        return {"name": self._path.name, "version": self._version, "error": self._error}

    def explain(self, error: Exception) -> str:
        """An error as students may see it: without the teacher's folders."""
        if not isinstance(error, InputError):
            return f"{self._path.name} cannot be run ({type(error).__name__})."
        text = str(InputError(error.problem, error.cure, Path(error.file).name, error.place))
        for folder in (self._path.absolute().parent, self._path.resolve().parent):
            text = text.replace(str(folder), ".") if folder.name else text
        return text

    def _open(self) -> None:
        model = load(self._path) if self._own else shipped_model()
        self._seen = _stamps(model.files) | {self._path: self._seen[self._path]}
        self.room = Room(model)
        self._version, self._error = uuid4().hex, ""

    def _refresh(self) -> None:
        if (now := _stamps(self._seen)) == self._seen:
            return
        self._seen = now
        try:
            self._open()
        except Exception as error:  # whatever an edit breaks, the lesson goes on
            named = re.findall(r"'([^'\0]+\.\w+)'", str(error))  # a data file may come later
            self._seen = _stamps(self._path.parent / name for name in named) | now
            self._error = self.explain(error)
            self._tell(f"error: {error}\nThe last good model is still being served.")
        else:
            self._tell(f"Loaded {self._path} again")


def _stamps(paths: Iterable[Path]) -> dict[Path, tuple | None]:
    def stamp(path: Path) -> tuple | None:
        try:
            with path.open("rb"):  # on Windows, a file that is still being saved may not open
                found = path.stat()
        except OSError:
            return None
        return found.st_mtime_ns, found.st_size, found.st_ino

    return {path: stamp(path) for path in paths}
