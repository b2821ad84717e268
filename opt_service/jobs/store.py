"""This module reads and changes the jobs table.

Every change is one conditional statement, so any number of optimizers can share the table. A worker holds a job by a
lease, which it must keep renewing. When a lease runs out, the worker counts as dead and the job is queued again.
"""

import json
import os
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from opt_service.jobs.additions import TABLE
from opt_service.jobs.claims import Claim, ClaimedJob
from opt_service.jobs.database import database_now, execute, holds_any_text, open_database
from opt_service.jobs.failures import DatabaseFailure, failure_of
from opt_service.jobs.rows import has_label, job_message, stored_labels, stored_request_id
from skillmix import tracing
from skillmix.serving.tenants import DEFAULT_TENANT, Turns
from skillmix.v1 import optimization_pb2 as messages

MOST_ATTEMPTS = 3  # a job fails when so many of its workers have died
_MOST_ROWS_AT_ONCE = 500  # rows in one statement, which must be quick
_SUMMARY = "number id request_id name state detail attempts progress create_time end_time labels best_outcome best_cost"
_PROBE_TENANT = "(probe)"  # a name that no tenant can have
_PROBE_BYTES = 2**18  # more than most jobs, so that a few free pages do not pass for a mended disk
QUEUED = messages.JOB_STATE_QUEUED
RUNNING = messages.JOB_STATE_RUNNING


class JobStore:
    """A JobStore keeps jobs in a database. Methods that take a claim change a job only while the claim holds."""

    def __init__(self, url: str, lease_seconds: float) -> None:
        self.lease_seconds = lease_seconds
        self.lasting_failure: DatabaseFailure | None = None  # until `probe` succeeds
        self._turns = Turns()
        self._engine = open_database(url)
        self._now = database_now(self._engine)
        try:
            with self._engine.connect() as connection:
                self._jobs = sa.Table(TABLE, sa.MetaData(), autoload_with=connection)
                self._encoding = "utf-8" if holds_any_text(connection) else "ascii"
        except sa.exc.DBAPIError as error:
            raise OSError(f"cannot open the job database: {error.orig}") from None
        self._columns = self._jobs.columns
        self._summary_columns = [self._columns[name] for name in _SUMMARY.split()]

    def _storable_text(self, text: str) -> str:
        """Return text without NULs, and with escapes for what the database's encoding cannot hold."""
        return text.replace("\0", "").encode(self._encoding, "backslashreplace").decode()

    def _execute(self, statement: sa.Executable) -> list[Any]:
        try:
            return execute(self._engine, statement)
        except sa.exc.SQLAlchemyError as error:
            if (failure := failure_of(error)) and failure.is_lasting:
                self.lasting_failure = failure
            raise

    def _update(self, *conditions: Any, **values: object) -> list[Any]:
        """Set values in the rows that meet the conditions, and return those rows' ids and tenants."""
        update = self._jobs.update().where(*conditions).values(values)
        return self._execute(update.returning(self._columns.id, self._columns.tenant))

    def _unlocked(self, *conditions: Any) -> Any:
        """Return a condition for some of the rows that meet the conditions, but none that a stalled program locks."""
        numbers = (
            sa.select(self._columns.number)
            .where(*conditions)
            .limit(_MOST_ROWS_AT_ONCE)
            .with_for_update(skip_locked=True)
        )
        return self._columns.number.in_(numbers.correlate(None))

    def probe(self) -> None:
        """Store and delete a row that is no job. If that raises nothing, a lasting failure is over."""
        delete = self._jobs.delete().where(self._columns.tenant == _PROBE_TENANT).returning(self._columns.id)
        row = self._jobs.insert().values(
            id=uuid.uuid4().hex,
            tenant=_PROBE_TENANT,
            name="",
            state=messages.JOB_STATE_CANCELLED,
            detail="",
            attempts=0,
            create_time=self._now,
            end_time=self._now,
            request=os.urandom(_PROBE_BYTES),  # which cannot be compressed
        )
        for statement in (delete, row.returning(self._columns.id), delete):  # an earlier probe may have left its row
            self._execute(statement)
        self.lasting_failure = None

    def add(
        self,
        request: messages.SolveRequest,
        request_id: str,
        tenant: str = DEFAULT_TENANT,
        labels: Mapping[str, str] | None = None,
        memory_bytes: int | None = None,
    ) -> str | None:
        """Store a queued job and return its id, or return None if the request id is taken."""
        row = self._jobs.insert().values(
            id=uuid.uuid4().hex,
            tenant=tenant,
            request_id=stored_request_id(tenant, request_id) if request_id else None,
            labels=stored_labels(labels or {}),
            name=self._storable_text(request.problem.name),
            state=QUEUED,
            detail="",
            attempts=0,
            create_time=self._now,
            request=request.SerializeToString(),
            memory_bytes=memory_bytes,
            trace=json.dumps(tracing.context()),
        )
        try:
            return str(self._execute(row.returning(self._columns.id))[0].id)
        except sa.exc.IntegrityError:
            return None

    def find_request(self, request_id: str, tenant: str) -> str | None:
        """Return the id of the tenant's job that has a request id, or None."""
        has_it = self._columns.request_id == stored_request_id(tenant, request_id)
        rows = self._execute(sa.select(self._columns.id).where(has_it))
        return rows[0].id if rows else None

    def count(self, state: int, tenant: str | None = None) -> int:
        """Return the number of jobs in a state, of one tenant or of all."""
        jobs = sa.select(sa.func.count()).where(self._columns.state == state)
        return int(self._execute(jobs.where(self._columns.tenant == tenant) if tenant else jobs)[0][0])

    def longest_wait(self) -> float:
        """Return the seconds since the oldest waiting job was stored, or 0 if none waits."""
        wait = sa.select(self._now - sa.func.min(self._columns.create_time)).where(self._columns.state == QUEUED)
        return float(self._execute(wait)[0][0] or 0)

    def _read(self, job_id: str, tenant: str, *columns: Any) -> Any:
        """Return some columns of a tenant's job, or None if the tenant has no such job."""
        rows = self._execute(sa.select(*columns).where(self._columns.id == job_id, self._columns.tenant == tenant))
        return rows[0] if rows else None

    def get(self, job_id: str, tenant: str = DEFAULT_TENANT) -> messages.Job | None:
        """Return a tenant's job with its plan, or None if it has no such job."""
        row = self._read(job_id, tenant, *self._summary_columns, self._columns.plan)
        return job_message(row, row.plan) if row else None

    def request(self, job_id: str, tenant: str) -> messages.SolveRequest | None:
        """Return what a tenant's job is to solve, or None if it has no such job."""
        row = self._read(job_id, tenant, self._columns.request)
        return messages.SolveRequest.FromString(row.request) if row else None

    def encoded_request(self, claim: Claim) -> bytes:
        """Return the SolveRequest of a claim's job, which is empty if the job is gone."""
        row = self._read(claim.id, claim.tenant, self._columns.request)
        return bytes(row.request) if row else b""

    def best_plan(self, job_id: str, tenant: str) -> messages.GetBestPlanResponse | None:
        """Return the result of a tenant's job or else any best plan so far, or None if it has no such job."""
        row = self._read(job_id, tenant, sa.func.coalesce(self._columns.plan, self._columns.best_plan))
        if row is None:
            return None
        return messages.GetBestPlanResponse(plan=messages.Plan.FromString(row[0]) if row[0] else None)

    def list_before(
        self, tenant: str, number: int, count: int, states: Sequence[int], labels: Mapping[str, str]
    ) -> list[tuple[int, messages.Job]]:
        """Return a tenant's newest jobs with a number under the given one, each with its number and without its plan.

        Only jobs with all the labels count, and if states are given, only jobs in those.
        """
        columns = self._columns
        newest = sa.select(*self._summary_columns).where(columns.tenant == tenant, columns.number < number)
        newest = newest.where(*(has_label(columns.labels, *label) for label in labels.items()))
        if states:
            newest = newest.where(columns.state.in_(states))
        rows = self._execute(newest.order_by(columns.number.desc()).limit(count))
        return [(row.number, job_message(row, None)) for row in rows]

    def _success(self, plan: messages.Plan) -> dict[str, object]:
        """Return the values of a row whose job has ended with a plan."""
        done = messages.Progress(stage="done", done=1, simulated_calls=plan.simulated_calls, cost=plan.cost)
        return dict.fromkeys(("lease", "best_outcome", "best_cost", "best_plan")) | {
            "state": messages.JOB_STATE_SUCCEEDED,
            "detail": "",
            "end_time": self._now,
            "plan": plan.SerializeToString(),
            "progress": done.SerializeToString(),
        }

    def stop(self, job_id: str, plan: messages.Plan) -> bool:
        """End a job with a plan, whoever runs it, and tell whether it had not yet ended."""
        unfinished = self._columns.state.in_([QUEUED, RUNNING])
        return bool(self._update(self._columns.id == job_id, unfinished, **self._success(plan)))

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

    def next_claim(self, most_bytes: int | None = None) -> Claim | None:
        """Return a claim on the oldest waiting job of the tenant whose turn it is, or None. It holds after `take`.

        Jobs that are known to need more memory than `most_bytes` are passed over.
        """
        columns = self._columns
        fits = sa.true() if most_bytes is None else sa.func.coalesce(columns.memory_bytes, 0) <= most_bytes
        oldest = self._oldest_waiting(fits)
        if oldest is None:
            return None
        groups = self._execute(
            sa.select(columns.tenant, columns.state, sa.func.count().label("jobs"))
            .where(columns.state.in_([QUEUED, RUNNING]), sa.or_(columns.state == RUNNING, fits))
            .group_by(columns.tenant, columns.state)
            .order_by(sa.func.min(columns.number))
        )
        running = {group.tenant: group.jobs for group in groups if group.state == RUNNING}
        waiting = [group.tenant for group in groups if group.state == QUEUED]
        tenant = min(waiting, key=lambda name: self._turns.rank(name, running), default=oldest.tenant)
        if tenant == oldest.tenant:
            return oldest
        return self._oldest_waiting(columns.tenant == tenant, fits) or oldest

    def _oldest_waiting(self, *conditions: Any) -> Claim | None:
        columns = self._columns
        waiting = sa.select(columns.id, columns.attempts + 1, columns.tenant, columns.memory_bytes)
        waiting = waiting.where(columns.state == QUEUED, *conditions)
        rows = self._execute(waiting.order_by(columns.number).limit(1).with_for_update(skip_locked=True))
        return Claim(*rows[0]) if rows else None

    def is_waiting(self, claim: Claim) -> bool:
        """Tell whether a claim's job can still be taken."""
        return self._oldest_waiting(self._columns.id == claim.id) is not None

    def update_waiting(self, claim: Claim, **values: object) -> None:
        """Set values in the row of a claim's job, if that is still queued."""
        self._update(self._columns.id == claim.id, self._columns.state == QUEUED, **values)

    def take(self, claim: Claim) -> ClaimedJob | None:
        """Mark a claim's job as running and return it, or return None if another worker was quicker."""
        columns = self._columns
        waiting = columns.id == claim.id, columns.state == QUEUED, columns.attempts == claim.attempt - 1
        lease = {"lease": claim.lease, "lease_end": self._now + self.lease_seconds}
        if not self._update(*waiting, state=RUNNING, detail="", attempts=claim.attempt, **lease):
            return None
        self._turns.note_turn(claim.tenant)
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

    def keep_best(self, claim: Claim, plan: messages.Plan) -> None:
        """Store a job's best plan so far, unless a cheaper one that passes is there, as from an earlier attempt."""
        columns = self._columns
        may_replace = columns.best_outcome.is_distinct_from(messages.OUTCOME_MET)
        if plan.outcome == messages.OUTCOME_MET:
            may_replace = sa.or_(may_replace, columns.best_cost >= plan.cost)
        best = {"best_outcome": plan.outcome, "best_cost": plan.cost, "best_plan": plan.SerializeToString()}
        self._update(columns.id == claim.id, columns.lease == claim.lease, may_replace, **best)

    def succeed(self, claim: Claim, plan: messages.Plan) -> bool:
        """End a job with its plan, and tell whether the claim still held."""
        return self._update_if_held(claim, **self._success(plan))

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

    def recover(self) -> tuple[list[Any], list[Any]]:
        """Queue the jobs of dead workers again, or fail those that are out of attempts. Return both lists."""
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
        return requeued, failed
