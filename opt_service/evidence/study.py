"""This module puts together everything that is needed to simulate and judge the plans of one problem."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.constraints import Constraints, Tolerances
from opt_service.evidence.estimates import BATCHES
from opt_service.progress import ProgressTracker
from opt_service.simulation.connection import Connection
from opt_service.simulation.counts import Counts
from opt_service.simulation.simulator import RunShape, Simulator
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import DecisionSpace, space_of
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Precision

SOLVE_STREAM, ASSESS_STREAM = 0, 1  # these keep the seeds apart, so that assessing a plan is a fresh test of it
_NEGLIGIBLE_SECONDS = 1.0  # by which nobody minds a time limit being overrun


@dataclass(frozen=True)
class Study:
    """A study is a problem that is ready to be simulated."""

    centre: Centre
    space: DecisionSpace
    constraints: Constraints
    simulator: Simulator
    progress: ProgressTracker
    random: np.random.Generator  # for the optimizer's own choices
    shape: RunShape  # of its runs

    @classmethod
    def of(cls, problem: Problem, precision: Precision, seed: int, stream: int, connection: Connection) -> "Study":
        """Return the study of a checked problem."""
        given = {field.name.removesuffix("_tolerance"): value for field, value in precision.ListFields()}
        centre = Centre(problem)
        return cls(
            centre=centre,
            space=space_of(centre),
            constraints=Constraints(centre, Tolerances(**given)),
            simulator=Simulator(centre, connection, seed, stream),
            progress=connection.progress,
            random=np.random.default_rng(seed),
            shape=RunShape.whole(centre),
        )

    def with_problem(self, problem: Problem) -> "Study":
        """Return the study for other shifts or targets, with the same calls and agents."""
        centre = Centre(problem)
        constraints = Constraints(centre, self.constraints.tolerances)
        return replace(self, centre=centre, space=space_of(centre), constraints=constraints)

    def with_bounds(self, problem: Problem) -> "Study":
        """Return the study for other bounds of the same targets, so that the same counts can be judged by them."""
        centre = copy(self.centre)
        centre.problem = problem
        return replace(self, centre=centre, constraints=Constraints(centre, self.constraints.tolerances))

    def rerouted(self, problem: Problem) -> "Study":
        """Return the study for another routing."""
        study = self.with_problem(problem)
        return replace(study, simulator=self.simulator.with_model(problem, study.centre))

    def simulate(self, agents: Array, seeds: range, deadline: Deadline, batches: int = 1) -> Counts:
        """Run every staffing [staffing, pool, period] on every seed."""
        return self.simulator.run(agents, seeds, batches, self.shape, deadline)

    def stratified(self) -> "Study":
        """Return the study whose samples have an even mix of quiet and busy days, which is less noisy."""
        return replace(self, shape=replace(self.shape, is_stratified=True))

    @property
    def risk(self) -> float:
        """Return the most probability with which a verdict may be wrong."""
        return self.constraints.tolerances.risk

    @property
    def effort(self) -> float:
        """Return the work of one run, in simulated calls."""
        return self.simulator.effort(self.shape)

    def has_time_for(self, runs: float, deadline: Deadline) -> bool:
        """Tell whether so many runs would end by a deadline, or so soon that nobody would mind."""
        return self.simulator.seconds_for(runs * self.effort) <= max(deadline.remaining(), _NEGLIGIBLE_SECONDS)

    def runs_for(self, calls: float) -> int:
        """Return the runs that simulate about so many calls, and at least one."""
        return max(round(calls / self.effort), 1)

    def runs_to_judge(self, calls: float) -> int:
        """Return the same, but at least one run for every batch."""
        return max(self.runs_for(calls), BATCHES)
