"""The test of a plan on fresh seeds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.goals import Reading
from opt_service.evidence.spans import fresh_starts, spans_for
from opt_service.evidence.study import Study
from opt_service.simulation.counts import Counts
from skillmix import demand

MOST_CALLS = 2_000_000_000
FIRST_LOOK_CALLS = 2_000_000
_COST_PRECISION = 0.0008  # the half-width wanted for penalties and overtime, as a share of the whole cost
_STRETCHES = (4, 16, 64, 256)
_LEAST_GROWTH = 0.002  # of the calls of a pass that repeats
_STEADY_GROWTH = 0.75  # of the growth in runs a quarter as long; a line that is settling shows half or less


@dataclass(frozen=True)
class Aim:
    """When sampling stops: by default, once the plan has passed or failed."""

    risk: float
    calls: float = MOST_CALLS  # it gives up once a pass would take more
    measure: bool = False  # on until every verdict is in, and every interval as narrow as its tolerance
    runs: int | None = None  # after exactly so many


@dataclass(frozen=True)
class Evidence:
    study: Study  # with the length of run that the plan needed
    agents: Array
    counts: Counts  # of the runs of the whole horizon
    runs: int  # the number of those
    reading: Reading  # with the further runs of the days in doubt
    width: Array  # the half-width that a pass used [row]
    met: Array  # [row]
    missed: Array  # [row]
    unstable: Array  # queue numbers
    settled: bool = True  # False if a line still grew when the calls ran out

    @property
    def passed(self) -> bool:
        return bool(self.met.all()) and self.settled and not len(self.unstable)

    @property
    def failed(self) -> bool:
        return bool(self.missed.any() or len(self.unstable))


def examine(study: Study, agents: Array, aim: Aim) -> Evidence:
    """In an endless centre, a line that still grows through the counted time has not settled, so runs get longer.

    One whose growth that does not slow is unstable.
    """
    overloaded = study.space.stability.overloaded(agents)
    needs_pilot = len(overloaded) or (len(study.space.stability.queues) and aim.runs)
    first_aim = replace(aim, runs=BATCHES) if needs_pilot else aim
    evidence = _sample(study, agents, first_aim)
    growth = _growth(evidence.counts, study.centre.timeline.repeats)
    for stretch in _STRETCHES if study.shape.steady and not len(overloaded) else ():
        longer = replace(study, shape=replace(study.shape, steady=demand.steady_run(study.centre.problem, stretch)))
        if not growth.any() or longer.shape == study.shape:
            break
        if BATCHES * longer.effort > aim.calls and aim.calls < MOST_CALLS:
            return replace(evidence, settled=False)
        study, evidence = longer, _sample(longer, agents, first_aim)
        before, growth = growth, _growth(evidence.counts, study.centre.timeline.repeats)
        if (growth > _STEADY_GROWTH * before)[growth > 0].all():
            break
    unstable = np.flatnonzero(growth)
    if len(overloaded):
        longest = overloaded[evidence.counts.backlog[0, :, overloaded, 1].sum(axis=1).argmax()]
        unstable = np.union1d(unstable, [longest])
    if aim.runs and aim.runs != evidence.runs:
        evidence = _sample(study, agents, aim)
    return replace(evidence, unstable=unstable)


def _growth(counts: Counts, repeats: bool) -> Array:
    """For each queue, the share of its calls by which its line grows, or 0 if that may be chance."""
    gains = np.diff(counts.backlog[0])[:, :, 0]
    if len(gains) < BATCHES:
        return np.zeros(gains.shape[1])
    certain = gains.mean(axis=0) > 3.5 * gains.std(axis=0, ddof=1) / math.sqrt(len(gains))
    calls = np.maximum(counts.calls()[0].sum(axis=(0, 2)), 1)
    # One pass is short beside its warm-up, so it adds little even to a line that never stops growing.
    least = _LEAST_GROWTH * calls if repeats else 0.1 * counts.backlog[0, :, :, 1].sum(axis=0)
    return np.asarray(certain * (gains.sum(axis=0) > least) * gains.sum(axis=0) / calls)


def _sample(study: Study, agents: Array, aim: Aim) -> Evidence:
    """Doubles the sample between looks, which share the risk. Later looks simulate only the days in doubt."""
    goals, watch, simulator = study.goals, study.watch, study.simulator
    runs = aim.runs or BATCHES * study.runs_for(FIRST_LOOK_CALLS * goals.tolerances.fineness / BATCHES)
    looks = 1 if aim.runs else 1 + max(int(math.log2(MOST_CALLS / (runs * study.effort))), 2)
    began, calls_before = watch.now(), watch.calls
    counts = study.simulate(agents[None], simulator.fresh_seeds(runs), min(runs, BATCHES))
    tallies, starts = goals.tallies(counts), fresh_starts(study, agents, counts)
    evidence = _judge(study, agents, counts, runs, tallies, aim.risk / looks)
    for look in range(looks - 1):
        watch.report("testing")
        doubts, seeds = _doubts(evidence, aim), simulator.fresh_seeds(runs * 2**look)
        spans = spans_for(goals, doubts, starts, study.shape)
        # The report's figures come from whole runs, and need only be as good as the cost.
        if aim.measure or not _is_costed(evidence) or sum(shape.periods for shape, _ in spans) == study.shape.periods:
            spans = [(study.shape, np.arange(tallies.shape[1]))]
        is_over = not doubts.any() and _is_costed(evidence)
        spent, coming = watch.calls - calls_before, len(seeds) * sum(simulator.calls(shape) for shape, _ in spans)
        if (
            is_over
            or _growth(counts, study.centre.timeline.repeats).any()
            or not (aim.measure or _is_worth_more(evidence, spent, coming, aim))
        ):
            break
        if (watch.now() - began) * coming / max(spent, 1) > watch.remaining():
            watch.cut_short = True
            break
        whole_runs = evidence.runs
        for shape, rows in spans:
            added = simulator.run(agents[None], seeds, BATCHES, shape)
            tallies[:, rows] += goals.tallies(added, shape.first)[:, rows]
            if shape == study.shape:
                counts, whole_runs = counts + added, whole_runs + len(seeds)
        evidence = _judge(study, agents, counts, whole_runs, tallies, aim.risk / looks)
    return evidence


def _judge(study: Study, agents: Array, counts: Counts, runs: int, tallies: Array, risk: float) -> Evidence:
    """A bad plan passes only if its worst row does, so each row has the whole risk of that (intersection-union).

    Any one row can fail a good plan, so the rows share that risk.
    """
    goals = study.goals
    reading = goals.read(tallies)
    rows, shared = reading.rows, risk / max(len(goals), 1)
    width, empty = rows.half_width(risk, goals.is_share), rows.count == 0
    met = (rows.value + width <= goals.bound + goals.tolerance) | (empty & (goals.measure == "occupancy"))
    met |= goals.is_guard  # `examine` judges growth
    # A window with many calls, none of which was answered.
    unserved = empty & (goals.scale / goals.bound * counts.exposure.sum() > 20)
    missed = ~met & ((rows.value - rows.half_width(shared, goals.is_share) > goals.bound) | unserved)
    return Evidence(study, agents, counts, runs, reading, width, met, missed, np.zeros(0, int))


def _is_costed(evidence: Evidence) -> bool:
    wages = evidence.study.centre.agent_cost @ evidence.agents.sum(axis=1)
    return bool(2 * evidence.reading.cost_error <= _COST_PRECISION * (wages + evidence.reading.extra_cost))


def _doubts(evidence: Evidence, aim: Aim) -> Array:
    """The rows that need more runs."""
    goals, rows = evidence.study.goals, evidence.reading.rows
    if not aim.measure:
        return ~evidence.met
    # A wait far beyond its bound needs no more than the same relative precision.
    wanted = goals.tolerance * np.where(goals.is_share, 1, np.fmax(rows.value / goals.bound, 1))
    wide = (2 * rows.half_width(0.025, goals.is_share) > wanted) & (rows.count > 0) & ~goals.is_guard
    # A miss well within the tolerance is what `solve` calls met, so it is sampled until it shows as that.
    within = rows.value < goals.bound + 0.8 * goals.tolerance
    return np.asarray(wide | ~(evidence.met | (evidence.missed & ~within)))


def _is_worth_more(evidence: Evidence, spent: float, coming: float, aim: Aim) -> bool:
    """Whether a verdict is within the aim's calls. Each row is given the benefit of a standard error or two."""
    goals, rows = evidence.study.goals, evidence.reading.rows
    if evidence.missed.any() or spent + coming > aim.calls:
        return False
    doubt = math.sqrt(1 + 2 * math.log(max(len(goals), 1))) * rows.error
    room = np.maximum(goals.bound + goals.tolerance - rows.value + doubt, 1e-12)
    needed = coming * (evidence.width / room) ** 2
    return aim.calls >= MOST_CALLS or not (needed[~evidence.met] > aim.calls).any()
