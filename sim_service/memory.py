"""This module keeps the simulator within its memory budget. A request reserves what it needs before it runs."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

MEGABYTE = 2**20
DEFAULT_MEGABYTES = 2_048
CACHE_BYTES = 64 * MEGABYTE  # for the arrays of recently prepared models
_WAITING_BYTES = 32 * MEGABYTE  # the most that the messages of waiting requests may take
_SMALL_BYTES = 64 * MEGABYTE  # kept free for requests that need no more, so that they never wait behind a large one
_PROGRAM_BYTES = 300 * MEGABYTE  # the interpreter, libraries and compiled code
_OVERHEAD_BYTES = _PROGRAM_BYTES + CACHE_BYTES + 3 * _WAITING_BYTES
LEAST_MEGABYTES = 640
_POLL_SECONDS = 0.1  # between checks of whether a waiting request is still wanted


class OverMemoryBudget(Exception):
    """A request needs more than the whole budget."""


class TooManyWaiting(Exception):
    """Too many requests are already waiting for memory."""


class MemoryBudget:
    """This hands out memory to requests. Large ones wait their turn, and small ones may pass them."""

    def __init__(self, megabytes: int = DEFAULT_MEGABYTES) -> None:
        self._megabytes = megabytes
        self._free = megabytes * MEGABYTE - _OVERHEAD_BYTES
        self.request_limit = self._free - _SMALL_BYTES  # the most that one request may reserve
        self._large_requests: deque[object] = deque()  # that wait, in order of arrival
        self._waiting_bytes = 0
        self._changed = threading.Condition()

    def require(self, needed: float) -> None:
        """Raise OverMemoryBudget if so many bytes could never be reserved."""
        if needed > self.request_limit:
            wanted = self._megabytes + (needed - self.request_limit) / MEGABYTE
            raise OverMemoryBudget(
                f"this needs a simulator with {wanted + 50:,.0f} MB, and this one has {self._megabytes:,}; simulate "
                "fewer calls or staffings at a time, or raise --memory-mb (SKILLMIX_SIM_MEMORY_MB)"
            )

    @contextmanager
    def reserved(self, needed: int, message_bytes: int, is_wanted: Callable[[], bool]) -> Iterator[None]:
        """Wait until `needed` bytes are free, and hold them for the block.

        If the work is no longer wanted, the block is entered without any.
        """
        self.require(needed)
        with self._changed:
            taken = needed if self._wait(needed, message_bytes, is_wanted) else 0
            self._free -= taken
        try:
            yield
        finally:
            with self._changed:
                self._free += taken
                self._changed.notify_all()

    def _wait(self, needed: int, message_bytes: int, is_wanted: Callable[[], bool]) -> bool:
        """Wait until a request may take its memory, and tell whether it may. The lock must be held."""
        is_large = needed > _SMALL_BYTES
        ticket = object()

        def may_start() -> bool:
            if is_large:
                return needed + _SMALL_BYTES <= self._free and self._large_requests[0] is ticket
            return needed <= self._free

        if is_large:
            self._large_requests.append(ticket)
        self._waiting_bytes += message_bytes
        try:
            while not may_start():
                if self._waiting_bytes > _WAITING_BYTES:
                    raise TooManyWaiting
                if not is_wanted():
                    return False
                self._changed.wait(_POLL_SECONDS)
            return True
        finally:
            self._waiting_bytes -= message_bytes
            if is_large:
                self._large_requests.remove(ticket)
