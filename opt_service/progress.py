"""This module tracks one solve: its steps so far, its clock, and whether anyone still wants it."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class Cancelled(Exception):
    """Nobody wants the result any more."""


@dataclass(frozen=True)
class ProgressStep:
    """A step says where the solve stood at one moment."""

    stage: str
    done: float  # a rough share of the work
    calls: int  # simulated so far
    cost: float | None  # of the current plan, if there is one


class ProgressTracker:
    """A tracker is shared by the thread that solves and the one that reports on it or cancels it."""

    def __init__(
        self,
        job: str,
        listener: Callable[[ProgressStep], None] = lambda step: None,
        cancelled: threading.Event | None = None,
    ) -> None:
        self.job = job
        self.cancelled = cancelled or threading.Event()
        self.dropped_at = math.inf  # the monotonic time from which the solve counts as cancelled
        self.calls = 0  # simulated so far
        self.steps: list[ProgressStep] = []
        self.waiting_for = ""  # why no work is being done, if none is
        self._outage_seconds = 0.0
        self._side_stage = ""
        self._listener = listener

    def now(self) -> float:
        """Return the seconds on a clock that stands still while there is no simulator."""
        return time.monotonic() - self._outage_seconds

    def discount_outage(self, seconds: float) -> None:
        """Take a wait for the simulators off the clock, so that it uses up no time limit."""
        self._outage_seconds += seconds

    def pause(self, seconds: float) -> None:
        """Sleep, and raise Cancelled as soon as the solve is cancelled."""
        if self.cancelled.wait(seconds) or time.monotonic() > self.dropped_at:
            raise Cancelled

    def check_cancelled(self) -> None:
        """Raise Cancelled if the solve is cancelled."""
        self.pause(0)

    def report(self, stage: str, done: float | None = None, cost: float | None = None) -> None:
        """Record a step and tell the listener. The share that is done never falls."""
        if self._side_stage:
            stage, done, cost = self._side_stage, None, None
        done_before = self.steps[-1].done if self.steps else 0.0
        step = ProgressStep(stage, max(min(done or 0, 1), done_before), self.calls, cost)
        self.steps.append(step)
        self._listener(step)

    @contextmanager
    def side_task(self, stage: str) -> Iterator[None]:
        """Report everything inside as this one stage and without costs, since it solves another problem."""
        self._side_stage = stage
        try:
            yield
        finally:
            self._side_stage = ""
