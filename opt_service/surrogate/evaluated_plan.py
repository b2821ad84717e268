"""This module holds what is known of one plan: its own runs, and what the surrogate carries over from a plan nearby."""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.annealing.subproblem import Surrogate
from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.constraints import PlanEstimates
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.study import Study
from opt_service.evidence.verdicts import Evidence
from opt_service.simulation.counts import Counts
from opt_service.surrogate.responses import Responses

LEAST_RUNS = 12  # with fewer, the control variates cannot be fitted, and forecast error would drown the rest
_MODEL_ERROR = 0.4  # the standard error of a prediction, as a share of the change that it predicts
_DISAGREEMENT = 3.5  # standard errors between two estimates, beyond which the older is dropped


@dataclass(frozen=True)
class ExcessEstimates:
    """These are estimates of how far each constraint is over its bound, as a share of that bound [constraint]."""

    value: Array
    deviation: Array  # the standard error times the square root of the calls, which no sample size changes
    calls: Array  # the simulated calls that the estimate is worth

    @property
    def error(self) -> Array:
        return np.asarray(self.deviation / np.sqrt(self.calls))

    def carried_to(self, agents: Array, surrogate: Surrogate) -> "ExcessEstimates":
        """Return what these say of another staffing. A constraint that is not affected keeps all its calls."""
        model_error = _MODEL_ERROR * surrogate.gross_change(agents)[:-1] / np.maximum(self.deviation, 1e-9)
        return ExcessEstimates(surrogate.predict(agents)[:-1], self.deviation, 1 / (1 / self.calls + model_error**2))

    def updated_by(self, newer: "ExcessEstimates") -> "ExcessEstimates":
        """Return the mean of two estimates, weighted by their calls. Where they disagree, only the newer counts."""
        agrees = np.abs(self.value - newer.value) <= _DISAGREEMENT * np.hypot(self.error, newer.error)
        calls = np.where(agrees, self.calls, 0) + newer.calls
        share = newer.calls / calls
        deviation = np.sqrt(self.deviation**2 * (1 - share) + newer.deviation**2 * share)
        return ExcessEstimates(self.value + share * (newer.value - self.value), deviation, calls)


@dataclass(frozen=True)
class EvaluatedPlan:
    """This is a plan with the estimates of its cost, its constraints and its responses."""

    people: Array  # [variable]
    agents: Array  # [pool, period]
    calls: float  # simulated with this very plan
    exposure: float  # of those runs
    numerators: Array  # of the responses [period, response]
    denominators: Array  # likewise
    constraints: ExcessEstimates
    cost: float
    cost_error: float

    @classmethod
    def simulate(
        cls, study: Study, responses: Responses, people: Array, runs: int, deadline: Deadline
    ) -> "EvaluatedPlan":
        """Evaluate a plan on so many fresh runs."""
        seeds = study.simulator.fresh_seeds(runs)
        counts = study.simulate(study.space.agents(people)[None], seeds, deadline, min(runs, BATCHES))
        estimates = PlanEstimates.of(study.constraints.tallies(counts), LEAST_RUNS)
        return cls._of(study, responses, people, counts, estimates, np.full(len(study.constraints), runs))

    @classmethod
    def of_test(cls, responses: Responses, people: Array, evidence: Evidence) -> "EvaluatedPlan":
        """Evaluate a plan by the runs of its test."""
        return cls._of(evidence.study, responses, people, evidence.counts, evidence.estimates, evidence.constraint_runs)

    @classmethod
    def _of(
        cls, study: Study, responses: Responses, people: Array, counts: Counts, estimates: PlanEstimates, runs: Array
    ) -> "EvaluatedPlan":
        """Put a plan together. `runs` are those behind each constraint, which may be more than the counts hold."""
        excess, error = study.constraints.excess(estimates.constraints)
        exposure = float(counts.exposure.sum())
        [numerators], [denominators] = responses.totals(counts)
        return cls(
            people=people,
            agents=study.space.agents(people),
            calls=exposure / study.shape.exposure * study.effort,
            exposure=exposure,
            numerators=numerators,
            denominators=denominators,
            constraints=ExcessEstimates(excess, error * np.sqrt(runs * study.effort), runs * study.effort),
            cost=float(study.space.price @ people) + estimates.extra_cost,
            cost_error=estimates.cost_error,
        )

    @property
    def excess(self) -> Array:
        return self.constraints.value

    @property
    def key(self) -> bytes:
        """Return what identifies the plan in a set or a dictionary."""
        return self.people.tobytes()

    def with_prior(self, prior: ExcessEstimates) -> "EvaluatedPlan":
        """Return the plan with what was expected of its constraints weighed in."""
        return replace(self, constraints=prior.updated_by(self.constraints))

    def __add__(self, more: "EvaluatedPlan") -> "EvaluatedPlan":
        """Pool two samples of the same plan."""
        calls = self.calls + more.calls
        share = more.calls / calls
        return replace(
            self,
            calls=calls,
            exposure=self.exposure + more.exposure,
            numerators=self.numerators + more.numerators,
            denominators=self.denominators + more.denominators,
            constraints=self.constraints.updated_by(more.constraints),
            cost=self.cost + share * (more.cost - self.cost),
            cost_error=float(np.hypot((1 - share) * self.cost_error, share * more.cost_error)),
        )
