"""The test of a plan on fresh seeds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.constraints import PlanEstimates
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.spans import fresh_starts, spans_for
from opt_service.evidence.study import Study
from opt_service.simulation.counts import Counts
from skillmix import demand
from skillmix.v1.model_pb2 import Problem

MOST_CALLS = 2_000_000_000
FIRST_LOOK_CALLS = 2_000_000
_LONG_LOOK_CALLS = 20_000_000  # about a second
_NARROWING_CALLS = 50_000_000  # after these, a window that is decided, among many of its target, is narrow enough
_FEWEST_RUNS = 2  # that give an interval
_COST_PRECISION = 0.0008  # the half-width wanted for penalties and overtime, as a share of the whole cost
_STRETCHES = (4, 16, 64, 256)
_LEAST_GROWTH = 0.002  # of the calls of a pass that repeats
_SURE_GROWTH, _LIKELY_GROWTH = 3.5, 1.0  # standard errors
_STEADY_GROWTH = 0.75  # of the growth in runs a quarter as long; a line that is settling shows half or less


@dataclass(frozen=True)
class StoppingRule:
    """When sampling stops: by default, once the plan has passed or failed."""

    risk: float
    calls: float = MOST_CALLS  # it gives up at the look that is nearest to these, or if a pass would take twice as many
    measure: bool = False  # on until every verdict is in, and every interval as narrow as its tolerance
    runs: int | None = None  # after exactly so many
    share: float = 1.0  # of the time left, that its first look may take


@dataclass(frozen=True)
class Evidence:
    study: Study  # with the length of run that the plan needed
    agents: Array
    counts: Counts  # of the runs of the whole horizon
    runs: int  # the number of those
    reading: PlanEstimates  # with the further runs of the days in doubt
    row_runs: Array  # the runs in each of its rows
    width: Array  # the half-width that a pass used [row]
    met: Array  # [row]
    missed: Array  # [row]
    unstable: Array  # queue numbers
    growth: Array  # the share of its calls by which a line still grew, or 0 [queue]

    @property
    def settled(self) -> bool:
        """False if the calls or the time ran out before a growing line had settled or proved unstable."""
        return bool(len(self.unstable) or not self.growth.any())

    @property
    def passed(self) -> bool:
        return bool(self.met.all()) and self.settled and not len(self.unstable)

    @property
    def is_clear(self) -> bool:
        """Whether it passed, and needed no tolerance in a target with few windows."""
        constraints = self.study.constraints
        return self.passed and not (self.reading.rows.value > constraints.bound)[constraints.is_strict].any()

    @property
    def failed(self) -> bool:
        return bool(self.missed.any() or len(self.unstable))


def run_test(study: Study, agents: Array, aim: StoppingRule) -> Evidence:
    """In an endless centre, a line that still grows through the counted time has not settled, so runs get longer.

    One whose growth that does not slow is unstable.
    """
    watch, overloaded = study.watch, study.space.stability.overloaded(agents)
    # Growth shows only in a whole set of batches, and overload needs no more.
    needs_pilot = len(overloaded) or (len(study.space.stability.queues) and (aim.runs or BATCHES) < BATCHES)
    first_aim = replace(aim, runs=BATCHES) if needs_pilot else aim
    evidence = _sample(study, agents, first_aim)
    unstable, growth = np.flatnonzero(evidence.growth), evidence.growth
    for stretch in _STRETCHES if len(unstable) and not len(overloaded) else ():
        longer = replace(study, shape=replace(study.shape, steady=demand.steady_run(study.centre.problem, stretch)))
        if longer.shape == study.shape:
            break
        is_late = study.simulator.seconds_for((first_aim.runs or BATCHES) * longer.effort) > watch.remaining()
        watch.cut_short |= is_late
        if is_late or BATCHES * longer.effort > aim.calls < MOST_CALLS:
            unstable = unstable[:0]
            break
        study, before, evidence = longer, growth, _sample(longer, agents, first_aim)
        unstable = np.flatnonzero(evidence.growth)
        # A line that was growing may still be, by too little to be sure of and enough to move its figures.
        is_fine = aim.measure and not needs_pilot  # a handful of runs is noisier than that
        growth = _growth(study, evidence.counts, _LIKELY_GROWTH) * (before > 0) if is_fine else evidence.growth
        if (evidence.growth > _STEADY_GROWTH * before)[unstable].all() and (len(unstable) or not growth.any()):
            break
    if len(overloaded):
        longest = overloaded[evidence.counts.backlog[0, :, overloaded, 1].sum(axis=1).argmax()]
        unstable = np.union1d(unstable, [longest])
    if aim.runs and aim.runs != evidence.runs:
        evidence = replace(_sample(study, agents, aim), growth=evidence.growth)
    return replace(evidence, unstable=unstable)


def judged_again(evidence: Evidence, problem: Problem) -> Evidence:
    """Judge the same whole runs by a problem that differs only in its targets' bounds."""
    study = evidence.study.with_bounds(problem)
    tallies = study.constraints.tallies(evidence.counts)
    runs = np.full(tallies.shape[1], evidence.runs)
    again = _judge(study, evidence.agents, evidence.counts, runs, tallies, study.constraints.tolerances.risk)
    return replace(again, unstable=evidence.unstable, growth=evidence.growth)


def _growth(study: Study, counts: Counts, sure: float = _SURE_GROWTH) -> Array:
    """For each queue, the share of its calls by which its line grows, or 0 if that may be chance."""
    gains = np.diff(counts.backlog[0])[:, :, 0]
    if len(gains) < BATCHES:
        return np.zeros(gains.shape[1])
    certain = gains.mean(axis=0) > sure * gains.std(axis=0, ddof=1) / math.sqrt(len(gains))
    calls = np.maximum(counts.calls()[0].sum(axis=(0, 2)), 1)
    # Much of a repeating horizon's backlog may be the weekend's, which says nothing of growth.
    of_a_pass, of_the_backlog = calls / study.shape.exposure, counts.backlog[0, :, :, 1].sum(axis=0)
    least = _LEAST_GROWTH * of_a_pass if study.centre.timeline.repeats else 0.1 * of_the_backlog
    return np.asarray(certain * (gains.sum(axis=0) > least) * gains.sum(axis=0) / calls)


def _runs_in_time(study: Study, agents: Array, wanted: int, share: float) -> int:
    """Fewer than a whole first look, if runs are so long that it would break the time limit."""
    if wanted * study.effort < _LONG_LOOK_CALLS or study.watch.remaining() == np.inf:
        return wanted
    if not study.simulator.seconds_for(1):
        study.simulate(agents[None], range(_FEWEST_RUNS))  # for the pace alone
    runs = next((runs for runs in range(wanted, _FEWEST_RUNS, -1) if study.has_time_for(runs, share)), _FEWEST_RUNS)
    study.watch.cut_short |= runs < wanted
    return runs


def _sample(study: Study, agents: Array, aim: StoppingRule) -> Evidence:
    """Doubles the sample between looks, which share the risk. Later looks simulate only the days in doubt."""
    constraints, watch, simulator = study.constraints, study.watch, study.simulator
    runs = aim.runs or BATCHES * study.runs_for(FIRST_LOOK_CALLS * constraints.tolerances.fineness / BATCHES)
    runs = aim.runs or _runs_in_time(study, agents, runs, aim.share)
    looks = 1 if aim.runs or runs < BATCHES else 1 + max(int(math.log2(MOST_CALLS / (runs * study.effort))), 2)
    began, spent = watch.now(), runs * study.effort
    counts = study.simulate(agents[None], simulator.fresh_seeds(runs), min(runs, BATCHES))
    tallies, starts = constraints.tallies(counts), fresh_starts(study, agents, counts)
    row_runs = np.full(tallies.shape[1], runs)
    evidence = _judge(study, agents, counts, row_runs, tallies, aim.risk / looks)
    for look in range(looks - 1):
        watch.report("testing")
        doubts, seeds = _doubts(evidence, aim), simulator.fresh_seeds(runs * 2**look)
        spans = spans_for(constraints, doubts, starts, study.shape)
        # The report's figures come from whole runs, and need only be as good as the cost.
        if aim.measure or not _is_costed(evidence) or sum(shape.periods for shape, _ in spans) == study.shape.periods:
            spans = [(study.shape, np.arange(tallies.shape[1]))]
        is_over = not doubts.any() and _is_costed(evidence)
        coming = len(seeds) * sum(simulator.effort(shape) for shape, _ in spans)
        if is_over or evidence.growth.any() or not (aim.measure or _is_worth_more(evidence, spent, coming, aim)):
            break
        if (watch.now() - began) * coming / max(spent, 1) > watch.remaining():
            watch.cut_short = True
            break
        spent += coming
        for shape, rows in spans:
            added = simulator.run(agents[None], seeds, BATCHES, shape)
            tallies[:, rows] += constraints.tallies(added, shape.first)[:, rows]
            row_runs[rows] += len(seeds)
            if shape == study.shape:
                counts = counts + added
        evidence = _judge(study, agents, counts, row_runs, tallies, aim.risk / looks)
    return evidence


def _judge(study: Study, agents: Array, counts: Counts, runs: Array, tallies: Array, risk: float) -> Evidence:
    """A bad plan passes only if its worst row does, so each row has the whole risk of that (intersection-union).

    Any one row can fail a good plan, so the rows share that risk.
    """
    constraints = study.constraints
    reading = constraints.read(tallies)
    rows, shared = reading.rows, risk / max(len(constraints), 1)
    width, empty = rows.half_width(risk, constraints.is_share), rows.count == 0
    met = (rows.value + width <= constraints.bound + constraints.tolerance) | (
        empty & (constraints.measure == "occupancy")
    )
    met |= constraints.is_stability  # `run_test` judges growth
    # A window with many calls, none of which was answered.
    unserved = empty & (constraints.scale / constraints.bound * counts.exposure.sum() > 20)
    missed = ~met & ((rows.value - rows.half_width(shared, constraints.is_share) > constraints.bound) | unserved)
    whole, row_runs, growth = int(runs[-1]), runs[: len(constraints)].copy(), _growth(study, counts)
    return Evidence(study, agents, counts, whole, reading, row_runs, width, met, missed, np.zeros(0, int), growth)


def _is_costed(evidence: Evidence) -> bool:
    wages = evidence.study.centre.agent_cost @ evidence.agents.sum(axis=1)
    return bool(2 * evidence.reading.cost_error <= _COST_PRECISION * (wages + evidence.reading.extra_cost))


def _doubts(evidence: Evidence, aim: StoppingRule) -> Array:
    """The rows that need more runs."""
    constraints, rows = evidence.study.constraints, evidence.reading.rows
    if not aim.measure:
        # An estimate that is over its bound by noise alone would make a good plan look worse than it is.
        unlucky = (
            constraints.is_strict & (rows.value > constraints.bound) & (rows.value - rows.error < constraints.bound)
        )
        return np.asarray(~evidence.met | unlucky)
    # A wait far beyond its bound needs no more than the same relative precision.
    wanted = constraints.tolerance * np.where(constraints.is_share, 1, np.fmax(rows.value / constraints.bound, 1))
    wide = (2 * rows.half_width(0.025, constraints.is_share) > wanted) & (rows.count > 0) & ~constraints.is_stability
    if evidence.runs * evidence.study.effort >= _NARROWING_CALLS:
        wide &= constraints.is_strict
    # A miss well within the tolerance is what `solve` calls met, so it is sampled until it shows as that.
    within = rows.value < constraints.bound + 0.8 * constraints.tolerance
    return np.asarray(wide | ~(evidence.met | (evidence.missed & ~within)))


def _is_worth_more(evidence: Evidence, spent: float, coming: float, aim: StoppingRule) -> bool:
    """Whether a verdict is within the aim's calls. Each row is given the benefit of a standard error or two."""
    constraints, rows = evidence.study.constraints, evidence.reading.rows
    if evidence.missed.any() or spent + coming / 2 > aim.calls:
        return False
    doubt = math.sqrt(1 + 2 * math.log(max(len(constraints), 1))) * rows.error
    room = np.maximum(constraints.bound + constraints.tolerance - rows.value + doubt, 1e-12)
    needed = coming * (evidence.width / room) ** 2
    return aim.calls >= MOST_CALLS or not (needed[~evidence.met] > 2 * aim.calls).any()
