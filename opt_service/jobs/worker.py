"""This module takes jobs from the store, runs them, and keeps their leases alive."""

import threading
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import sqlalchemy as sa
import structlog
from prometheus_client import Counter, Histogram

from opt_service import planner
from opt_service.jobs.admission import Admission
from opt_service.jobs.claims import Claim, ClaimedJob
from opt_service.jobs.database import LONGEST_WAIT_SECONDS
from opt_service.jobs.failures import NO_ANSWER, failure_of, is_lock_timeout
from opt_service.jobs.store import MOST_ATTEMPTS, JobStore
from opt_service.memory import MemoryBudget, solve_bytes
from opt_service.progress import Cancelled, ProgressTracker
from opt_service.results.plan import progress_message
from opt_service.simulation.connection import Connection, SimulatorError
from opt_service.simulation.replicas import Replicas
from skillmix import tracing
from skillmix.checks.faults import InvalidInput
from skillmix.serving.health import HealthProblem
from skillmix.serving.memory import Reservation
from skillmix.v1.optimization_pb2 import Plan, SolveRequest

_TICK_SECONDS = 0.4  # between two rounds of the worker's loop, unless something wakes it
_HAND_OVER_SECONDS = 2  # kept at the end of a drain for handing jobs back
_SWEEP_SECONDS = 60  # between looks for old jobs, once there are none
_PROBE_SECONDS = 2  # between two tries of whether a database that stored nothing is mended
_SHUT_DOWN = "its worker was shut down"
_ENDED = Counter("skillmix_jobs_ended", "Jobs that this optimizer ended.", ["state"])
_WAITS = Histogram(
    "skillmix_job_wait_seconds", "From storing a job to its first attempt.", buckets=(1, 5, 30, 120, 600, 3_600)
)
_HUNG_JOB_SECONDS = 120  # after its cancel; any work should end within a few
log = structlog.get_logger()


@dataclass
class _RunningJob:
    """This holds a job that one of the worker's threads is solving."""

    claim: Claim
    tracker: ProgressTracker
    result: Future[Plan]
    best_plans: deque[Plan]  # holds the latest that the solve has found
    stored_plan: Plan | None = None
    lost_at: float | None = None  # when the worker found it cancelled or taken over


class Worker:
    """A Worker runs queued jobs, each on a thread of its own.

    One further thread does all the talking to the store, so a result survives an outage until it can be written.
    """

    def __init__(
        self, store: JobStore, replicas: Replicas, memory: MemoryBudget, max_running: int, keep_seconds: float | None
    ) -> None:
        """Start running up to `max_running` jobs at a time. Ended jobs are deleted after `keep_seconds`, if given."""
        self._store = store
        self._replicas = replicas
        self._memory = memory
        self._admission = Admission(store, memory)
        self._max_running = max_running
        self._keep_seconds = keep_seconds
        self._pool = ThreadPoolExecutor(max_running, "job")
        self._runs: list[_RunningJob] = []
        self._unconfirmed: Claim | None = None  # sent to the store, whose answer was lost
        self._woken = threading.Event()
        self._failure = ""  # why the last tick failed, if it did
        self._stop_at: float | None = None
        self._last_tick = self._connected_since = self._sweep_at = self._probe_at = time.monotonic()
        self._thread = threading.Thread(target=self._loop, daemon=True)
        self._thread.start()

    @property
    def is_stuck(self) -> bool:
        """Tell whether the worker has waited too long for an answer from the database.

        A database that refuses does not count: the worker then keeps trying, and a restart would not help.
        """
        return time.monotonic() - self._last_tick > LONGEST_WAIT_SECONDS + self._store.lease_seconds

    def health_problem(self) -> HealthProblem | None:
        """Return why the worker cannot run jobs now, or None if it can."""
        if self.is_stuck:
            return HealthProblem("the worker is stuck waiting for the job database")
        if failure := self._store.lasting_failure:
            return HealthProblem(failure.cause)
        has_hung_job = any(
            run.lost_at and self._last_tick - run.lost_at > _HUNG_JOB_SECONDS for run in list(self._runs)
        )
        if has_hung_job and not self._failure:
            return HealthProblem("a job that was stopped still holds its worker", needs_restart=True)
        return None

    def wake_up(self) -> None:
        """Make the worker look at its jobs and the store now, and not at its next tick."""
        self._woken.set()

    def drain(self, seconds: float) -> None:
        """Take no more jobs, and hand back those that do not end within so many seconds."""
        self._stop_at = time.monotonic() + max(seconds - _HAND_OVER_SECONDS, 0)
        self.wake_up()
        self._thread.join(seconds + _HAND_OVER_SECONDS)

    def _loop(self) -> None:
        """Tick until the worker is drained, and keep trying through outages of the database."""
        while self._stop_at is None or self._runs:
            self._woken.clear()
            try:
                self._tick()
                self._failure = ""
            except sa.exc.SQLAlchemyError as error:
                failure = (failure_of(error) or NO_ANSWER).cause
                if failure != self._failure:
                    log.error(failure, cause=str(getattr(error, "orig", error)))
                self._failure = failure
                self._admission.leave_line()
                self._connected_since = time.monotonic()
            self._last_tick = time.monotonic()
            self._woken.wait(_TICK_SECONDS)
        self._admission.leave_line()

    def _tick(self) -> None:
        """Update the running jobs, take new ones, recover those of dead workers, and delete old ones."""
        for run in list(self._runs):
            try:
                if not self._update_run(run):
                    self._runs.remove(run)
            except sa.exc.SQLAlchemyError as error:
                if not is_lock_timeout(error):
                    raise
                log.warning("another program has locked the job's row", job_id=run.claim.id)
        if self._unconfirmed:
            self._store.release(self._unconfirmed, "")
            self._unconfirmed = None
        self._take_jobs()
        self._recover()
        self._delete_old_jobs()
        if self._store.lasting_failure and time.monotonic() > self._probe_at:
            self._probe_at = time.monotonic() + _PROBE_SECONDS
            self._store.probe()

    def _delete_old_jobs(self) -> None:
        if self._keep_seconds and time.monotonic() > self._sweep_at:
            if count := self._store.delete_old(self._keep_seconds):
                log.info("old jobs deleted", count=count)
            else:
                self._sweep_at = time.monotonic() + min(_SWEEP_SECONDS, self._keep_seconds)

    def _recover(self) -> None:
        """Queue the jobs of dead workers again.

        This is done only after a whole lease in touch with the store. Until then, it may be the store that was silent,
        and not the workers.
        """
        now = time.monotonic()
        lease = self._store.lease_seconds
        if now - self._last_tick > _TICK_SECONDS + lease / 2:
            self._connected_since = now
        if now - self._connected_since < lease:
            return
        requeued, failed = self._store.recover()
        for job in requeued:
            log.warning("job's worker died; it will run again", job_id=job.id, tenant=job.tenant)
        for job in failed:
            self.note_ended(job.id, job.tenant, "failed")

    def _take_jobs(self) -> None:
        """Start waiting jobs for as long as a thread is free, and the memory for one of them."""
        if self._stop_at is not None:
            self._admission.leave_line()
            return
        self._admission.check_first()
        while self._stop_at is None and len(self._runs) < self._max_running and (job := self._admission.next_job()):
            claim, claimed = job.claim, None
            try:
                # A last attempt runs alone, so that a job which kills its worker takes no other down with it.
                if self._runs and MOST_ATTEMPTS in (claim.attempt, *(run.claim.attempt for run in self._runs)):
                    return
                self._unconfirmed = claim
                claimed = self._store.take(claim)
                self._unconfirmed = None
            finally:
                if claimed:
                    self._start(claim, claimed, job.reservation)
                else:
                    self._memory.pool.release(job.reservation)

    def _start(self, claim: Claim, claimed: ClaimedJob, reservation: Reservation) -> None:
        """Solve a job on a thread of its own, which releases the job's memory at its end."""
        if claim.attempt == 1:
            _WAITS.observe(claimed.age)
        tracker = ProgressTracker(claim.id)
        best_plans: deque[Plan] = deque(maxlen=1)

        def solve() -> Plan:
            try:
                return self._solve(claim, claimed, tracker, best_plans)
            finally:
                self._memory.pool.release(reservation)

        result = self._pool.submit(solve)
        result.add_done_callback(lambda _: self.wake_up())
        self._runs.append(_RunningJob(claim, tracker, result, best_plans))

    def _solve(self, claim: Claim, claimed: ClaimedJob, tracker: ProgressTracker, best_plans: deque[Plan]) -> Plan:
        span = tracing.span("job", claimed.trace, {"skillmix.job_id": claim.id, "skillmix.attempt": claim.attempt})
        with structlog.contextvars.bound_contextvars(job_id=claim.id, tenant=claim.tenant), span:
            log.info("job started", attempt=claim.attempt)
            request = SolveRequest.FromString(claimed.request)
            self._memory.require(solve_bytes(request.problem, request.options))
            connection = Connection(self._replicas, tracker, waits=True)
            return planner.solve(request.problem, request.options, connection, best_plans.append)

    def _update_run(self, run: _RunningJob) -> bool:
        """Record a job's result, hand the job back, or renew its lease. Tell whether it is still running."""
        claim = run.claim
        tracker = run.tracker
        has_ended = run.result.done()  # read first, so that no plan from before its end is left behind
        if run.best_plans and (best := run.best_plans[0]) is not run.stored_plan:
            self._store.keep_best(claim, best)
            run.stored_plan = best
        if has_ended:
            if not run.lost_at and not self._record(claim, run.result):
                self._give_up(run)
            return False
        if self._stop_at is not None and time.monotonic() > self._stop_at:
            tracker.cancelled.set()
            self._store.release(claim, _SHUT_DOWN)
            log.info("job handed back", job_id=claim.id, tenant=claim.tenant)
            return False
        progress = progress_message(tracker.steps[-1]) if tracker.steps else None
        if not run.lost_at and not self._store.renew(claim, progress, tracker.waiting_for):
            self._give_up(run)
        return True

    def _give_up(self, run: _RunningJob) -> None:
        """Stop solving a job that was cancelled or taken over."""
        run.lost_at = time.monotonic()
        run.tracker.cancelled.set()
        log.info("job stopped: cancelled or taken over", job_id=run.claim.id, tenant=run.claim.tenant)
        self._store.refund_attempt(run.claim)

    def _record(self, claim: Claim, result: Future[Plan]) -> bool:
        """Store how a solve ended, and tell whether the job was still this worker's."""
        error = result.exception()
        if isinstance(error, Cancelled):
            return self._store.release(claim, _SHUT_DOWN)
        if error:
            return self._record_failure(claim, error)
        is_held = self._store.succeed(claim, result.result())
        if is_held:
            self.note_ended(claim.id, claim.tenant, "succeeded")
        return is_held

    def _record_failure(self, claim: Claim, error: BaseException) -> bool:
        """Fail a job, and tell whether it was still this worker's. Only an unexpected error logs its traceback."""
        is_expected = isinstance(error, SimulatorError | InvalidInput)  # the latter: too large for this optimizer
        detail = str(error) if is_expected else "the solver failed; its log has the details"
        is_held = self._store.fail(claim, detail)
        if is_held:
            log.error("job failed", job_id=claim.id, cause=detail, exc_info=False if is_expected else error)
            self.note_ended(claim.id, claim.tenant, "failed")
        return is_held

    @staticmethod
    def note_ended(job: str, tenant: str, state: str) -> None:
        """Count and log that a job has ended in a state."""
        _ENDED.labels(state).inc()
        log.info("job ended", job_id=job, tenant=tenant, state=state)
