"""Some periods of a problem, ready to be simulated: what every search works on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.goals import Goals, Tolerances
from opt_service.simulation.counts import Counts
from opt_service.simulation.simulator import RunShape, Simulator
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import Space, space_of
from opt_service.watch import Watch
from skillmix import demand


@dataclass(frozen=True)
class Study:
    centre: Centre
    space: Space
    goals: Goals
    simulator: Simulator
    watch: Watch
    random: np.random.Generator
    shape: RunShape
    lead_in: Array  # the settled agents of the periods just before [pool, period]

    @classmethod
    def whole(cls, centre: Centre, simulator: Simulator, watch: Watch, tolerances: Tolerances, seed: int) -> "Study":
        periods = centre.timeline.periods
        shape = RunShape(0, periods, demand.steady_run(centre.problem) if centre.timeline.steady else None)
        goals = Goals(centre, tolerances, 0, periods)
        lead_in = np.zeros((len(centre.pool_names), 0))
        return cls(centre, space_of(centre), goals, simulator, watch, np.random.default_rng(seed), shape, lead_in)

    def window(self, first: int, stop: int, earlier: Array) -> "Study":
        """Some periods to search. Each run begins earlier, under the agents `earlier` [pool, period].

        So the window starts with the waiting and in-service calls that those agents leave.
        """
        centre = self.centre
        patience = np.where(np.isfinite(centre.patience), centre.patience, 5 * centre.memory).max()
        lead = min(math.ceil(10 * max(centre.memory, patience) / centre.timeline.period), first)
        return replace(
            self,
            space=self.space.window(first, stop),
            goals=Goals(centre, self.goals.tolerances, first, stop, guarded=True),
            shape=replace(self.shape, first=first - lead, periods=stop - first + lead),
            lead_in=earlier[:, first - lead : first],
        )

    def simulate(self, agents: Array, seeds: range, batches: int = 1) -> Counts:
        """Runs staffings [staffing, pool, period]."""
        lead_in = np.broadcast_to(self.lead_in, (len(agents), *self.lead_in.shape))
        counts = self.simulator.run(np.concatenate([lead_in, agents], axis=2), seeds, batches, self.shape)
        return counts.after(self.lead_in.shape[1])

    @property
    def effort(self) -> float:
        """Of one run, in calls."""
        return self.simulator.effort(self.shape)

    def runs_for(self, calls: float) -> int:
        return max(round(calls / self.effort), 1)

    @property
    def periods(self) -> slice:
        return slice(self.goals.first, self.goals.first + self.goals.periods)
