"""A centre's problem file, with the versions before it and those that were undone."""

import hashlib
import time
from collections.abc import Iterator
from pathlib import Path

from skillmix.files.text import write_whole

MOST_STEPS_BACK = 50
_TYPING_SECONDS = 3  # what is typed without such a pause is one step


class VersionHistory:
    def __init__(self, folder: Path) -> None:
        self._folder, self._file = folder, folder / "problem.yaml"

    @property
    def text(self) -> str | None:
        return self._file.read_bytes().decode() if self._file.exists() else None

    @property
    def revision(self) -> str:
        """Differs whenever the text does."""
        return hashlib.sha256((self.text or "").encode()).hexdigest()[:16]

    def steps(self, way: str) -> list[Path]:
        """Those to "undo" or to "redo", the nearest first."""
        return sorted(self._folder.glob(f"{way}/*.yaml"), key=lambda path: -int(path.name.partition(".")[0]))

    def earlier(self) -> Iterator[str]:
        return (path.read_bytes().decode() for path in self.steps("undo"))

    def write(self, content: bytes, is_typed: bool = False) -> None:
        if self._file.exists():
            if self._file.read_bytes() == content:
                return
            was_typed = any(".typed" in path.name for path in self.steps("undo")[:1])
            if not (is_typed and was_typed and time.time() - self._file.stat().st_mtime < _TYPING_SECONDS):
                self._put_by("undo", ".typed" * is_typed)
        write_whole(self._file, content)
        for path in [*self.steps("redo"), *self.steps("undo")[MOST_STEPS_BACK:]]:
            path.unlink()

    def go(self, way: str) -> None:
        for path in self.steps(way)[:1]:
            self._put_by("redo" if way == "undo" else "undo")
            path.replace(self._file)

    def _put_by(self, way: str, mark: str = "") -> None:
        number = max((int(path.name.partition(".")[0]) for path in self.steps(way)), default=0) + 1
        (self._folder / way).mkdir(exist_ok=True)
        write_whole(self._folder / way / f"{number}{mark}.yaml", self._file.read_bytes())
