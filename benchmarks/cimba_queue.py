"""The simulator benchmark's queue in Cimba, in the fastest form that we found: agents take callers from a line."""

import cimba
from cimba import inputs

AGENTS, CALLS, SECONDS, MEAN = 105, 30_000, 15 * 3_600, 180


class CimbaQueue(cimba.Model):
    gap: cimba.Input[float] = inputs.dist.exponential(mean=SECONDS / CALLS)
    handle_time: cimba.Input[float] = inputs.dist.exponential(mean=MEAN)
    patience: cimba.Input[float] = inputs.dist.exponential(mean=MEAN)
    deadlines: cimba.Store[float]
    calls: cimba.Output[float]
    hung_up: cimba.Output[float]

    @cimba.on_start
    def reset(self) -> None:
        self.calls = 0.0
        self.hung_up = 0.0

    @cimba.process
    def arrivals(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.calls += 1
            self.deadlines.put(cimba.now() + self.patience.next())

    @cimba.process(copies=AGENTS)
    def agent(self) -> None:
        while True:
            if self.deadlines.get() < cimba.now():
                self.hung_up += 1
            else:
                cimba.hold(self.handle_time.next())


def with_cimba() -> tuple[float, float]:
    """Calls, and those that hung up. The first use compiles."""
    queue = CimbaQueue()
    experiment = cimba.Experiment(queue, replications=100, window=cimba.Window(duration=SECONDS), seed=1)
    results = experiment.run(workers=1)[queue]
    return float(results.calls.values.sum()), float(results.hung_up.values.sum())
