"""Takes jobs from the store, runs them, and keeps their leases alive."""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import sqlalchemy as sa
import structlog
from prometheus_client import Counter

from opt_service import planner
from opt_service.jobs.store import MOST_ATTEMPTS, Claim, JobStore
from opt_service.results.plan import progress_message
from opt_service.simulation.replicas import Connection, Replicas, SimulatorError
from opt_service.watch import Cancelled, Watch
from skillmix.v1.optimization_pb2 import Plan

_TICK_SECONDS = 0.4
_HAND_OVER_SECONDS = 2
_ENDED = Counter("skillmix_jobs_ended", "Jobs that this optimizer ended.", ["state"])
log = structlog.get_logger()


@dataclass
class _Run:
    claim: Claim
    watch: Watch
    result: Future[Plan]


class Worker:
    """One thread does all the talking to the store, so a result survives an outage until it can be written."""

    def __init__(self, store: JobStore, replicas: Replicas, slots: int) -> None:
        self._store, self._replicas, self._slots = store, replicas, slots
        self._pool = ThreadPoolExecutor(slots, "job")
        self._runs: list[_Run] = []
        self._nudge = threading.Event()
        self._stop_at: float | None = None
        self._thread = threading.Thread(target=self._loop, daemon=True)
        self._thread.start()

    def nudge(self) -> None:
        self._nudge.set()

    def drain(self, seconds: float) -> None:
        """Takes no more jobs, and hands back those that do not end in time."""
        self._stop_at = time.monotonic() + max(seconds - _HAND_OVER_SECONDS, 0)
        self.nudge()
        self._thread.join(seconds + _HAND_OVER_SECONDS)

    def _loop(self) -> None:
        failing = False
        while self._stop_at is None or self._runs:
            self._nudge.clear()
            try:
                self._runs = [run for run in self._runs if self._tend(run)]
                self._take_jobs()
                failing = False
            except sa.exc.SQLAlchemyError as error:
                if not failing:
                    log.error("the job database does not answer", cause=str(getattr(error, "orig", error)))
                failing = True
            self._nudge.wait(_TICK_SECONDS)

    def _take_jobs(self) -> None:
        requeued, failed = self._store.recover()
        for job in requeued:
            log.warning("job's worker died; it will run again", job_id=job)
        for job in failed:
            self._ended(job, "failed")
        while self._stop_at is None and len(self._runs) < self._slots and (waiting := self._store.next_attempt()):
            # A last attempt runs alone, so that a job which kills its worker takes no other down with it.
            if self._runs and MOST_ATTEMPTS in (waiting[1], *(run.claim.attempt for run in self._runs)):
                return
            if claim := self._store.claim(*waiting):
                watch = Watch(claim.id)
                result = self._pool.submit(self._solve, claim, watch)
                result.add_done_callback(lambda _: self.nudge())
                self._runs.append(_Run(claim, watch, result))

    def _solve(self, claim: Claim, watch: Watch) -> Plan:
        with structlog.contextvars.bound_contextvars(job_id=claim.id):
            log.info("job started", attempt=claim.attempt)
            return planner.solve(
                claim.request.problem, claim.request.options, Connection(self._replicas, watch, waits=True)
            )

    def _tend(self, run: _Run) -> bool:
        """Returns whether the run still needs tending."""
        claim, watch = run.claim, run.watch
        if run.result.done():
            self._record(claim, run.result)
            return False
        if self._stop_at is not None and time.monotonic() > self._stop_at:
            watch.cancelled.set()
            self._store.release(claim)
            log.info("job handed back", job_id=claim.id)
            return False
        progress = progress_message(watch.steps[-1]) if watch.steps else None
        if not watch.cancelled.is_set() and not self._store.renew(claim, progress, watch.waiting_for):
            watch.cancelled.set()
            log.info("job stopped: cancelled or taken over", job_id=claim.id)
        return True

    def _record(self, claim: Claim, result: Future[Plan]) -> None:
        error = result.exception()
        if error is None:
            if self._store.succeed(claim, result.result()):
                self._ended(claim.id, "succeeded")
        elif not isinstance(error, Cancelled):
            detail = str(error) if isinstance(error, SimulatorError) else "the solver failed; its log has the details"
            if self._store.fail(claim, detail):
                log.error("job failed", job_id=claim.id, exc_info=error)
                self._ended(claim.id, "failed")

    @staticmethod
    def _ended(job: str, state: str) -> None:
        _ENDED.labels(state).inc()
        log.info("job ended", job_id=job, state=state)
