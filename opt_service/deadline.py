"""This module holds the time that a piece of work may take.

A deadline is passed to whatever simulates or solves. It acts in two ways. Work always reads `remaining`, and sizes its
samples to end in time. A deadline that is `enforced` also interrupts the work by raising OutOfTime. So whoever calls
`enforced` catches OutOfTime, and says in its result that the work was cut short.
"""

import math
from dataclasses import dataclass, replace

from opt_service.progress import ProgressTracker


class OutOfTime(Exception):
    """The time given to this part of the solve is used up."""


@dataclass(frozen=True)
class Deadline:
    """A deadline is a time on the solve's clock. By default there is all the time in the world."""

    progress: ProgressTracker
    due: float = math.inf  # when the work should plan to be done
    interrupt_at: float = math.inf  # when `check` begins to raise

    @classmethod
    def after(cls, progress: ProgressTracker, seconds: float) -> "Deadline":
        """Return a deadline so many seconds from now, which interrupts nothing."""
        return cls(progress, progress.now() + seconds)

    def remaining(self) -> float:
        """Return the seconds that are left, which are below zero once it has passed."""
        return min(self.due, self.interrupt_at) - self.progress.now()

    def share(self, share: float) -> "Deadline":
        """Return an earlier deadline, which leaves the work this share of the remaining time."""
        if self.remaining() <= 0:
            return self
        return replace(self, due=self.progress.now() + share * self.remaining())

    def enforced(self, share: float = 1.0, at_least: float = 0.0) -> "Deadline":
        """Return a deadline that interrupts after a share of the remaining time, or `at_least` seconds if later."""
        interrupt_at = self.progress.now() + max(share * self.remaining(), at_least)
        return replace(self, interrupt_at=min(interrupt_at, self.interrupt_at))

    def check(self) -> None:
        """Raise Cancelled if the solve is cancelled, and OutOfTime if an enforced deadline has passed."""
        self.progress.check_cancelled()
        if self.progress.now() > self.interrupt_at:
            raise OutOfTime
