"""This module measures a service's memory, and shares what is left of its budget among requests."""

import ctypes
import gc
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

MEGABYTE = 2**20
_POLL_SECONDS = 0.1  # between checks of whether a waiting request is still wanted
_M_ARENA_MAX = -8  # from glibc's malloc.h
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"  # cgroups 2 and 1
_C_LIBRARY = ctypes.CDLL(None) if psutil.LINUX else None


def use_one_heap() -> None:
    """Let threads reuse the memory that others have freed. This must come before any thread starts.

    Otherwise glibc gives each thread a heap of its own, which stays as large as that thread's largest request.
    """
    if mallopt := getattr(_C_LIBRARY, "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def _return_freed_memory() -> None:
    """Give the system the memory that glibc would keep for later."""
    if malloc_trim := getattr(_C_LIBRARY, "malloc_trim", None):
        malloc_trim(0)


def available_bytes() -> int:
    """Return the memory of this process's container, or else of its machine."""
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            limits.append(int(Path(path).read_text()))
    return min(limits)


def resting_bytes() -> int:
    """Return what this process holds, after it has let go of all that it can."""
    gc.collect()
    _return_freed_memory()
    return psutil.Process().memory_info().rss


@dataclass
class Reservation:
    """A reservation is the part of a pool that one request holds."""

    size: int


class MemoryPool:
    """A pool hands out bytes. Large requests wait their turn, and small ones may pass them."""

    def __init__(self, size: int, small: int) -> None:
        """Keep `small` bytes free for requests that need no more, so that those never wait behind a large one."""
        self.limit = size - small  # the most that one request may reserve
        self._small = small
        self._free = size
        self._large_requests: deque[object] = deque()  # that wait, in order of arrival
        self._changed = threading.Condition()

    @contextmanager
    def reserved(self, needed: int, while_waiting: Callable[[], None]) -> Iterator[Reservation]:
        """Wait until `needed` bytes are free, and hold them for the block. `while_waiting` may raise to give up."""
        with self._changed:
            self._wait(needed, while_waiting)
            self._free -= needed
        reservation = Reservation(needed)
        try:
            yield reservation
        finally:
            if reservation.size > self._small:
                _return_freed_memory()
            with self._changed:
                self._free += reservation.size
                self._changed.notify_all()

    def try_to_grow(self, reservation: Reservation, needed: int) -> bool:
        """Make a reservation at least so large, if that needs no wait. Two that waited could block each other."""
        with self._changed:
            if needed <= reservation.size:
                return True
            if not self._may_take(needed, reservation.size, ticket=None):
                return False
            self._free -= needed - reservation.size
            reservation.size = needed
            return True

    def _may_take(self, needed: int, held: int, ticket: object) -> bool:
        if needed <= self._small:
            return needed <= self._free + held
        # A request that is already large has had its turn.
        has_turn = held > self._small or next(iter(self._large_requests), None) is ticket
        return has_turn and needed + self._small <= self._free + held

    def _wait(self, needed: int, while_waiting: Callable[[], None]) -> None:
        """Wait until a request may take its memory. The lock must be held."""
        ticket = object()
        if needed > self._small:
            self._large_requests.append(ticket)
        try:
            while not self._may_take(needed, 0, ticket):
                while_waiting()
                self._changed.wait(_POLL_SECONDS)
        finally:
            if needed > self._small:
                self._large_requests.remove(ticket)
                self._changed.notify_all()
