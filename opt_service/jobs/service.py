"""This module answers callers' requests about jobs, and chooses the gRPC statuses with which they are refused."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import grpc
import sqlalchemy as sa
import structlog
from prometheus_client import REGISTRY

from opt_service.jobs.failures import NO_ANSWER, failure_of
from opt_service.jobs.gauges import JobGauges
from opt_service.jobs.store import QUEUED, RUNNING, JobStore
from opt_service.jobs.worker import Worker
from skillmix.checks.faults import Faults, quoted
from skillmix.checks.jobs import check_labels
from skillmix.serving.errors import StatusError
from skillmix.serving.health import HealthProblem
from skillmix.serving.tenants import SharedPlaces, Tenant
from skillmix.v1 import optimization_pb2 as messages

_MOST_WATCHERS = 256  # each holds a thread
_POLL_SECONDS = 0.25  # between two readings of a watched job
_DEFAULT_PAGE_SIZE = 50
_LARGEST_PAGE_SIZE = 1_000
_ABOVE_ALL_NUMBERS = 10**18  # a page token is a job's number, and the first page begins below this
_Part = TypeVar("_Part")
log = structlog.get_logger()


class JobService:
    """A JobService creates, reads, lists, ends and deletes jobs. Each tenant finds only its own."""

    def __init__(self, store: JobStore, worker: Worker, most_waiting: int) -> None:
        self._store = store
        self._worker = worker
        self._most_waiting = most_waiting
        self._creating = threading.Lock()
        self._watchers = SharedPlaces(_MOST_WATCHERS)
        self._draining = threading.Event()
        REGISTRY.register(JobGauges(store))

    @contextmanager
    def _database_access(self) -> Iterator[None]:
        """Turn a failure of the database in the block into the status UNAVAILABLE, with its cause."""
        if self._worker.is_stuck:  # else each call would hold a thread until the database answers
            raise StatusError(grpc.StatusCode.UNAVAILABLE, f"{NO_ANSWER.cause}; try again")
        try:
            yield
        except sa.exc.SQLAlchemyError as error:
            if failure := failure_of(error):
                raise StatusError(grpc.StatusCode.UNAVAILABLE, f"{failure.cause}; try again") from None
            raise

    def health_problem(self) -> HealthProblem | None:
        """Return why jobs cannot be run now, or None if they can."""
        return self._worker.health_problem()

    def drain(self, seconds: float) -> None:
        """End every watch, and give the running jobs so many seconds to finish."""
        self._draining.set()
        self._worker.drain(seconds)

    def create(self, request: messages.CreateJobRequest, tenant: Tenant, memory_bytes: int) -> messages.Job:
        """Store a job with its need for memory and return it, or return the job that its request id already has."""
        work = messages.SolveRequest(problem=request.problem, options=request.options)
        most_waiting = tenant.max_waiting_jobs or self._most_waiting
        job_id = None
        with self._database_access(), self._creating:
            while job_id is None:  # another optimizer may store the same request id first
                if earlier := self._earlier_job(request, work, tenant):
                    return earlier
                if self._store.count(QUEUED, tenant.name) >= most_waiting:
                    message = f"the limit of {most_waiting:,} waiting jobs is reached; try again later"
                    raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
                job_id = self._store.add(work, request.request_id, tenant.name, request.labels, memory_bytes)
        job = self.get(job_id, tenant)
        log.info("job stored")
        self._worker.wake_up()
        return job

    def _earlier_job(
        self, request: messages.CreateJobRequest, work: messages.SolveRequest, tenant: Tenant
    ) -> messages.Job | None:
        """Return the job that has a request's id, if any. Refuse the id if that job is for other work."""
        job_id = self._store.find_request(request.request_id, tenant.name) if request.request_id else None
        if job_id is None:
            return None
        earlier_work, job = self._store.request(job_id, tenant.name), self._store.get(job_id, tenant.name)
        if job is None:  # it has just been deleted
            return None
        structlog.contextvars.bind_contextvars(job_id=job_id)
        if earlier_work != work or dict(job.labels) != dict(request.labels):
            message = f"the request id belongs to job {job_id}, with another problem, other options or other labels"
            raise StatusError(grpc.StatusCode.ALREADY_EXISTS, message)
        return job

    def _read(self, read: Callable[[str, str], _Part | None], job_id: str, tenant: Tenant) -> _Part:
        """Return a part of a tenant's job, and add its id to this call's log lines."""
        with self._database_access():
            part = read(job_id, tenant.name) if re.fullmatch("[0-9a-f]{32}", job_id) else None
        if part is None:
            raise StatusError(grpc.StatusCode.NOT_FOUND, f"there is no job {quoted(job_id)}")
        structlog.contextvars.bind_contextvars(job_id=job_id)
        return part

    def get(self, job_id: str, tenant: Tenant) -> messages.Job:
        """Return a job."""
        return self._read(self._store.get, job_id, tenant)

    def request(self, job_id: str, tenant: Tenant) -> messages.SolveRequest:
        """Return what a job is to solve."""
        return self._read(self._store.request, job_id, tenant)

    def best_plan(self, job_id: str, tenant: Tenant) -> messages.GetBestPlanResponse:
        """Return a job's result, or else any best plan so far."""
        return self._read(self._store.best_plan, job_id, tenant)

    def watch(self, job_id: str, tenant: Tenant, listening: Callable[[], bool]) -> Iterator[messages.Job]:
        """Yield a job now and after each change, until it ends or the caller stops listening.

        It polls the store, since the job may be running on another optimizer.
        """
        if not self._watchers.take(tenant):
            limit = self._watchers.limit_text(tenant, "watchers")
            raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{limit} is reached")
        try:
            shown = None
            while listening():
                job = self.get(job_id, tenant)
                if job != shown:
                    shown = job
                    yield job
                if job.state not in (QUEUED, RUNNING):
                    return
                if self._draining.is_set():
                    raise StatusError(grpc.StatusCode.UNAVAILABLE, "this optimizer is shutting down; watch again")
                time.sleep(_POLL_SECONDS)
        finally:
            self._watchers.give_back(tenant)

    def list_page(self, request: messages.ListJobsRequest, tenant: Tenant) -> messages.ListJobsResponse:
        """Return one page of jobs, newest first."""
        faults = Faults()
        faults.require(request.page_size >= 0, "page_size", "is negative; give up to 1,000")
        faults.require(re.fullmatch("[0-9]{0,18}", request.page_token), "page_token", "is none that ListJobs gave")
        states = sorted(set(request.states))
        faults.require(
            all(state and state in messages.JobState.values() for state in states), "states", "has an unknown one"
        )
        check_labels(request.labels, faults)
        faults.raise_any()
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, _LARGEST_PAGE_SIZE)
        below = int(request.page_token or _ABOVE_ALL_NUMBERS)
        with self._database_access():
            rows = self._store.list_before(tenant.name, below, size + 1, states, request.labels)
        token = str(rows[size - 1][0]) if len(rows) > size else ""
        return messages.ListJobsResponse(jobs=[job for _, job in rows[:size]], next_page_token=token)

    def stop(self, job_id: str, tenant: Tenant) -> messages.Job:
        """End a job with its best plan so far unless it has ended, and return it."""
        best = self.best_plan(job_id, tenant)
        with self._database_access():
            if best.HasField("plan") and self._store.stop(job_id, best.plan):
                self._worker.note_ended(job_id, tenant.name, "succeeded")
        self._worker.wake_up()
        job = self.get(job_id, tenant)
        if job.state in (QUEUED, RUNNING):
            message = "the job has no tested plan yet, and goes on; try again later, or cancel it"
            raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, message)
        return job

    def cancel(self, job_id: str, tenant: Tenant) -> messages.Job:
        """Cancel a job unless it has ended, and return it."""
        with self._database_access():
            if self._store.cancel(self.get(job_id, tenant).id):
                self._worker.note_ended(job_id, tenant.name, "cancelled")
        self._worker.wake_up()
        return self.get(job_id, tenant)

    def delete(self, job_id: str, tenant: Tenant) -> None:
        """Delete a job that has ended."""
        with self._database_access():
            if not self._store.delete(self.get(job_id, tenant).id):
                raise StatusError(grpc.StatusCode.FAILED_PRECONDITION, "the job has not ended; cancel it first")
