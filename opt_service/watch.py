"""One solve's clock, progress and cancellation."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class Cancelled(Exception):
    """Nobody wants the result any more."""


class OutOfTime(Exception):
    """The time given to this part of the search is used up."""


@dataclass(frozen=True)
class Step:
    stage: str
    done: float
    calls: int
    cost: float | None


class Watch:
    def __init__(self, job: str, listener: Callable[[Step], None] = lambda step: None) -> None:
        self.job = job
        self.cancelled = threading.Event()
        self.calls = 0
        self.steps: list[Step] = []
        self.waiting_for = ""  # why no work is being done, if none is
        self.cut_short = False
        self.end = math.inf
        self._deadline = math.inf
        self._listener = listener
        self._stretch = (0.0, 1.0)
        self._prefix = ""

    def limit(self, seconds: float) -> None:
        self.end = time.monotonic() + seconds

    def remaining(self) -> float:
        return min(self.end, self._deadline) - time.monotonic()

    def check(self) -> None:
        if self.cancelled.is_set():
            raise Cancelled
        if time.monotonic() > self._deadline:
            raise OutOfTime

    @contextmanager
    def at_most(self, share: float) -> Iterator[None]:
        """Leaves the block once it has used a share of the remaining time."""
        outer = self._deadline
        self._deadline = time.monotonic() + share * max(self.remaining(), 0)
        try:
            yield
        except OutOfTime:
            self.cut_short = True
        finally:
            self._deadline = outer

    def excuse(self, seconds: float) -> None:
        """Time spent waiting for a simulator is not taken from the search."""
        self.end += seconds
        self._deadline += seconds

    @contextmanager
    def part(self, begin: float, end: float, name: str = "") -> Iterator[None]:
        """Maps the progress reported in the block onto a stretch of the whole."""
        outer = (low, high), prefix = self._stretch, self._prefix
        self._stretch = low + (high - low) * begin, low + (high - low) * end
        self._prefix = f"{name}: " if name else prefix
        try:
            yield
        finally:
            self._stretch, self._prefix = outer

    def report(self, stage: str, done: float, cost: float | None = None) -> None:
        low, high = self._stretch
        step = Step(self._prefix + stage, low + (high - low) * min(done, 1), self.calls, cost)
        self.steps.append(step)
        self._listener(step)
