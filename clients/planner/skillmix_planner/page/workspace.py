"""A planner's work on disk: a folder for each centre. Every file is written whole or not at all."""

import hashlib
import json
import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict, ParseDict

from skillmix.checks.faults import InvalidInput
from skillmix.comparisons import add_given_plan, without_given_plan
from skillmix.files.problems import problem_in
from skillmix.files.text import decode, read_bytes, refuse, write_whole
from skillmix.files.tree import MOST_BYTES
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.editing.values import FILE, values_in
from skillmix_planner.page.versions import VersionHistory

MOST_CENTRES, MOST_KEPT, MOST_UPLOAD_BYTES = 200, 12, 256 * 2**20
_VERSION = 1


@lru_cache(2 * MOST_KEPT)
def valid_problem(text: str) -> Problem:
    """Shared between callers: copy it before a change."""
    return problem_in(text, FILE)


@dataclass(frozen=True)
class Scenario:
    """A plan, with the problem file that it was measured on."""

    name: str
    text: str
    plan: Plan
    note: str = ""

    @property
    def problem(self) -> Problem:
        return valid_problem(self.text)

    def against(self, today: "Scenario | None") -> "Scenario":
        """With today's staffing in its plan, if that was measured on the same centre."""
        if not today or today == self or not self.plan.staffing or today.problem != self.problem:
            return self
        if self.plan.same_service_targets:  # it has the staffing that its targets came from
            return self
        plan = without_given_plan(self.plan)
        add_given_plan(plan, today.plan)
        return replace(self, plan=plan)

    def stored(self) -> dict[str, Any]:
        return {"name": self.name, "note": self.note, "problem": self.text, "plan": MessageToDict(self.plan)}


@lru_cache(3 * MOST_KEPT)
def _scenario(content: bytes) -> Scenario:
    stored = json.loads(content)
    return Scenario(stored["name"], stored["problem"], ParseDict(stored["plan"], Plan()), stored["note"])


@lru_cache(4)
def _name_in(text: str | None) -> str:
    with suppress(InvalidInput):
        if text and isinstance(values := values_in(text), dict) and isinstance(name := values.get("name"), str):
            return name.strip()[:60]
    return ""


def _label(name: str) -> Path:
    return Path(re.sub(r"[^\w .,()&+-]", "_", name)[-60:].strip(" .") or "centre")


def is_problem_file(name: str) -> bool:
    return _label(name).suffix.lower() in (".yaml", ".yml", ".json")


class CentreFolder:
    lock = threading.RLock()  # for whoever reads a file in order to change it

    def __init__(self, folder: Path) -> None:
        self.id, self._folder, self.versions = folder.name, folder, VersionHistory(folder)

    def read(self, name: str) -> dict[str, Any]:
        """Empty if there is none."""
        path = self._folder / f"{name}.json"
        return dict(json.loads(path.read_bytes())) if path.exists() else {}

    def write(self, name: str, values: dict[str, Any]) -> None:
        write_whole(self._folder / f"{name}.json", json.dumps(values).encode())

    def forget(self, name: str) -> None:
        (self._folder / f"{name}.json").unlink(missing_ok=True)

    @property
    def name(self) -> str:
        return str(self.read("about")["name"])

    @property
    def time_limit(self) -> str:
        """As last chosen."""
        return str(self.read("choices").get("time_limit", ""))

    @property
    def changed(self) -> float:
        return self._folder.stat().st_mtime

    @property
    def changed_text(self) -> str:
        return time.strftime("%d %b %Y, %H:%M", time.localtime(self.changed))

    @property
    def upload(self) -> Path | None:
        return next(self._folder.glob("upload/[!.]*"), None)

    def take(self, name: str, content: bytes, answers: dict[str, Any]) -> None:
        """A table, in place of the last."""
        (path := self._folder / "upload" / _label(name)).parent.mkdir(exist_ok=True)
        with self.lock:
            last = self.upload
            write_whole(path, content)
            if last and not last.samefile(path):
                last.unlink()
            self.write("answers", answers)

    @property
    def text(self) -> str | None:
        """None until an upload has been read."""
        return self.versions.text

    def set_text(self, text: str, is_typed: bool = False) -> None:
        if len(content := text.encode(errors="replace")) > MOST_BYTES:
            raise refuse(FILE, f"is over the limit of {MOST_BYTES // 2**20} MiB")
        with self._changing():
            self.versions.write(content, is_typed)

    def go(self, way: str) -> None:
        """One step of "undo" or "redo"."""
        with self._changing():
            self.versions.go(way)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """It is listed under its file's name, until the name in the file is changed."""
        with self.lock:
            before = self.text
            yield
            if before is not None and _name_in(self.text) not in ("", _name_in(before)):
                self.write("about", self.read("about") | {"name": _name_in(self.text)})

    def scenario(self, name: str) -> Scenario | None:
        path = self._folder / f"{name}.json"
        return _scenario(path.read_bytes()) if path.exists() else None

    def scenarios(self) -> dict[str, Scenario]:
        """Today's staffing, the solved plan, the one before it, and then those that were kept."""
        names = ["today", "solved", "earlier", *sorted(path.stem for path in self._folder.glob("kept-*.json"))]
        return {name: found for name in names if (found := self.scenario(name))}

    def set_plan(self, scenario: Scenario) -> None:
        with self.lock:
            if (last := self.scenario("solved")) and last.plan.staffing and last != scenario:
                self.write("earlier", replace(last, name="The plan before").stored())
            self.write("solved", scenario.stored())
            self.forget("changes")  # they were changes to another plan

    def check_room(self) -> None:
        if len(list(self._folder.glob("kept-*.json"))) >= MOST_KEPT:
            raise refuse("", f"A centre keeps at most {MOST_KEPT} scenarios. Remove one under Compare.")

    def keep(self, scenario: Scenario) -> None:
        with self.lock:
            self.check_room()
            self.write(f"kept-{time.time_ns()}", scenario.stored())

    def delete(self) -> None:
        self.forget("about")
        shutil.rmtree(self._folder)


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(0o700, parents=True, exist_ok=True)

    def centres(self) -> dict[str, CentreFolder]:
        """The latest first. A request's id is looked up here, and never made into a path."""
        found = (CentreFolder(path.parent) for path in self.folder.glob("*/about.json"))
        return {centre.id: centre for centre in sorted(found, key=lambda centre: -centre.changed)}

    def add(self, name: str, content: bytes, key: str = "") -> CentreFolder:
        """A problem file, or a table that is yet to be read."""
        if len(self.centres()) >= MOST_CENTRES:
            raise refuse("", f"The page keeps at most {MOST_CENTRES} centres. Delete one on its first view.")
        label, is_problem = _label(name), is_problem_file(name)
        if is_problem and len(content) > MOST_BYTES:
            raise refuse(label, f"is over the limit of {MOST_BYTES // 2**20} MiB")
        text, folder = decode(label, content) if is_problem else None, self.folder / (key or secrets.token_hex(8))
        folder.mkdir(exist_ok=True)
        centre = CentreFolder(folder)
        if text is None:
            centre.take(name, content, {})
        else:
            centre.set_text(text)
        centre.write("about", {"version": _VERSION, "name": label.stem})  # last, as it makes the folder count
        return centre

    def opened(self, path: Path) -> CentreFolder:
        """The same file leads to the same work, for as long as it is unchanged. It is never written."""
        content = read_bytes(path, MOST_UPLOAD_BYTES)
        key = hashlib.sha256(os.fsencode(path.resolve()) + b"\0" + content).hexdigest()[:16]
        return self.centres().get(key) or self.add(path.name, content, key)
