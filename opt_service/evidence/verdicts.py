"""This module judges a plan by one sample of runs.

A constraint is met if its upper confidence limit is within its bound and tolerance. It is missed if its lower limit is
over the bound. A bad plan passes only if its worst constraint does, so each constraint may have the whole risk of a
wrong pass. That is an intersection-union test (Berger, 1982). Any one constraint can fail a good plan, so they share
the risk of a wrong failure equally.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import PlanEstimates
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.study import Study
from opt_service.simulation.counts import Counts
from skillmix.v1.model_pb2 import Problem

_SURE_GROWTH = 3.5  # standard errors
_LEAST_GROWTH_OF_A_PASS = 0.002  # of its calls, in a horizon that repeats
_LEAST_GROWTH_OF_THE_BACKLOG = 0.1  # in steady state
_MANY_CALLS = 20  # if a window expected so many and none was answered, that is no chance


@dataclass(frozen=True)
class Evidence:
    """This is what a test has shown of one staffing."""

    study: Study  # with the length of run that the plan needed
    agents: Array  # [pool, period]
    counts: Counts  # of the runs of the whole horizon
    runs: int  # the number of those
    estimates: PlanEstimates  # with the further runs of the days in doubt
    constraint_runs: Array  # the runs behind each estimate [constraint]
    half_width: Array  # of the interval by which a pass was judged [constraint]
    met: Array  # [constraint]
    missed: Array  # [constraint]
    unstable: Array  # the numbers of the queues whose line grows without end
    growth: Array  # the share of its calls by which a line still grew, or 0 [queue]
    cut_short: bool = False  # whether the deadline left it fewer runs than it wanted

    @property
    def settled(self) -> bool:
        """Tell whether every line has either stopped growing or proved unstable."""
        return bool(len(self.unstable) or not self.growth.any())

    @property
    def passed(self) -> bool:
        return bool(self.met.all()) and self.settled and not len(self.unstable)

    @property
    def passed_strictly(self) -> bool:
        """Tell whether it passed, and needed no tolerance in any target with few windows."""
        constraints = self.study.constraints
        return self.passed and not (self.estimates.constraints.value > constraints.bound)[constraints.is_strict].any()

    @property
    def failed(self) -> bool:
        return bool(self.missed.any() or len(self.unstable))

    @property
    def is_undecided(self) -> bool:
        return not self.passed and not self.failed

    @property
    def excess(self) -> Array:
        """Return how far each constraint is over its bound, as a share of that bound."""
        return self.study.constraints.excess(self.estimates.constraints)[0]


def judge(study: Study, agents: Array, counts: Counts, runs: Array, tallies: Array, risk: float) -> Evidence:
    """Return the verdicts from the tallies [batch, constraint + 2, column], each of which holds so many runs."""
    constraints, estimates = study.constraints, PlanEstimates.of(tallies)
    measured = estimates.constraints
    is_empty = measured.count == 0

    half_width = measured.half_width(risk, constraints.is_share)
    met = measured.value + half_width <= constraints.bound + constraints.tolerance
    met |= is_empty & constraints.is_about_pools
    met |= constraints.is_stability  # these only steer the search; a test judges growth by longer runs

    lower_limit = measured.value - measured.half_width(risk / max(len(constraints), 1), constraints.is_share)
    expected_calls = constraints.scale / constraints.bound * counts.exposure.sum()
    missed = ~met & ((lower_limit > constraints.bound) | (is_empty & (expected_calls > _MANY_CALLS)))
    return Evidence(
        study=study,
        agents=agents,
        counts=counts,
        runs=int(runs[-1]),
        estimates=estimates,
        constraint_runs=runs[: len(constraints)].copy(),
        half_width=half_width,
        met=met,
        missed=missed,
        unstable=np.zeros(0, int),
        growth=line_growth(study, counts),
    )


def judged_again(evidence: Evidence, problem: Problem) -> Evidence:
    """Judge the same whole runs by a problem that differs only in its targets' bounds."""
    study = evidence.study.with_bounds(problem)
    tallies = study.constraints.tallies(evidence.counts)
    runs = np.full(tallies.shape[1], evidence.runs)
    again = judge(study, evidence.agents, evidence.counts, runs, tallies, study.risk)
    return replace(again, unstable=evidence.unstable, growth=evidence.growth, cut_short=evidence.cut_short)


def line_growth(study: Study, counts: Counts, standard_errors: float = _SURE_GROWTH) -> Array:
    """Return the share of its calls by which each line grew through the runs, or 0 if that may be chance [queue]."""
    gains = np.diff(counts.backlog[0])[:, :, 0]  # [batch, queue]
    if len(gains) < BATCHES:
        return np.zeros(gains.shape[1])
    is_significant = gains.mean(axis=0) > standard_errors * gains.std(axis=0, ddof=1) / math.sqrt(len(gains))
    calls = np.maximum(counts.calls()[0].sum(axis=(0, 2)), 1)
    if study.centre.timeline.repeats:  # much of its backlog may be the weekend's, which says nothing of growth
        least = _LEAST_GROWTH_OF_A_PASS * (calls / study.shape.exposure)
    else:
        least = _LEAST_GROWTH_OF_THE_BACKLOG * counts.backlog[0, :, :, 1].sum(axis=0)
    return np.where(is_significant & (gains.sum(axis=0) > least), gains.sum(axis=0) / calls, 0.0)
