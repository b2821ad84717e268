"""This module answers callers' requests about jobs, and chooses the gRPC statuses with which they are refused."""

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

_MOST_WATCHERS = 256  # each holds a thread
_POLL_SECONDS = 0.25  # between two readings of a watched job
_DEFAULT_PAGE_SIZE = 50
_LARGEST_PAGE_SIZE = 1_000
_ABOVE_ALL_NUMBERS = 10**18  # a page token is a job's number, and the first page begins below this
log = structlog.get_logger()


class JobService:
    """A JobService creates, reads, lists, cancels and deletes jobs for the optimizer's callers."""

    def __init__(self, store: JobStore, worker: Worker, most_waiting: int) -> None:
        self._store = store
        self._worker = worker
        self._most_waiting = most_waiting
        self._creating = threading.Lock()
        self._watchers = threading.Semaphore(_MOST_WATCHERS)
        self._draining = threading.Event()
        REGISTRY.register(JobGauges(store))

    @contextmanager
    def _database_access(self) -> Iterator[None]:
        """Turn an outage of the database in the block into the status UNAVAILABLE."""
        no_answer = StatusError(grpc.StatusCode.UNAVAILABLE, "the job database does not answer; try again")
        if self._worker.is_stuck:  # else each call would hold a thread until the database answers
            raise no_answer
        try:
            yield
        except sa.exc.SQLAlchemyError as error:
            if is_read_only(error):
                raise StatusError(grpc.StatusCode.UNAVAILABLE, "the job database is read-only; try again") from None
            if isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError):
                raise no_answer from None
            raise

    def health_problem(self) -> HealthProblem | None:
        """Return why jobs cannot be run now, or None if they can."""
        return self._worker.health_problem()

    def drain(self, seconds: float) -> None:
        """End every watch, and give the running jobs so many seconds to finish."""
        self._draining.set()
        self._worker.drain(seconds)

    def create(self, request: messages.CreateJobRequest) -> messages.Job:
        """Store a job and return it, or return the job that its request id already has."""
        work = messages.SolveRequest(problem=request.problem, options=request.options)
        job_id = None
        with self._database_access(), self._creating:
            while job_id is None:  # another optimizer may store the same request id first
                if earlier := self._earlier_job(request.request_id, work):
                    return earlier
                if self._store.count(QUEUED) >= self._most_waiting:
                    message = f"the limit of {self._most_waiting:,} waiting jobs is reached; try again later"
                    raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
                job_id = self._store.add(work, request.request_id)
        job = self.get(job_id)
        log.info("job stored")
        self._worker.wake_up()
        return job

    def _earlier_job(self, request_id: str, work: messages.SolveRequest) -> messages.Job | None:
        """Return the job that has a request id, if any. Refuse the id if that job is for other work."""
        earlier = self._store.find_request(request_id) if request_id else None
        if earlier is None:
            return None
        job_id, earlier_work = earlier
        if earlier_work != work:
            message = f"the request id belongs to job {job_id}, with another problem or other options"
            raise StatusError(grpc.StatusCode.ALREADY_EXISTS, message)
        return self.get(job_id)

    def get(self, job_id: str) -> messages.Job:
        """Return a job, and add its id to this call's log lines."""
        with self._database_access():
            job = self._store.get(job_id) if re.fullmatch("[0-9a-f]{32}", job_id) else None
        if job is None:
            raise StatusError(grpc.StatusCode.NOT_FOUND, f"there is no job {quoted(job_id)}")
        structlog.contextvars.bind_contextvars(job_id=job_id)
        return job

    def watch(self, job_id: str, listening: Callable[[], bool]) -> Iterator[messages.Job]:
        """Yield a job now and after each change, until it ends or the caller stops listening.

        It polls the store, since the job may be running on another optimizer.
        """
        if not self._watchers.acquire(blocking=False):
            raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, f"the limit of {_MOST_WATCHERS} watchers is reached")
        try:
            shown = None
            while listening():
                job = self.get(job_id)
                if job != shown:
                    shown = job
                    yield job
                if job.state not in (QUEUED, RUNNING):
                    return
                if self._draining.is_set():
                    raise StatusError(grpc.StatusCode.UNAVAILABLE, "this optimizer is shutting down; watch again")
                time.sleep(_POLL_SECONDS)
        finally:
            self._watchers.release()

    def list_page(self, request: messages.ListJobsRequest) -> messages.ListJobsResponse:
        """Return one page of jobs, newest first."""
        faults = Faults()
        faults.require(request.page_size >= 0, "page_size", "is negative; give up to 1,000")
        faults.require(re.fullmatch("[0-9]{0,18}", request.page_token), "page_token", "is none that ListJobs gave")
        states = sorted(set(request.states))
        faults.require(
            all(state and state in messages.JobState.values() for state in states), "states", "has an unknown one"
        )
        faults.raise_any()
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, _LARGEST_PAGE_SIZE)
        with self._database_access():
            rows = self._store.list_before(int(request.page_token or _ABOVE_ALL_NUMBERS), size + 1, states)
        token = str(rows[size - 1][0]) if len(rows) > size else ""
        return messages.ListJobsResponse(jobs=[job for _, job in rows[:size]], next_page_token=token)

    def cancel(self, job_id: str) -> messages.Job:
        """Cancel a job unless it has ended, and return it."""
        with self._database_access():
            if self._store.cancel(self.get(job_id).id):
                self._worker.note_ended(job_id, "cancelled")
        self._worker.wake_up()
        return self.get(job_id)

    def delete(self, job_id: str) -> None:
        """Delete a job that has ended."""
        with self._database_access():
            if not self._store.delete(self.get(job_id).id):
                raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, "the job has not ended; cancel it first")
