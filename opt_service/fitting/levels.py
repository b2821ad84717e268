"""What is known of one plan: its own runs, and what the curves carry over from the plan before."""

from dataclasses import dataclass, replace

import numpy as np

from opt_service.annealing.curves import Curves
from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.goals import Reading
from opt_service.evidence.study import Study
from opt_service.fitting.signals import Signals
from opt_service.simulation.counts import Counts

_MODEL_ERROR = 0.3  # of a change that the curves predict
_SURPRISE = 3.5  # standard errors between two figures, beyond which the older is dropped


@dataclass(frozen=True)
class Rows:
    """In units of each row's bound [row]."""

    excess: Array
    spread: Array  # the standard deviation of one run
    runs: Array  # that the estimate is worth

    @property
    def error(self) -> Array:
        return np.asarray(self.spread / np.sqrt(self.runs))

    def carried(self, curves: Curves, agents: Array) -> "Rows":
        """To another staffing. A row that the change does not reach keeps all its runs."""
        doubt = _MODEL_ERROR * curves.leap(agents)[:-1] / np.maximum(self.spread, 1e-9)
        return Rows(curves.predict(agents)[:-1], self.spread, 1 / (1 / self.runs + doubt**2))

    def then(self, newer: "Rows") -> "Rows":
        agrees = np.abs(self.excess - newer.excess) <= _SURPRISE * np.hypot(self.error, newer.error)
        runs = self.runs * agrees + newer.runs
        share = newer.runs / runs
        spread = np.sqrt(self.spread**2 * (1 - share) + newer.spread**2 * share)
        return Rows(self.excess + share * (newer.excess - self.excess), spread, runs)


@dataclass(frozen=True)
class Level:
    people: Array
    agents: Array
    runs: int  # of this very plan
    totals: Array  # of the signals [period, signal]
    sizes: Array
    rows: Rows
    cost: float
    cost_error: float

    @classmethod
    def of(cls, study: Study, signals: Signals, people: Array, counts: Counts, reading: Reading, runs: int) -> "Level":
        excess, error = study.goals.excess(reading.rows)
        rows = Rows(excess, error * np.sqrt(runs), np.full(len(excess), float(runs)))
        [totals], [sizes] = signals.read(counts)
        cost = float(study.space.price @ people) + reading.extra_cost
        return cls(people, study.space.agents(people), runs, totals, sizes, rows, cost, reading.cost_error)

    @classmethod
    def measure(cls, study: Study, signals: Signals, people: Array, runs: int) -> "Level":
        seeds = study.simulator.fresh_seeds(runs)
        counts = study.simulate(study.space.agents(people)[None], seeds, min(runs, BATCHES))
        return cls.of(study, signals, people, counts, study.goals.read(study.goals.tallies(counts)), runs)

    def knowing(self, rows: Rows) -> "Level":
        return replace(self, rows=rows.then(self.rows))

    def __add__(self, more: "Level") -> "Level":
        runs = self.runs + more.runs
        share = more.runs / runs
        return replace(
            self,
            runs=runs,
            totals=self.totals + more.totals,
            sizes=self.sizes + more.sizes,
            rows=self.rows.then(more.rows),
            cost=self.cost + share * (more.cost - self.cost),
            cost_error=float(np.hypot((1 - share) * self.cost_error, share * more.cost_error)),
        )
