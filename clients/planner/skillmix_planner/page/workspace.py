"""This module keeps a planner's work on disk, in a folder for each centre.

Every file is written whole or not at all. The files' names and keys are a released format.
"""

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
from skillmix.files.problems import parse_problem
from skillmix.files.text import decode, file_error, read_bytes, write_atomically
from skillmix.files.tree import MOST_BYTES
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan
from skillmix_planner.editing.values import FILE, values_in
from skillmix_planner.page.versions import VersionHistory

MAX_UPLOAD_BYTES = 256 * 2**20  # an upload is held in memory whole
MAX_SCENARIO_NAME_LENGTH = 80  # characters, as it heads a column of the comparison
_MAX_CENTRES = 200  # every request lists them all
_MAX_KEPT_SCENARIOS = 12  # each is a column of the comparison
_MAX_NAME_LENGTH = 60  # characters, so that a name fits the page's header and a file system
_FORMAT_VERSION = 1


@lru_cache(2 * _MAX_KEPT_SCENARIOS)
def valid_problem(text: str) -> Problem:
    """Return the checked problem of a file's text. Callers share it, so copy it before a change."""
    return parse_problem(text, FILE)


@dataclass(frozen=True)
class Scenario:
    """A Scenario is a plan, with the text of the problem file that it was measured on."""

    name: str
    text: str
    plan: Plan
    note: str = ""

    @property
    def problem(self) -> Problem:
        """Return the problem that the plan was measured on."""
        return valid_problem(self.text)

    def compared_with(self, today: "Scenario | None") -> "Scenario":
        """Return this scenario with today's staffing in its plan, if that was measured on the same problem."""
        if not today or today == self or not self.plan.staffing or today.problem != self.problem:
            return self
        if self.plan.same_service_targets:  # it has the staffing that its targets came from
            return self
        plan = without_given_plan(self.plan)
        add_given_plan(plan, today.plan)
        return replace(self, plan=plan)

    def to_json(self) -> dict[str, Any]:
        """Return the scenario as it is stored."""
        return {"name": self.name, "note": self.note, "problem": self.text, "plan": MessageToDict(self.plan)}


@lru_cache(3 * _MAX_KEPT_SCENARIOS)
def _parse_scenario(content: bytes) -> Scenario:
    stored = json.loads(content)
    return Scenario(stored["name"], stored["problem"], ParseDict(stored["plan"], Plan()), stored["note"])


@lru_cache(4)
def _centre_name_in(text: str | None) -> str:
    """Return the name that a problem file gives its centre, which is empty if none can be read."""
    with suppress(InvalidInput):
        values = values_in(text) if text else None
        name = values.get("name") if isinstance(values, dict) else None
        if isinstance(name, str):
            return name.strip()[:_MAX_NAME_LENGTH]
    return ""


def _safe_file_name(name: str) -> Path:
    """Return an upload's name without anything that could lead out of a folder or hide the file."""
    return Path(re.sub(r"[^\w .,()&+-]", "_", name)[-_MAX_NAME_LENGTH:].strip(" .") or "centre")


def is_problem_file(name: str) -> bool:
    """Tell by its name whether an upload is a problem file, rather than a table."""
    return _safe_file_name(name).suffix.lower() in (".yaml", ".yml", ".json")


class CentreFolder:
    """A CentreFolder holds the work on one centre: its problem file, an uploaded table, and records in JSON.

    The records are `about`, the `answers` on the table, the last `readings` of each kind of table, the `choices` of the
    last solve, a what-if's `changes`, the cost `curve`, and the scenarios.
    """

    lock = threading.RLock()  # for whoever reads a file in order to change it

    def __init__(self, folder: Path) -> None:
        self.id = folder.name
        self.versions = VersionHistory(folder)
        self._folder = folder

    def read(self, name: str) -> dict[str, Any]:
        """Return a record, which is empty if there is none."""
        path = self._folder / f"{name}.json"
        return dict(json.loads(path.read_bytes())) if path.exists() else {}

    def write(self, name: str, values: dict[str, Any]) -> None:
        """Store a record, in place of any with this name."""
        write_atomically(self._folder / f"{name}.json", json.dumps(values).encode())

    def remove(self, name: str) -> None:
        """Delete a record, if it exists."""
        (self._folder / f"{name}.json").unlink(missing_ok=True)

    @property
    def name(self) -> str:
        """Return the name under which the centre is listed."""
        return str(self.read("about")["name"])

    @property
    def time_limit(self) -> str:
        """Return the time limit that was last chosen for a solve."""
        return str(self.read("choices").get("time_limit", ""))

    @property
    def modified_time(self) -> float:
        """Return when the work last changed, in seconds since 1970."""
        return self._folder.stat().st_mtime

    @property
    def modified_text(self) -> str:
        """Return when the work last changed, in local time, to be shown."""
        return time.strftime("%d %b %Y, %H:%M", time.localtime(self.modified_time))

    @property
    def upload(self) -> Path | None:
        """Return the path of the uploaded table, if there is one."""
        return next(self._folder.glob("upload/[!.]*"), None)

    def set_upload(self, name: str, content: bytes, answers: dict[str, Any]) -> None:
        """Store a table and the answers on how to read it, in place of the last."""
        path = self._folder / "upload" / _safe_file_name(name)
        path.parent.mkdir(exist_ok=True)
        with self.lock:
            last = self.upload
            write_atomically(path, content)
            if last and not last.samefile(path):
                last.unlink()
            self.write("answers", answers)

    @property
    def text(self) -> str | None:
        """Return the problem file's text, which is None until an uploaded table has been accepted."""
        return self.versions.text

    def set_text(self, text: str, is_typed: bool = False) -> None:
        """Replace the problem file. Changes that are typed in quick succession are one step of undo."""
        content = text.encode(errors="replace")
        if len(content) > MOST_BYTES:
            raise file_error(FILE, f"is over the limit of {MOST_BYTES // 2**20} MiB")
        with self._changing_text():
            self.versions.write(content, is_typed)

    def undo_or_redo(self, direction: str) -> None:
        """Take one step of "undo" or "redo"."""
        with self._changing_text():
            self.versions.undo_or_redo(direction)

    @contextmanager
    def _changing_text(self) -> Iterator[None]:
        """Lock the centre for a change to its text, and rename it if that changes the name in the file.

        Until then it is listed under the name of the file that it came from.
        """
        with self.lock:
            before = self.text
            yield
            if before is not None and _centre_name_in(self.text) not in ("", _centre_name_in(before)):
                self.write("about", self.read("about") | {"name": _centre_name_in(self.text)})

    def scenario(self, name: str) -> Scenario | None:
        """Return the scenario in a record, if there is one."""
        path = self._folder / f"{name}.json"
        return _parse_scenario(path.read_bytes()) if path.exists() else None

    def scenarios(self) -> dict[str, Scenario]:
        """Return today's staffing, the solved plan, the plan before it, and the kept scenarios, by their records."""
        names = ["today", "solved", "earlier", *sorted(path.stem for path in self._folder.glob("kept-*.json"))]
        return {name: scenario for name in names if (scenario := self.scenario(name))}

    def set_plan(self, scenario: Scenario) -> None:
        """Store a new solved plan, and keep the last one as the plan before."""
        with self.lock:
            last = self.scenario("solved")
            if last and last.plan.staffing and last != scenario:
                self.write("earlier", replace(last, name="The plan before").to_json())
            self.write("solved", scenario.to_json())
            self.remove("changes")  # they were changes to another plan

    def check_scenario_limit(self) -> None:
        """Refuse if the centre cannot keep another scenario."""
        if len(list(self._folder.glob("kept-*.json"))) >= _MAX_KEPT_SCENARIOS:
            raise file_error("", f"A centre keeps at most {_MAX_KEPT_SCENARIOS} scenarios. Remove one under Compare.")

    def keep_scenario(self, scenario: Scenario) -> None:
        """Add a scenario to those that are kept."""
        with self.lock:
            self.check_scenario_limit()
            self.write(f"kept-{time.time_ns()}", scenario.to_json())

    def delete(self) -> None:
        """Delete the folder. It is unlisted first, so that no view sees it half deleted."""
        self.remove("about")
        shutil.rmtree(self._folder)


class Workspace:
    """A Workspace is the folder that holds the folders of all centres."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(0o700, parents=True, exist_ok=True)

    def centres(self) -> dict[str, CentreFolder]:
        """Return the centres by id, the latest first. A request's id is looked up here, and never made into a path."""
        centres = [CentreFolder(path.parent) for path in self.folder.glob("*/about.json")]
        return {centre.id: centre for centre in sorted(centres, key=lambda centre: -centre.modified_time)}

    def add(self, name: str, content: bytes, key: str = "") -> CentreFolder:
        """Make a centre from a problem file, or from a table that is yet to be read. Its id is `key`, or random."""
        if len(self.centres()) >= _MAX_CENTRES:
            raise file_error("", f"The page keeps at most {_MAX_CENTRES} centres. Delete one on its first view.")
        file_name = _safe_file_name(name)
        is_problem = is_problem_file(name)
        if is_problem and len(content) > MOST_BYTES:
            raise file_error(file_name, f"is over the limit of {MOST_BYTES // 2**20} MiB")
        text = decode(file_name, content) if is_problem else None
        folder = self.folder / (key or secrets.token_hex(8))
        folder.mkdir(exist_ok=True)
        centre = CentreFolder(folder)
        if text is None:
            centre.set_upload(name, content, {})
        else:
            centre.set_text(text)
        # This comes last, because a folder is listed as soon as it has this record.
        centre.write("about", {"version": _FORMAT_VERSION, "name": file_name.stem})
        return centre

    def open_file(self, path: Path) -> CentreFolder:
        """Return the centre for a file, which is the same one for as long as the file is unchanged.

        The file itself is never written.
        """
        content = read_bytes(path, MAX_UPLOAD_BYTES)
        key = hashlib.sha256(os.fsencode(path.resolve()) + b"\0" + content).hexdigest()[:16]
        return self.centres().get(key) or self.add(path.name, content, key)
