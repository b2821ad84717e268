"""This module reads each centre's uploaded table in the background, since fitting a log can take a minute."""

import json
import threading
import time
from dataclasses import dataclass, field
from typing import Any

from skillmix.checks.faults import Fault
from skillmix_client import Client, ServiceError
from skillmix_planner.page.service_connection import ServiceConnection
from skillmix_planner.page.uploads import UPLOAD_KINDS, Upload, UploadResult, read_upload
from skillmix_planner.page.workspace import CentreFolder

_WAIT_SECONDS = 5  # for which a view waits, before it says that the table is being read
_MAX_CONCURRENT_READS = 2  # as a large table takes much memory
_MAX_CACHED_RESULTS = 8  # of the centres that were viewed last


@dataclass
class _ReadingTask:
    """A _ReadingTask is one reading of a table, which is running or has ended."""

    key: object  # everything that the result depends on
    began: float = field(default_factory=time.monotonic)
    result: UploadResult | None = None
    stop_waiting: threading.Event = field(default_factory=threading.Event)  # set once it ends, or is sure to take long


def _is_read_into_centre(answers: dict[str, Any]) -> bool:
    """Tell whether the answers say that the table is for the existing centre, rather than for a new one."""
    name = str(answers.get("kind"))
    if name in UPLOAD_KINDS and name not in ("forecast", "history"):
        return UPLOAD_KINDS[name].needs_centre
    return bool(answers.get("into"))


class UploadReader:
    """An UploadReader reads tables in threads, and reads one again only if it, its answers or its centre change."""

    def __init__(self, connection: ServiceConnection) -> None:
        self._connection = connection
        self._lock = threading.Lock()
        self._slots = threading.Semaphore(_MAX_CONCURRENT_READS)
        self._tasks: dict[str, _ReadingTask] = {}  # the latest by centre, the least recently used first

    def result_for(self, centre: CentreFolder) -> UploadResult | None:
        """Return what a centre's table gives, or None if there is no table or it is still being read."""
        with self._lock, centre.lock:
            if not (path := centre.upload):
                return None
            answers = centre.read("answers")
            text = centre.text if _is_read_into_centre(answers) else None
            key = (path, path.stat().st_mtime_ns, json.dumps(answers), text)
            cached = self._tasks.pop(centre.id, None)
            task = cached if cached and cached.key == key else _ReadingTask(key)
            self._tasks[centre.id] = task
            for centre_id in list(self._tasks)[:-_MAX_CACHED_RESULTS]:
                del self._tasks[centre_id]
        if task is not cached:
            upload = Upload(path, answers, text, lambda: self._client_for(task), centre.read("readings"))
            threading.Thread(target=self._run, args=[centre.id, task, upload], daemon=True).start()
        task.stop_waiting.wait(task.began + _WAIT_SECONDS - time.monotonic())
        return task.result

    def _client_for(self, task: _ReadingTask) -> Client:
        task.stop_waiting.set()  # simulating takes long
        return self._connection.client

    def _run(self, centre_id: str, task: _ReadingTask, upload: Upload) -> None:
        """Read a table, unless a newer task has replaced this one. Whatever happens, the task gets a result."""
        kind = str(upload.answers.get("kind"))
        if kind not in UPLOAD_KINDS:
            kind = "forecast"
        failure = "could not be read, through a fault of skillmix; the terminal has the details"
        with self._slots:
            try:
                if self._tasks.get(centre_id) is task:
                    task.result = read_upload(upload)
            except (ServiceError, OSError) as error:
                failure = f"could not be read: {error}"
            finally:
                task.result = task.result or UploadResult(kind, (Fault("", failure),))
                task.stop_waiting.set()
