"""A problem, ready to be simulated."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import Constraints, Tolerances
from opt_service.evidence.estimates import BATCHES
from opt_service.simulation.counts import Counts
from opt_service.simulation.replicas import Connection
from opt_service.simulation.simulator import RunShape, Simulator
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import DecisionSpace, space_of
from opt_service.watch import Watch
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Precision

_A_MOMENT = 1.0  # seconds


@dataclass(frozen=True)
class Study:
    centre: Centre
    space: DecisionSpace
    constraints: Constraints
    simulator: Simulator
    watch: Watch
    random: np.random.Generator
    shape: RunShape

    @classmethod
    def of(cls, problem: Problem, precision: Precision, seed: int, stream: int, connection: Connection) -> "Study":
        given = {field.name.removesuffix("_tolerance"): value for field, value in precision.ListFields()}
        centre = Centre(problem)
        constraints, simulator = Constraints(centre, Tolerances(**given)), Simulator(centre, connection, seed, stream)
        random = np.random.default_rng(seed)
        return cls(centre, space_of(centre), constraints, simulator, connection.watch, random, RunShape.whole(centre))

    def with_problem(self, problem: Problem) -> "Study":
        """For other shifts or targets, with the same calls and agents."""
        centre = Centre(problem)
        return replace(
            self, centre=centre, space=space_of(centre), constraints=Constraints(centre, self.constraints.tolerances)
        )

    def with_bounds(self, problem: Problem) -> "Study":
        """For other bounds of the same targets, so that the same counts can be judged by them."""
        centre = copy(self.centre)
        centre.problem = problem
        return replace(self, centre=centre, constraints=Constraints(centre, self.constraints.tolerances))

    def rerouted(self, problem: Problem) -> "Study":
        """For another routing too."""
        study = self.with_problem(problem)
        return replace(study, simulator=self.simulator.with_model(problem, study.centre))

    def simulate(self, agents: Array, seeds: range, batches: int = 1) -> Counts:
        """Runs staffings [staffing, pool, period]."""
        return self.simulator.run(agents, seeds, batches, self.shape)

    @property
    def effort(self) -> float:
        """Of one run, in calls."""
        return self.simulator.effort(self.shape)

    def has_time_for(self, runs: float, share: float = 1.0) -> bool:
        """Within a share of the time left, or so soon that nobody would mind."""
        return self.simulator.seconds_for(runs * self.effort) <= max(share * self.watch.remaining(), _A_MOMENT)

    def runs_for(self, calls: float) -> int:
        return max(round(calls / self.effort), 1)

    def runs_to_judge(self, calls: float) -> int:
        """Enough for every batch to have one."""
        return max(self.runs_for(calls), BATCHES)
