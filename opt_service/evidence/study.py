"""A problem, ready to be simulated."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.goals import Goals
from opt_service.simulation.counts import Counts
from opt_service.simulation.simulator import RunShape, Simulator
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import Space
from opt_service.watch import Watch


@dataclass(frozen=True)
class Study:
    centre: Centre
    space: Space
    goals: Goals
    simulator: Simulator
    watch: Watch
    random: np.random.Generator
    shape: RunShape

    def simulate(self, agents: Array, seeds: range, batches: int = 1) -> Counts:
        """Runs staffings [staffing, pool, period]."""
        return self.simulator.run(agents, seeds, batches, self.shape)

    @property
    def effort(self) -> float:
        """Of one run, in calls."""
        return self.simulator.effort(self.shape)

    def runs_for(self, calls: float) -> int:
        return max(round(calls / self.effort), 1)

    def runs_to_judge(self, calls: float) -> int:
        """Enough for every batch to have one."""
        return max(self.runs_for(calls), BATCHES)
