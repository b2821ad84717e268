"""This module keeps the simulator within its memory budget.

A request waits as the bytes that came, and reserves memory before it is decoded. Only then is it known what its runs
need. If that is not free, the request drops all that it has decoded, and waits again for the whole.
"""

import threading
from collections.abc import Callable
from typing import TypeVar

from skillmix.serving.memory import MEGABYTE, MemoryPool, Reservation

_Result = TypeVar("_Result")
DEFAULT_MEGABYTES = 2_048
LEAST_MEGABYTES = 640
CACHE_BYTES = 64 * MEGABYTE  # for the arrays of recently prepared models
_WAITING_BYTES = 48 * MEGABYTE  # the most that the messages of waiting requests may take
_TRANSPORT_BYTES = 48 * MEGABYTE  # for threads, and for the messages that gRPC is receiving and sending
_SMALL_BYTES = 64 * MEGABYTE  # kept free for requests that need no more
# These are times a message's size. The worst measured are staffings, whose numbers take one byte each.
_DECODING_FACTOR = 32  # while it is parsed, checked and laid out
_DECODED_FACTOR = 14  # from then on


class OverMemoryBudget(Exception):
    """A request needs more than the whole budget."""


class TooManyWaiting(Exception):
    """Too many requests are already waiting for memory."""


class _MustWait(Exception):
    """A request needs more than is free now."""

    def __init__(self, needed: int) -> None:
        self.needed = needed


class Allowance:
    """An allowance is the memory that one request may use for its runs."""

    def __init__(self, megabytes: int, pool: MemoryPool, reservation: Reservation, decoded_bytes: int) -> None:
        self.limit = pool.limit - decoded_bytes
        self._megabytes = megabytes
        self._pool = pool
        self._reservation = reservation
        self._decoded_bytes = decoded_bytes

    @classmethod
    def alone(cls) -> "Allowance":
        """Return an allowance for a request that shares its process with no other, as in the warm-up."""
        return cls(DEFAULT_MEGABYTES, MemoryPool(DEFAULT_MEGABYTES * MEGABYTE, 0), Reservation(0), 0)

    def require(self, needed: float) -> None:
        """Raise OverMemoryBudget if so many bytes could never be taken."""
        if needed > self.limit:
            wanted = self._megabytes + (needed - self.limit) / MEGABYTE
            raise OverMemoryBudget(
                f"this needs a simulator with {wanted + 50:,.0f} MB, and this one has {self._megabytes:,}; simulate "
                "fewer calls or staffings at a time, or raise --memory-mb (SKILLMIX_SIM_MEMORY_MB)"
            )

    def take(self, needed: int) -> None:
        """Hold so many bytes until the request ends. If they are not free, the request starts again when they are."""
        self.require(needed)
        if not self._pool.try_to_grow(self._reservation, self._decoded_bytes + needed):
            raise _MustWait(self._decoded_bytes + needed)


class MemoryBudget:
    """This lets requests run as memory allows."""

    def __init__(self, megabytes: int, resting_bytes: int) -> None:
        """Share what is left of a budget beside the program itself. Raise OverMemoryBudget if that is too little."""
        self._megabytes = megabytes
        shared = megabytes * MEGABYTE - resting_bytes - CACHE_BYTES - _WAITING_BYTES - _TRANSPORT_BYTES
        self._pool = MemoryPool(shared, _SMALL_BYTES)
        self._waiting_bytes = 0
        self._lock = threading.Lock()
        if self._pool.limit <= 0:
            least = megabytes + (_SMALL_BYTES - self._pool.limit) // MEGABYTE
            raise OverMemoryBudget(f"the program itself takes {resting_bytes // MEGABYTE} MB; give at least {least}")

    def run(self, message_bytes: int, answer: Callable[[Allowance], _Result], check: Callable[[], None]) -> _Result:
        """Call `answer` once there is memory to decode a message, and again if it had to wait for more.

        `check` may raise to end a wait.
        """
        needed = min(_DECODING_FACTOR * message_bytes, self._pool.limit)
        while True:
            try:
                return self._attempt(needed, message_bytes, answer, check)
            except _MustWait as more:
                needed = more.needed

    def _attempt(
        self, needed: int, message_bytes: int, answer: Callable[[Allowance], _Result], check: Callable[[], None]
    ) -> _Result:
        counted = 0  # among the waiting bytes

        def while_waiting() -> None:
            nonlocal counted
            check()
            if not counted:
                self._add_waiting(message_bytes)
                counted = message_bytes

        try:
            with self._pool.reserved(needed, while_waiting) as reservation:
                self._add_waiting(-counted)
                counted = 0
                return answer(Allowance(self._megabytes, self._pool, reservation, _DECODED_FACTOR * message_bytes))
        finally:
            self._add_waiting(-counted)

    def _add_waiting(self, message_bytes: int) -> None:
        with self._lock:
            if self._waiting_bytes + message_bytes > _WAITING_BYTES:
                raise TooManyWaiting
            self._waiting_bytes += message_bytes
