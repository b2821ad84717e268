"""The simulator's memory, which requests reserve before they run."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

MEGABYTE = 2**20
DEFAULT_MEGABYTES = 2_048
CACHE_BYTES = 64 * MEGABYTE  # for the layouts of recent models
_WAITING_BYTES = 32 * MEGABYTE  # of the messages of requests that wait for room
_SMALL_BYTES = 64 * MEGABYTE  # kept free for requests that need no more, so that they never wait behind a large one
_OWN_BYTES = 300 * MEGABYTE + CACHE_BYTES + 3 * _WAITING_BYTES  # with the interpreter, libraries and compiled code
LEAST_MEGABYTES = 640


class OverMemoryBudget(Exception):
    """A request needs more than the whole budget."""


class TooManyWaiting(Exception):
    """Too much already waits for room."""


class MemoryBudget:
    def __init__(self, megabytes: int = DEFAULT_MEGABYTES) -> None:
        self._megabytes = megabytes
        self._free = megabytes * MEGABYTE - _OWN_BYTES
        self.request_limit = self._free - _SMALL_BYTES  # for one request
        self._line: deque[object] = deque()  # of the large requests, which take turns
        self._waiting = 0
        self._changed = threading.Condition()

    def require(self, needed: float) -> None:
        if needed > self.request_limit:
            wanted = self._megabytes + (needed - self.request_limit) / MEGABYTE
            raise OverMemoryBudget(
                f"this needs a simulator with {wanted + 50:,.0f} MB, and this one has {self._megabytes:,}; simulate "
                "fewer calls or staffings at a time, or raise --memory-mb (SKILLMIX_SIM_MEMORY_MB)"
            )

    @contextmanager
    def reserved(self, needed: int, message_bytes: int, is_wanted: Callable[[], bool]) -> Iterator[None]:
        """Waits for room, but enters without any once the work is no longer wanted."""
        self.require(needed)
        with self._changed:
            taken = needed * self._wait(needed, message_bytes, is_wanted)
            self._free -= taken
        try:
            yield
        finally:
            with self._changed:
                self._free += taken
                self._changed.notify_all()

    def _wait(self, needed: int, message_bytes: int, is_wanted: Callable[[], bool]) -> bool:
        is_large, ticket = needed > _SMALL_BYTES, object()
        self._line.extend([ticket] * is_large)
        self._waiting += message_bytes
        try:
            while needed + _SMALL_BYTES * is_large > self._free or (is_large and self._line[0] is not ticket):
                if self._waiting > _WAITING_BYTES:
                    raise TooManyWaiting
                if not is_wanted():
                    return False
                self._changed.wait(0.1)
            return True
        finally:
            self._waiting -= message_bytes
            if is_large:
                self._line.remove(ticket)
