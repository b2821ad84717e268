"""What is known of one plan: its own runs, and what the curves carry over from the plan before."""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.annealing.curves import Curves
from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.goals import Reading
from opt_service.evidence.study import Study
from opt_service.evidence.trial import Evidence
from opt_service.fitting.signals import Signals
from opt_service.simulation.counts import Counts

LEAST_RUNS = 12  # in which the controls can be told from noise; under forecast error they explain most of it
_MODEL_ERROR = 0.4  # of a change that the curves predict
_SURPRISE = 3.5  # standard errors between two figures, beyond which the older is dropped


@dataclass(frozen=True)
class Rows:
    """In units of each row's bound [row]."""

    excess: Array
    spread: Array  # the standard error times the square root of the calls
    calls: Array  # simulated, that the estimate is worth

    @property
    def error(self) -> Array:
        return np.asarray(self.spread / np.sqrt(self.calls))

    def carried(self, curves: Curves, agents: Array) -> "Rows":
        """To another staffing. A row that the change does not reach keeps all its calls."""
        doubt = _MODEL_ERROR * curves.leap(agents)[:-1] / np.maximum(self.spread, 1e-9)
        return Rows(curves.predict(agents)[:-1], self.spread, 1 / (1 / self.calls + doubt**2))

    def then(self, newer: "Rows") -> "Rows":
        agrees = np.abs(self.excess - newer.excess) <= _SURPRISE * np.hypot(self.error, newer.error)
        calls = self.calls * agrees + newer.calls
        share = newer.calls / calls
        spread = np.sqrt(self.spread**2 * (1 - share) + newer.spread**2 * share)
        return Rows(self.excess + share * (newer.excess - self.excess), spread, calls)


@dataclass(frozen=True)
class Level:
    people: Array
    agents: Array
    calls: float  # simulated with this very plan
    exposure: float  # of those runs
    totals: Array  # of the signals [period, signal]
    sizes: Array
    rows: Rows
    cost: float
    cost_error: float

    @classmethod
    def _of(
        cls, study: Study, signals: Signals, people: Array, counts: Counts, reading: Reading, runs: Array
    ) -> "Level":
        """`runs` are those of each row, which may be more than the counts hold."""
        excess, error = study.goals.excess(reading.rows)
        exposure = float(counts.exposure.sum())
        calls = exposure / study.shape.exposure * study.effort
        rows = Rows(excess, error * np.sqrt(runs * study.effort), runs * study.effort)
        [totals], [sizes] = signals.read(counts)
        cost = float(study.space.price @ people) + reading.extra_cost
        return cls(people, study.space.agents(people), calls, exposure, totals, sizes, rows, cost, reading.cost_error)

    @classmethod
    def of_test(cls, signals: Signals, people: Array, evidence: Evidence) -> "Level":
        return cls._of(evidence.study, signals, people, evidence.counts, evidence.reading, evidence.row_runs)

    @classmethod
    def measure(cls, study: Study, signals: Signals, people: Array, runs: int) -> "Level":
        seeds = study.simulator.fresh_seeds(runs)
        counts = study.simulate(study.space.agents(people)[None], seeds, min(runs, BATCHES))
        reading = study.goals.read(study.goals.tallies(counts), LEAST_RUNS)
        return cls._of(study, signals, people, counts, reading, np.full(len(study.goals), runs))

    @property
    def excess(self) -> Array:
        return self.rows.excess

    def knowing(self, rows: Rows) -> "Level":
        return replace(self, rows=rows.then(self.rows))

    def __add__(self, more: "Level") -> "Level":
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
