"""Reads each centre's table in the background, since fitting a log can take a minute."""

import json
import threading
import time
from dataclasses import dataclass, field

from skillmix.checks.faults import Fault
from skillmix_client import Client, ServiceError
from skillmix_planner.page.service_connection import ServiceConnection
from skillmix_planner.page.uploads import KINDS, Upload, UploadResult, read
from skillmix_planner.page.workspace import CentreFolder

_PATIENT_SECONDS = 5  # for which a view waits, before it says that the table is being read
_MOST_AT_ONCE, _MOST_KEPT = 2, 8


@dataclass
class _ReadingTask:
    key: object
    began: float = field(default_factory=time.monotonic)
    result: UploadResult | None = None
    may_be_shown: threading.Event = field(default_factory=threading.Event)


class UploadReader:
    def __init__(self, services: ServiceConnection) -> None:
        self._services, self._lock, self._turns = services, threading.Lock(), threading.Semaphore(_MOST_AT_ONCE)
        self._tasks: dict[str, _ReadingTask] = {}  # the latest, by centre

    def reading(self, centre: CentreFolder) -> UploadResult | None:
        """None while it is being read, or if there is no table."""
        with self._lock, centre.lock:
            if not (path := centre.upload):
                return None
            answers = centre.read("answers")
            kind = KINDS.get(str(answers.get("kind")))
            is_for_it = (
                kind.needs_a_centre if kind and answers["kind"] not in ("forecast", "history") else answers.get("into")
            )
            text = centre.text if is_for_it else None
            task, key = self._tasks.pop(centre.id, None), (path, path.stat().st_mtime_ns, json.dumps(answers), text)
            is_new = not task or task.key != key
            self._tasks[centre.id] = task = task if task and not is_new else _ReadingTask(key)
            for old in list(self._tasks)[:-_MOST_KEPT]:
                del self._tasks[old]
        if is_new:
            source = Upload(path, answers, text, lambda: self._client(task))
            threading.Thread(target=self._run, args=[centre.id, task, source], daemon=True).start()
        task.may_be_shown.wait(task.began + _PATIENT_SECONDS - time.monotonic())
        return task.result

    def _client(self, task: _ReadingTask) -> Client:
        task.may_be_shown.set()  # simulating takes long
        return self._services.client

    def _run(self, centre_id: str, task: _ReadingTask, source: Upload) -> None:
        kind = str(source.answers.get("kind", "forecast"))
        failure = "could not be read, through a fault of skillmix; the terminal has the details"
        with self._turns:
            try:
                if self._tasks.get(centre_id) is task:
                    task.result = read(source)
            except (ServiceError, OSError) as error:
                failure = f"could not be read: {error}"
            finally:
                task.result = task.result or UploadResult(kind if kind in KINDS else "forecast", (Fault("", failure),))
                task.may_be_shown.set()
