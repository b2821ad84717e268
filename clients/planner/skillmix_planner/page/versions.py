"""This module stores a centre's problem file with its history, for undo and redo.

The versions are numbered files in the folders `undo` and `redo`. The highest number is the nearest version.
"""

import hashlib
import time
from collections.abc import Iterator
from pathlib import Path

from skillmix.files.text import write_atomically

_MAX_UNDO_STEPS = 50  # each is a whole copy of the file
_TYPING_PAUSE_SECONDS = 3  # what is typed without such a pause is one step
_TYPED_MARK = ".typed"  # in the name of a version that typing replaced


def _version_number(path: Path) -> int:
    return int(path.name.partition(".")[0])


class VersionHistory:
    """A VersionHistory holds a problem file, the versions before it, and those that were undone."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file = folder / "problem.yaml"

    @property
    def text(self) -> str | None:
        """Return the current text, or None if there is no file yet."""
        return self._file.read_bytes().decode() if self._file.exists() else None

    @property
    def revision(self) -> str:
        """Return a digest that changes whenever the text does."""
        return hashlib.sha256((self.text or "").encode()).hexdigest()[:16]

    def steps(self, direction: str) -> list[Path]:
        """Return the versions that "undo" or "redo" leads to, the nearest first."""
        return sorted(self._folder.glob(f"{direction}/*.yaml"), key=_version_number, reverse=True)

    def earlier_texts(self) -> Iterator[str]:
        """Return the texts before the current one, the latest first. Each is read only when it is needed."""
        return (path.read_bytes().decode() for path in self.steps("undo"))

    def write(self, content: bytes, is_typed: bool = False) -> None:
        """Replace the file, keep the old version for undo, and drop those for redo."""
        if self._file.exists():
            if self._file.read_bytes() == content:
                return
            if not is_typed:
                self._save_current("undo")
            elif not self._is_being_typed():
                self._save_current("undo", _TYPED_MARK)
        write_atomically(self._file, content)
        for path in [*self.steps("redo"), *self.steps("undo")[_MAX_UNDO_STEPS:]]:
            path.unlink()

    def undo_or_redo(self, direction: str) -> None:
        """Take one step of "undo" or "redo", if there is one."""
        if steps := self.steps(direction):
            self._save_current("redo" if direction == "undo" else "undo")
            steps[0].replace(self._file)

    def _is_being_typed(self) -> bool:
        """Tell whether the last change was typed, and only a moment ago."""
        steps = self.steps("undo")
        if not steps or _TYPED_MARK not in steps[0].name:
            return False
        return time.time() - self._file.stat().st_mtime < _TYPING_PAUSE_SECONDS

    def _save_current(self, direction: str, mark: str = "") -> None:
        number = max(map(_version_number, self.steps(direction)), default=0) + 1
        (self._folder / direction).mkdir(exist_ok=True)
        write_atomically(self._folder / direction / f"{number}{mark}.yaml", self._file.read_bytes())
