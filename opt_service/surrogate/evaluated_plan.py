"""What is known of one plan: its own runs, and what the curves carry over from the plan before."""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.annealing.subproblem import Surrogate
from opt_service.arrays import Array
from opt_service.evidence.constraints import PlanEstimates
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.sequential_test import Evidence
from opt_service.evidence.study import Study
from opt_service.simulation.counts import Counts
from opt_service.surrogate.responses import Responses

LEAST_RUNS = 12  # in which the controls can be told from noise; under forecast error they explain most of it
_MODEL_ERROR = 0.4  # of a change that the curves predict
_SURPRISE = 3.5  # standard errors between two figures, beyond which the older is dropped


@dataclass(frozen=True)
class ConstraintEstimates:
    """In units of each row's bound [row]."""

    excess: Array
    spread: Array  # the standard error times the square root of the calls
    calls: Array  # simulated, that the estimate is worth

    @property
    def error(self) -> Array:
        return np.asarray(self.spread / np.sqrt(self.calls))

    def carried(self, surrogate: Surrogate, agents: Array) -> "ConstraintEstimates":
        """To another staffing. A row that the change does not reach keeps all its calls."""
        doubt = _MODEL_ERROR * surrogate.leap(agents)[:-1] / np.maximum(self.spread, 1e-9)
        return ConstraintEstimates(surrogate.predict(agents)[:-1], self.spread, 1 / (1 / self.calls + doubt**2))

    def then(self, newer: "ConstraintEstimates") -> "ConstraintEstimates":
        agrees = np.abs(self.excess - newer.excess) <= _SURPRISE * np.hypot(self.error, newer.error)
        calls = self.calls * agrees + newer.calls
        share = newer.calls / calls
        spread = np.sqrt(self.spread**2 * (1 - share) + newer.spread**2 * share)
        return ConstraintEstimates(self.excess + share * (newer.excess - self.excess), spread, calls)


@dataclass(frozen=True)
class EvaluatedPlan:
    people: Array
    agents: Array
    calls: float  # simulated with this very plan
    exposure: float  # of those runs
    totals: Array  # of the signals [period, signal]
    sizes: Array
    rows: ConstraintEstimates
    cost: float
    cost_error: float

    @classmethod
    def _of(
        cls, study: Study, responses: Responses, people: Array, counts: Counts, reading: PlanEstimates, runs: Array
    ) -> "EvaluatedPlan":
        """`runs` are those of each row, which may be more than the counts hold."""
        excess, error = study.constraints.excess(reading.rows)
        exposure = float(counts.exposure.sum())
        calls = exposure / study.shape.exposure * study.effort
        rows = ConstraintEstimates(excess, error * np.sqrt(runs * study.effort), runs * study.effort)
        [totals], [sizes] = responses.read(counts)
        cost = float(study.space.price @ people) + reading.extra_cost
        return cls(people, study.space.agents(people), calls, exposure, totals, sizes, rows, cost, reading.cost_error)

    @classmethod
    def of_test(cls, responses: Responses, people: Array, evidence: Evidence) -> "EvaluatedPlan":
        return cls._of(evidence.study, responses, people, evidence.counts, evidence.reading, evidence.row_runs)

    @classmethod
    def measure(cls, study: Study, responses: Responses, people: Array, runs: int) -> "EvaluatedPlan":
        seeds = study.simulator.fresh_seeds(runs)
        counts = study.simulate(study.space.agents(people)[None], seeds, min(runs, BATCHES))
        reading = study.constraints.read(study.constraints.tallies(counts), LEAST_RUNS)
        return cls._of(study, responses, people, counts, reading, np.full(len(study.constraints), runs))

    @property
    def excess(self) -> Array:
        return self.rows.excess

    def knowing(self, rows: ConstraintEstimates) -> "EvaluatedPlan":
        return replace(self, rows=rows.then(self.rows))

    def __add__(self, more: "EvaluatedPlan") -> "EvaluatedPlan":
        calls = self.calls + more.calls
        share = more.calls / calls
        return replace(
            self,
            calls=calls,
            exposure=self.exposure + more.exposure,
            totals=self.totals + more.totals,
            sizes=self.sizes + more.sizes,
            rows=self.rows.then(more.rows),
            cost=self.cost + share * (more.cost - self.cost),
            cost_error=float(np.hypot((1 - share) * self.cost_error, share * more.cost_error)),
        )
