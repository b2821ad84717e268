"""This module chooses the next job for a free worker, and reserves its memory. Until then, a job stays queued."""

from contextlib import suppress
from typing import NamedTuple

from opt_service.jobs.claims import Claim
from opt_service.jobs.store import JobStore
from opt_service.memory import MemoryBudget, solve_bytes, waiting_text
from skillmix.serving.memory import Reservation
from skillmix.v1.optimization_pb2 import SolveRequest


class Candidate(NamedTuple):
    """A Candidate is a queued job with its request for memory."""

    claim: Claim
    reservation: Reservation


class Admission:
    """This keeps a place in the line for memory for the job whose turn it is, and finds jobs that may overtake it."""

    def __init__(self, store: JobStore, memory: MemoryBudget) -> None:
        self._store = store
        self._pool = memory.pool
        self._first: Candidate | None = None  # its turn came when its memory was not free

    def next_job(self) -> Candidate | None:
        """Return a job that can run now, or None. The caller must release its reservation."""
        is_new = self._first is None
        first = self._first = self._first or self._candidate(self._store.next_claim())
        if first is None:
            return None
        if self._pool.try_to_take(first.reservation):
            self._first = None
            return first
        if is_new:
            self._store.update_waiting(first.claim, detail=waiting_text(first.reservation.size))
        other = self._candidate(self._store.next_claim(most_bytes=self._pool.room()))
        if other and not self._pool.try_to_take(other.reservation):
            self._pool.release(other.reservation)
            return None
        return other

    def check_first(self) -> None:
        """Give up the place of a job that has been cancelled, or taken by another optimizer."""
        if self._first and not self._store.is_waiting(self._first.claim):
            self.leave_line()

    def leave_line(self) -> None:
        """Give up the place in the line for memory, so that no direct call waits behind a job that cannot start."""
        if self._first:
            self._pool.release(self._first.reservation)
            self._first = None

    def _candidate(self, claim: Claim | None) -> Candidate | None:
        """Put a claim's job in the line for memory. One that can never fit asks for none, so that it fails at once."""
        if claim is None:
            return None
        needed = claim.memory_bytes
        if needed is None:  # an earlier release stored it
            needed = _estimate(self._store.encoded_request(claim))
            self._store.update_waiting(claim, memory_bytes=needed)
        return Candidate(claim, self._pool.join_line(needed if needed <= self._pool.limit else 0))


def _estimate(encoded: bytes) -> int:
    """Return the memory that a stored request needs, or 0 if it is unusable."""
    with suppress(Exception):  # the job's own thread meets the same error, and fails the job with it
        request = SolveRequest.FromString(encoded)
        return solve_bytes(request.problem, request.options)
    return 0
