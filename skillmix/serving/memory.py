"""This module measures a service's memory, and shares what is left of its budget among requests."""

import ctypes
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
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


@dataclass(eq=False)
class Reservation:
    """A reservation is the part of a pool that one request holds, or waits for."""

    size: int
    arrival: int = 0  # counts up


class MemoryPool:
    """A pool hands out bytes in order of arrival.

    A request may overtake the first in line if it fits now, and if all that overtake leave room for the first. So the
    first waits for nothing that came after it.
    """

    def __init__(self, size: int, small: int) -> None:
        """Keep `small` bytes for requests that need no more, so that those never wait behind a large one."""
        self.limit = size - small  # the most that large requests may reserve, alone or together
        self._size = size
        self._small = small
        self._arrivals = count()
        self._line: list[Reservation] = []
        self._held: list[Reservation] = []
        self._changed = threading.Condition()

    @contextmanager
    def reserved(self, needed: int, while_waiting: Callable[[], None]) -> Iterator[Reservation]:
        """Wait until `needed` bytes are free, and hold them for the block. `while_waiting` may raise to give up."""
        reservation = self.join_line(needed)
        try:
            with self._changed:
                while not self.try_to_take(reservation):
                    while_waiting()
                    self._changed.wait(_POLL_SECONDS)
            yield reservation
        finally:
            self.release(reservation)

    def join_line(self, needed: int) -> Reservation:
        """Return a reservation that waits at the end of the line. The caller must release it."""
        with self._changed:
            self._line.append(Reservation(needed, next(self._arrivals)))
            return self._line[-1]

    def try_to_take(self, reservation: Reservation) -> bool:
        """Give a waiting reservation its bytes, if that needs no wait."""
        with self._changed:
            if reservation.size > self.room(reservation):
                return False
            self._line.remove(reservation)
            self._held.append(reservation)
            self._changed.notify_all()
            return True

    def try_to_grow(self, reservation: Reservation, needed: int) -> bool:
        """Make a reservation at least so large, if that needs no wait. Two that waited could block each other."""
        with self._changed:
            if needed > reservation.size and needed > self.room(reservation):
                return False
            reservation.size = max(reservation.size, needed)
            return True

    def release(self, reservation: Reservation) -> None:
        """Give back a reservation's bytes, or its place in the line."""
        if reservation.size > self._small:
            _return_freed_memory()
        with self._changed:
            (self._held if reservation in self._held else self._line).remove(reservation)
            self._changed.notify_all()

    def room(self, reservation: Reservation | None = None) -> int:
        """Return the most bytes that a reservation may hold now, or else one that has yet to arrive."""
        with self._changed:
            others = [held for held in self._held if held is not reservation]
            first = next(iter(self._line), None)
            if first is None or (reservation and reservation.arrival <= first.arrival):
                return self._room_beside(others)
            overtakers = [held for held in others if held.arrival > first.arrival]
            return min(self._room_beside(others), self._room_beside([first, *overtakers]))

    def _room_beside(self, others: list[Reservation]) -> int:
        free = self._size - sum(other.size for other in others)
        free_for_large = self.limit - sum(other.size for other in others if other.size > self._small)
        return max(min(free, max(free_for_large, self._small)), 0)
