"""This module models the simulator benchmark's queue in Cimba, in the fastest form that we found."""

import cimba
from cimba import inputs

# These match one-queue.yaml.
AGENTS = 105
CALLS = 30_000
SECONDS = 15 * 3_600
MEAN = 180  # seconds of handle time, and of patience


class CimbaQueue(cimba.Model):
    """This is one queue whose agents take callers from a line, and count those whose patience has run out."""

    gap: cimba.Input[float] = inputs.dist.exponential(mean=SECONDS / CALLS)
    handle_time: cimba.Input[float] = inputs.dist.exponential(mean=MEAN)
    patience: cimba.Input[float] = inputs.dist.exponential(mean=MEAN)
    deadlines: cimba.Store[float]
    calls: cimba.Output[float]
    hung_up: cimba.Output[float]

    @cimba.on_start
    def reset(self) -> None:
        """Set the counts to zero for a new replication."""
        self.calls = 0.0
        self.hung_up = 0.0

    @cimba.process
    def arrivals(self) -> None:
        """Put each arriving caller's deadline in the line."""
        while True:
            cimba.hold(self.gap.next())
            self.calls += 1
            self.deadlines.put(cimba.now() + self.patience.next())

    @cimba.process(copies=AGENTS)
    def agent(self) -> None:
        """Take callers from the line, and serve those who are still there."""
        while True:
            if self.deadlines.get() < cimba.now():
                self.hung_up += 1
            else:
                cimba.hold(self.handle_time.next())


def with_cimba() -> tuple[float, float]:
    """Simulate the queue, and return the calls and those that hung up. The first use compiles."""
    queue = CimbaQueue()
    experiment = cimba.Experiment(queue, replications=100, window=cimba.Window(duration=SECONDS), seed=1)
    results = experiment.run(workers=1)[queue]
    return float(results.calls.values.sum()), float(results.hung_up.values.sum())
