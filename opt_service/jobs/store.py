"""This module reads and changes the jobs table.

Every change is one conditional statement, so any number of optimizers can share the table. A worker holds a job by a
lease, which it must keep renewing. When a lease runs out, the worker counts as dead and the job is queued again.
"""

import json
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from opt_service.jobs.database import database_now, holds_any_text, open_database
from skillmix import tracing
from skillmix.v1 import optimization_pb2 as messages

MOST_ATTEMPTS = 3  # a job fails when so many of its workers have died
_MOST_ROWS_AT_ONCE = 500  # rows in one statement, which must be quick
QUEUED = messages.JOB_STATE_QUEUED
RUNNING = messages.JOB_STATE_RUNNING


@dataclass(frozen=True)
class Claim:
    """A Claim is the right to run a job, for as long as its lease is renewed."""

    id: str
    attempt: int
    lease: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class ClaimedJob:
    """A ClaimedJob holds what a worker needs to run the job that it has taken."""

    request: bytes  # a SolveRequest
    trace: dict[str, str]  # the headers of the trace in which it was created
    age: float  # in seconds


class JobStore:
    """A JobStore keeps jobs in a database. Methods that take a claim change a job only while the claim holds."""

    def __init__(self, url: str, lease_seconds: float) -> None:
        self.lease_seconds = lease_seconds
        self._engine = open_database(url)
        self._now = database_now(self._engine)
        try:
            with self._engine.connect() as connection:
                self._jobs = sa.Table("skillmix_jobs", sa.MetaData(), autoload_with=connection)
                self._encoding = "utf-8" if holds_any_text(connection) else "ascii"
        except sa.exc.DBAPIError as error:
            raise OSError(f"cannot open the job database: {error.orig}") from None
        self._columns = self._jobs.columns
        self._summary_columns = [column for column in self._columns if column.name not in ("request", "plan", "trace")]

    def _storable_text(self, text: str) -> str:
        """Return text without NULs, and with escapes for what the database's encoding cannot hold."""
        return text.replace("\0", "").encode(self._encoding, "backslashreplace").decode()

    def _execute(self, statement: sa.Executable) -> list[Any]:
        with self._engine.connect() as connection:
            return list(connection.execute(statement))

    def _update(self, *conditions: Any, **values: object) -> list[Any]:
        """Set values in the rows that meet the conditions, and return those rows' ids."""
        return self._execute(self._jobs.update().where(*conditions).values(values).returning(self._columns.id))

    def _unlocked(self, *conditions: Any) -> Any:
        """Return a condition for some of the rows that meet the conditions, but none that a stalled program locks."""
        numbers = (
            sa.select(self._columns.number)
            .where(*conditions)
            .limit(_MOST_ROWS_AT_ONCE)
            .with_for_update(skip_locked=True)
        )
        return self._columns.number.in_(numbers.correlate(None))

    def add(self, request: messages.SolveRequest, request_id: str) -> str | None:
        """Store a queued job and return its id, or return None if the request id is taken."""
        row = self._jobs.insert().values(
            id=uuid.uuid4().hex,
            request_id=request_id or None,
            name=self._storable_text(request.problem.name),
            state=QUEUED,
            detail="",
            attempts=0,
            create_time=self._now,
            request=request.SerializeToString(),
            trace=json.dumps(tracing.context()),
        )
        try:
            return str(self._execute(row.returning(self._columns.id))[0].id)
        except sa.exc.IntegrityError:
            return None

    def find_request(self, request_id: str) -> tuple[str, messages.SolveRequest] | None:
        """Return the id and the request of the job that has a request id, or None."""
        rows = self._execute(
            sa.select(self._columns.id, self._columns.request).where(self._columns.request_id == request_id)
        )
        return (rows[0].id, messages.SolveRequest.FromString(rows[0].request)) if rows else None

    def count(self, state: int) -> int:
        """Return the number of jobs in a state."""
        return int(self._execute(sa.select(sa.func.count()).where(self._columns.state == state))[0][0])

    def longest_wait(self) -> float:
        """Return the seconds since the oldest waiting job was stored, or 0 if none waits."""
        wait = sa.select(self._now - sa.func.min(self._columns.create_time)).where(self._columns.state == QUEUED)
        return float(self._execute(wait)[0][0] or 0)

    def get(self, job_id: str) -> messages.Job | None:
        """Return a job with its plan, or None if there is no such job."""
        rows = self._execute(sa.select(*self._summary_columns, self._columns.plan).where(self._columns.id == job_id))
        return _job_message(rows[0], rows[0].plan) if rows else None

    def list_before(self, number: int, count: int, states: Sequence[int]) -> list[tuple[int, messages.Job]]:
        """Return the newest jobs with a number under the given one, each with its number and without its plan.

        If states are given, only jobs in those count.
        """
        newest = (
            sa.select(*self._summary_columns).where(self._columns.number < number).order_by(self._columns.number.desc())
        )
        if states:
            newest = newest.where(self._columns.state.in_(states))
        return [(row.number, _job_message(row, None)) for row in self._execute(newest.limit(count))]

    def cancel(self, job_id: str) -> bool:
        """Cancel a job, and tell whether it had not yet ended."""
        unfinished = self._columns.state.in_([QUEUED, RUNNING])
        cancelled = self._update(
            self._columns.id == job_id,
            unfinished,
            state=messages.JOB_STATE_CANCELLED,
            detail="",
            lease=None,
            end_time=self._now,
        )
        return bool(cancelled)

    def delete(self, job_id: str) -> bool:
        """Delete a job if it has ended, and tell whether it had."""
        ended = self._jobs.delete().where(self._columns.id == job_id, self._columns.state.not_in([QUEUED, RUNNING]))
        return bool(self._execute(ended.returning(self._columns.id)))

    def delete_old(self, age: float) -> int:
        """Delete some of the jobs that ended over `age` seconds ago, and return how many."""
        old = self._unlocked(self._columns.state.not_in([QUEUED, RUNNING]), self._columns.end_time < self._now - age)
        return len(self._execute(self._jobs.delete().where(old).returning(self._columns.id)))

    def next_claim(self) -> Claim | None:
        """Return a claim on the oldest waiting job, or None. The claim holds only after `take`."""
        oldest = (
            sa.select(self._columns.id, self._columns.attempts)
            .where(self._columns.state == QUEUED)
            .order_by(self._columns.number)
        )
        rows = self._execute(oldest.limit(1).with_for_update(skip_locked=True))
        return Claim(rows[0].id, rows[0].attempts + 1) if rows else None

    def take(self, claim: Claim) -> ClaimedJob | None:
        """Mark a claim's job as running and return it, or return None if another worker was quicker."""
        columns = self._columns
        waiting = columns.id == claim.id, columns.state == QUEUED, columns.attempts == claim.attempt - 1
        lease = {"lease": claim.lease, "lease_end": self._now + self.lease_seconds}
        if not self._update(*waiting, state=RUNNING, detail="", attempts=claim.attempt, **lease):
            return None
        # This is a statement of its own, since the update would keep its lock until a large answer had been received.
        rows = self._execute(
            sa.select(columns.request, columns.trace, (self._now - columns.create_time).label("age")).where(
                columns.id == claim.id
            )
        )
        return ClaimedJob(bytes(rows[0].request), json.loads(rows[0].trace or "{}"), rows[0].age) if rows else None

    def _update_if_held(self, claim: Claim, **values: object) -> bool:
        """Set values in a job's row if the claim still holds, and tell whether it does."""
        return bool(self._update(self._columns.id == claim.id, self._columns.lease == claim.lease, **values))

    def renew(self, claim: Claim, progress: messages.Progress | None, detail: str) -> bool:
        """Extend a lease and store the progress. Return False once the job is cancelled, or another worker's."""
        encoded = progress.SerializeToString() if progress else None
        return self._update_if_held(
            claim, lease_end=self._now + self.lease_seconds, progress=encoded, detail=self._storable_text(detail)
        )

    def succeed(self, claim: Claim, plan: messages.Plan) -> bool:
        """End a job with its plan, and tell whether the claim still held."""
        done = messages.Progress(stage="done", done=1, simulated_calls=plan.simulated_calls, cost=plan.cost)
        results = {"plan": plan.SerializeToString(), "progress": done.SerializeToString()}
        return self._update_if_held(
            claim, state=messages.JOB_STATE_SUCCEEDED, detail="", lease=None, end_time=self._now, **results
        )

    def fail(self, claim: Claim, detail: str) -> bool:
        """End a job as failed, and tell whether the claim still held."""
        return self._update_if_held(
            claim, state=messages.JOB_STATE_FAILED, detail=self._storable_text(detail), lease=None, end_time=self._now
        )

    def release(self, claim: Claim, detail: str) -> bool:
        """Queue a job again without costing it an attempt, and tell whether the claim still held."""
        return self._update_if_held(claim, state=QUEUED, detail=detail, lease=None, attempts=self._columns.attempts - 1)

    def refund_attempt(self, claim: Claim) -> None:
        """Take back the attempt of a worker that finds its job taken over, since that worker has not died."""
        columns = self._columns
        self._update(
            columns.id == claim.id,
            columns.state.in_([QUEUED, RUNNING]),
            columns.attempts > 0,
            attempts=columns.attempts - 1,
        )

    def recover(self) -> tuple[list[str], list[str]]:
        """Queue the jobs of dead workers again, or fail those that are out of attempts. Return the ids of each kind."""
        columns = self._columns
        orphaned = sa.and_(columns.state == RUNNING, columns.lease_end < self._now)
        if not self._execute(sa.select(columns.id).where(orphaned).limit(1)):
            return [], []
        detail = f"its worker died {MOST_ATTEMPTS} times; the problem may need more memory than a worker has"
        out_of_attempts = self._unlocked(orphaned, columns.attempts >= MOST_ATTEMPTS)
        may_retry = self._unlocked(orphaned, columns.attempts < MOST_ATTEMPTS)
        failed = self._update(
            out_of_attempts, state=messages.JOB_STATE_FAILED, detail=detail, lease=None, end_time=self._now
        )
        requeued = self._update(may_retry, state=QUEUED, detail="its worker died", lease=None)
        return [row.id for row in requeued], [row.id for row in failed]


def _job_message(row: Any, plan: bytes | None) -> messages.Job:
    """Return a row as a Job, with the serialized plan if one is given."""
    job = messages.Job(
        id=row.id,
        request_id=row.request_id,
        name=row.name,
        state=row.state,
        detail=row.detail,
        attempts=row.attempts,
        progress=messages.Progress.FromString(row.progress) if row.progress else None,
        plan=messages.Plan.FromString(plan) if plan else None,
    )
    job.create_time.FromMilliseconds(round(1e3 * row.create_time))
    if row.end_time:
        job.end_time.FromMilliseconds(round(1e3 * row.end_time))
    return job
