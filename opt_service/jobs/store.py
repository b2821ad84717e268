"""The jobs table. Every change is one conditional statement, so any number of optimizers can share it."""

import json
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from opt_service.jobs.database import database_now, holds_any_text, open_database
from skillmix import tracing
from skillmix.v1 import optimization_pb2 as messages

MOST_ATTEMPTS = 3
_MOST_ROWS_AT_ONCE = 500  # rows in one statement, which must be quick
QUEUED, RUNNING = messages.JOB_STATE_QUEUED, messages.JOB_STATE_RUNNING


@dataclass(frozen=True)
class Claim:
    """The right to run a job, for as long as its lease is renewed."""

    id: str
    attempt: int
    lease: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class ClaimedJob:
    request: bytes
    trace: dict[str, str]
    age: float  # in seconds


class JobStore:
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
        self._columns = self._jobs.c
        self._summary_columns = [column for column in self._columns if column.name not in ("request", "plan", "trace")]

    def _storable_text(self, text: str) -> str:
        return text.replace("\0", "").encode(self._encoding, "backslashreplace").decode()

    def _execute(self, statement: sa.Executable) -> list[Any]:
        with self._engine.connect() as connection:
            return list(connection.execute(statement))

    def _update(self, *conditions: Any, **values: object) -> list[Any]:
        return self._execute(self._jobs.update().where(*conditions).values(values).returning(self._columns.id))

    def _unlocked(self, *conditions: Any) -> Any:
        """The same condition on some of those rows, passing over any that a stalled program has locked."""
        numbers = (
            sa.select(self._columns.number)
            .where(*conditions)
            .limit(_MOST_ROWS_AT_ONCE)
            .with_for_update(skip_locked=True)
        )
        return self._columns.number.in_(numbers.correlate(None))

    def add(self, request: messages.SolveRequest, request_id: str) -> str | None:
        """Returns the new job's id, or None if the request id is taken."""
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
        rows = self._execute(
            sa.select(self._columns.id, self._columns.request).where(self._columns.request_id == request_id)
        )
        return (rows[0].id, messages.SolveRequest.FromString(rows[0].request)) if rows else None

    def count(self, state: int) -> int:
        return int(self._execute(sa.select(sa.func.count()).where(self._columns.state == state))[0][0])

    def longest_wait(self) -> float:
        """Seconds since the oldest waiting job was stored."""
        return float(
            self._execute(
                sa.select(self._now - sa.func.min(self._columns.create_time)).where(self._columns.state == QUEUED)
            )[0][0]
            or 0
        )

    def get(self, job_id: str) -> messages.Job | None:
        rows = self._execute(sa.select(*self._summary_columns, self._columns.plan).where(self._columns.id == job_id))
        return _job_message(rows[0], rows[0].plan) if rows else None

    def list_before(self, number: int, count: int, states: Sequence[int]) -> list[tuple[int, messages.Job]]:
        """The newest jobs with a number under the given one, in any of the states if there are some."""
        newest = (
            sa.select(*self._summary_columns).where(self._columns.number < number).order_by(self._columns.number.desc())
        )
        newest = newest.where(self._columns.state.in_(states)) if states else newest
        return [(row.number, _job_message(row, None)) for row in self._execute(newest.limit(count))]

    def cancel(self, job_id: str) -> bool:
        """False if it had ended."""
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
        ended = self._jobs.delete().where(self._columns.id == job_id, self._columns.state.not_in([QUEUED, RUNNING]))
        return bool(self._execute(ended.returning(self._columns.id)))

    def delete_old(self, age: float) -> int:
        """Deletes some of the jobs that ended so many seconds ago, and returns how many."""
        old = self._unlocked(self._columns.state.not_in([QUEUED, RUNNING]), self._columns.end_time < self._now - age)
        return len(self._execute(self._jobs.delete().where(old).returning(self._columns.id)))

    def next_claim(self) -> Claim | None:
        """On the oldest waiting job. It is not yet taken."""
        oldest = (
            sa.select(self._columns.id, self._columns.attempts)
            .where(self._columns.state == QUEUED)
            .order_by(self._columns.number)
        )
        rows = self._execute(oldest.limit(1).with_for_update(skip_locked=True))
        return Claim(rows[0].id, rows[0].attempts + 1) if rows else None

    def take(self, claim: Claim) -> ClaimedJob | None:
        """None if another worker was quicker."""
        c = self._columns
        waiting = c.id == claim.id, c.state == QUEUED, c.attempts == claim.attempt - 1
        lease = {"lease": claim.lease, "lease_end": self._now + self.lease_seconds}
        if not self._update(*waiting, state=RUNNING, detail="", attempts=claim.attempt, **lease):
            return None
        # Read apart: a statement keeps its lock until a large answer has been received.
        rows = self._execute(
            sa.select(c.request, c.trace, (self._now - c.create_time).label("age")).where(c.id == claim.id)
        )
        return ClaimedJob(bytes(rows[0].request), json.loads(rows[0].trace or "{}"), rows[0].age) if rows else None

    def _update_if_held(self, claim: Claim, **values: object) -> bool:
        return bool(self._update(self._columns.id == claim.id, self._columns.lease == claim.lease, **values))

    def renew(self, claim: Claim, progress: messages.Progress | None, detail: str) -> bool:
        """False once the job is cancelled, or another worker's."""
        encoded = progress.SerializeToString() if progress else None
        return self._update_if_held(
            claim, lease_end=self._now + self.lease_seconds, progress=encoded, detail=self._storable_text(detail)
        )

    def succeed(self, claim: Claim, plan: messages.Plan) -> bool:
        done = messages.Progress(stage="done", done=1, simulated_calls=plan.simulated_calls, cost=plan.cost)
        results = {"plan": plan.SerializeToString(), "progress": done.SerializeToString()}
        return self._update_if_held(
            claim, state=messages.JOB_STATE_SUCCEEDED, detail="", lease=None, end_time=self._now, **results
        )

    def fail(self, claim: Claim, detail: str) -> bool:
        return self._update_if_held(
            claim, state=messages.JOB_STATE_FAILED, detail=self._storable_text(detail), lease=None, end_time=self._now
        )

    def release(self, claim: Claim, detail: str) -> bool:
        """An orderly hand-over, which costs the job no attempt."""
        return self._update_if_held(claim, state=QUEUED, detail=detail, lease=None, attempts=self._columns.attempts - 1)

    def refund_attempt(self, claim: Claim) -> None:
        """A worker that finds its job taken over has not died, so its attempt does not count."""
        c = self._columns
        self._update(c.id == claim.id, c.state.in_([QUEUED, RUNNING]), c.attempts > 0, attempts=c.attempts - 1)

    def recover(self) -> tuple[list[str], list[str]]:
        """Requeues the jobs of dead workers, or fails those out of attempts. Returns the ids of each."""
        c = self._columns
        orphaned = (c.state == RUNNING) & (c.lease_end < self._now)
        if not self._execute(sa.select(c.id).where(orphaned).limit(1)):
            return [], []
        detail = f"its worker died {MOST_ATTEMPTS} times; the problem may need more memory than a worker has"
        spent, unspent = (
            self._unlocked(orphaned, has) for has in (c.attempts >= MOST_ATTEMPTS, c.attempts < MOST_ATTEMPTS)
        )
        failed = self._update(spent, state=messages.JOB_STATE_FAILED, detail=detail, lease=None, end_time=self._now)
        requeued = self._update(unspent, state=QUEUED, detail="its worker died", lease=None)
        return [row.id for row in requeued], [row.id for row in failed]


def _job_message(row: Any, plan: bytes | None) -> messages.Job:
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
