"""What callers can ask about jobs, and the statuses with which they are refused."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import grpc
import sqlalchemy as sa
import structlog
from prometheus_client import REGISTRY

from opt_service.jobs.database import is_read_only
from opt_service.jobs.gauges import JobGauges
from opt_service.jobs.store import QUEUED, RUNNING, JobStore
from opt_service.jobs.worker import Worker
from skillmix.checks.faults import Faults, quoted
from skillmix.serving.errors import StatusError
from skillmix.serving.health import HealthProblem
from skillmix.v1 import optimization_pb2 as messages

_MOST_WATCHERS = 256
_WATCH_SECONDS = 0.25
log = structlog.get_logger()


class JobService:
    def __init__(self, store: JobStore, worker: Worker, most_waiting: int) -> None:
        self._store, self._worker, self._most_waiting = store, worker, most_waiting
        self._creating = threading.Lock()
        self._watchers = threading.Semaphore(_MOST_WATCHERS)
        self._draining = threading.Event()
        REGISTRY.register(JobGauges(store))

    @contextmanager
    def _database_access(self) -> Iterator[None]:
        silent = StatusError(grpc.StatusCode.UNAVAILABLE, "the job database does not answer; try again")
        if self._worker.is_stuck:  # else each call would hold a thread until the database thaws
            raise silent
        try:
            yield
        except sa.exc.SQLAlchemyError as error:
            if is_read_only(error):
                raise StatusError(grpc.StatusCode.UNAVAILABLE, "the job database is read-only; try again") from None
            if isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError):
                raise silent from None
            raise

    def health_problem(self) -> HealthProblem | None:
        return self._worker.health_problem()

    def drain(self, seconds: float) -> None:
        self._draining.set()
        self._worker.drain(seconds)

    def create(self, request: messages.CreateJobRequest) -> messages.Job:
        work, job_id = messages.SolveRequest(problem=request.problem, options=request.options), None
        with self._database_access(), self._creating:
            while job_id is None:
                if earlier := request.request_id and self._store.find_request(request.request_id):
                    if earlier[1] != work:
                        message = f"the request id belongs to job {earlier[0]}, with another problem or other options"
                        raise StatusError(grpc.StatusCode.ALREADY_EXISTS, message)
                    return self.get(earlier[0])
                if self._store.count(QUEUED) >= self._most_waiting:
                    message = f"the limit of {self._most_waiting:,} waiting jobs is reached; try again later"
                    raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
                job_id = self._store.add(work, request.request_id)
        job = self.get(job_id)
        log.info("job stored")
        self._worker.wake_up()
        return job

    def get(self, job_id: str) -> messages.Job:
        with self._database_access():
            job = self._store.get(job_id) if re.fullmatch("[0-9a-f]{32}", job_id) else None
        if job is None:
            raise StatusError(grpc.StatusCode.NOT_FOUND, f"there is no job {quoted(job_id)}")
        structlog.contextvars.bind_contextvars(job_id=job_id)
        return job

    def watch(self, job_id: str, listening: Callable[[], bool]) -> Iterator[messages.Job]:
        """Polls the store, since the job may be running on another optimizer."""
        if not self._watchers.acquire(blocking=False):
            raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, f"the limit of {_MOST_WATCHERS} watchers is reached")
        try:
            shown = None
            while listening():
                if (job := self.get(job_id)) != shown:
                    yield (shown := job)
                if job.state not in (QUEUED, RUNNING):
                    return
                if self._draining.is_set():
                    raise StatusError(grpc.StatusCode.UNAVAILABLE, "this optimizer is shutting down; watch again")
                time.sleep(_WATCH_SECONDS)
        finally:
            self._watchers.release()

    def list_page(self, request: messages.ListJobsRequest) -> messages.ListJobsResponse:
        faults = Faults()
        faults.require(request.page_size >= 0, "page_size", "is negative; give up to 1,000")
        faults.require(re.fullmatch("[0-9]{0,18}", request.page_token), "page_token", "is none that ListJobs gave")
        states = sorted(set(request.states))
        faults.require(
            all(state and state in messages.JobState.values() for state in states), "states", "has an unknown one"
        )
        faults.raise_any()
        size = min(request.page_size or 50, 1_000)
        with self._database_access():
            rows = self._store.list_before(int(request.page_token or 10**18), size + 1, states)
        token = str(rows[size - 1][0]) if len(rows) > size else ""
        return messages.ListJobsResponse(jobs=[job for _, job in rows[:size]], next_page_token=token)

    def cancel(self, job_id: str) -> messages.Job:
        with self._database_access():
            if self._store.cancel(self.get(job_id).id):
                self._worker.note_ended(job_id, "cancelled")
        self._worker.wake_up()
        return self.get(job_id)

    def delete(self, job_id: str) -> None:
        with self._database_access():
            if not self._store.delete(self.get(job_id).id):
                raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, "the job has not ended; cancel it first")
