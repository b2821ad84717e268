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
    """The time given to this part of the solve is used up."""


@dataclass(frozen=True)
class Step:
    stage: str
    done: float
    calls: int
    cost: float | None


class Watch:
    def __init__(
        self, job: str, listener: Callable[[Step], None] = lambda step: None, cancelled: threading.Event | None = None
    ) -> None:
        self.job = job
        self.cancelled = cancelled or threading.Event()
        self.dropped_at = math.inf  # from then on, it counts as cancelled
        self.calls = 0
        self.steps: list[Step] = []
        self.waiting_for = ""  # why no work is being done, if none is
        self.cut_short = False
        self._excused = 0.0
        self._end = self._deadline = math.inf
        self._listener = listener

    def now(self) -> float:
        """Seconds on a clock that stands still while there is no simulator."""
        return time.monotonic() - self._excused

    def excuse(self, seconds: float) -> None:
        self._excused += seconds

    def limit(self, seconds: float) -> None:
        self._end = self.now() + seconds

    def remaining(self) -> float:
        return min(self._end, self._deadline) - self.now()

    def pause(self, seconds: float) -> None:
        """Only cancelling ends it early."""
        if self.cancelled.wait(seconds) or time.monotonic() > self.dropped_at:
            raise Cancelled

    def check_cancelled(self) -> None:
        self.pause(0)

    def check(self) -> None:
        self.check_cancelled()
        if self.now() > self._deadline:
            raise OutOfTime

    @contextmanager
    def at_most(self, share: float = 1.0, least_seconds: float = 0.0) -> Iterator[None]:
        """Leaves the block once it has used a share of the remaining time. Outside one, only cancelling stops work."""
        outer = self._deadline
        self._deadline = min(self.now() + max(share * self.remaining(), least_seconds), outer)
        try:
            yield
        except OutOfTime:
            self.cut_short = True
        finally:
            self._deadline = outer

    @contextmanager
    def aside(self, share: float = 1.0) -> Iterator[None]:
        """Give a share of the remaining time to work whose running out of it does not cut the search short."""
        was_cut_short = self.cut_short
        with self.at_most(share):
            yield
        self.cut_short = was_cut_short

    @contextmanager
    def a_share(self, share: float) -> Iterator[None]:
        """Inside, the work takes the time limit to be only this share of what is left."""
        end = self._end
        self._end = self.now() + share * self.remaining() if self.remaining() > 0 else end
        try:
            yield
        finally:
            self._end = end

    def report(self, stage: str, done: float | None = None, cost: float | None = None) -> None:
        so_far = self.steps[-1].done if self.steps else 0.0
        step = Step(stage, max(min(done or 0, 1), so_far), self.calls, cost)
        self.steps.append(step)
        self._listener(step)
