"""The test of a plan on fresh seeds."""

import math
import time
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.goals import Reading
from opt_service.simulation.counts import Counts
from opt_service.study import Study
from skillmix import demand

_FIRST_LOOK_CALLS = 2_000_000
_MOST_CALLS = 2_000_000_000
_WORTHWHILE_CALLS = 250_000_000
_COST_PRECISION = 0.0008  # the half-width wanted for penalties, as a share of the whole cost
_STRETCHES = (1, 4, 16, 64, 256)


class Aim(Enum):
    """When sampling stops."""

    MEASURE = "every interval is as narrow as its tolerance, and every verdict is in"
    DECIDE = "the plan has passed or failed"
    PASS_CHEAPLY = "the same, or a pass would take more calls than a repair is worth"


@dataclass(frozen=True)
class Evidence:
    study: Study  # with the length of run that the plan needed
    agents: Array
    counts: Counts
    runs: int
    reading: Reading
    width: Array  # the half-width that the verdicts used [row]
    met: Array  # [row]
    missed: Array  # [row]
    unstable: Array  # queue numbers

    @property
    def passed(self) -> bool:
        return bool(self.met.all()) and not len(self.unstable)


def examine(study: Study, agents: Array, aim: Aim, risk: float, runs: int | None = None) -> Evidence:
    """Samples until the aim is reached, or exactly `runs` times.

    In steady state, a line that still grows through the counted time has not settled, so the runs
    are made longer. One whose growth that does not slow is unstable.
    """
    overloaded = study.space.stability.overloaded(agents)
    unstable, growth_before = overloaded[:0], None
    for stretch in _STRETCHES if study.shape.steady else (1,):
        if stretch > 1:
            longer = demand.steady_run(study.centre.problem, stretch)
            if longer == study.shape.steady:
                break
            study = replace(study, shape=replace(study.shape, steady=longer))
        needs_pilot = len(study.space.stability.queues) and runs is not None
        evidence = _sample(study, agents, aim, risk, BATCHES if needs_pilot or len(overloaded) else runs)
        growth = _growth(evidence.counts)
        unstable = np.flatnonzero(growth)
        if len(overloaded):
            longest = overloaded[evidence.counts.backlog[0, :, overloaded, 1].sum(axis=1).argmax()]
            unstable = np.union1d(unstable, [longest])
        steadily = growth_before is not None and growth.any() and (growth > 0.75 * growth_before)[unstable].all()
        if len(overloaded) or steadily or not growth.any():
            break
        growth_before = growth
    if runs is not None and runs != evidence.runs:
        evidence = _sample(study, agents, aim, risk, runs)
    return replace(evidence, unstable=unstable)


def _growth(counts: Counts) -> Array:
    """For each queue, the share of its calls by which its line grows, or 0 if that may be chance."""
    gains = np.diff(counts.backlog[0])[:, :, 0]
    if len(gains) < BATCHES:
        return np.zeros(gains.shape[1])
    certain = gains.mean(axis=0) > 3.5 * gains.std(axis=0, ddof=1) / math.sqrt(len(gains))
    large = gains.sum(axis=0) > 0.1 * counts.backlog[0, :, :, 1].sum(axis=0)
    return np.asarray(certain * large * gains.sum(axis=0) / np.maximum(counts.arrived.sum(axis=(0, 2)), 1))


def _sample(study: Study, agents: Array, aim: Aim, risk: float, runs: int | None) -> Evidence:
    """Doubles the sample between looks, and shares the risk among looks and rows."""
    goals, watch = study.goals, study.watch
    more = runs or BATCHES * study.runs_for(_FIRST_LOOK_CALLS / BATCHES)
    looks = 1 if runs else 1 + max(int(math.log2(_MOST_CALLS / (more * study.effort))), 2)
    tail = risk / looks / max(len(goals), 1)
    counts, taken = None, 0
    for look in range(looks):
        began = time.monotonic()
        added = study.simulate(agents[None], study.simulator.fresh_seeds(more), min(more, BATCHES))
        counts = counts + added if counts else added
        more = taken = taken + more
        evidence = _judge(study, agents, counts, taken, tail)
        watch.report("testing", (look + 1) / looks)
        if runs or _growth(counts).any() or _enough(evidence, aim):
            break
        if 2 * (time.monotonic() - began) > watch.remaining() / 2:
            watch.cut_short = True
            break
    return evidence


def _judge(study: Study, agents: Array, counts: Counts, runs: int, tail: float) -> Evidence:
    goals = study.goals
    reading = goals.read(goals.tallies(counts)[0])
    value, width = reading.rows.value, reading.rows.half_width(tail, goals.is_share)
    empty = reading.rows.count == 0
    met = (value + width <= goals.bound + goals.tolerance) | (empty & (goals.measure == "occupancy"))
    # A window with many calls, none of which was answered.
    unserved = empty & (goals.scale / goals.bound * counts.exposure.sum() > 20)
    missed = ~met & ((value - width > goals.bound) | unserved)
    return Evidence(study, agents, counts, runs, reading, width, met, missed, np.zeros(0, int))


def _enough(evidence: Evidence, aim: Aim) -> bool:
    study, reading = evidence.study, evidence.reading
    goals, rows = study.goals, reading.rows
    wages = study.centre.agent_cost @ evidence.agents.sum(axis=1)
    costed = 2 * reading.penalty_error <= _COST_PRECISION * (wages + reading.penalty)
    if aim is Aim.MEASURE:
        # A wait far beyond its bound needs no more than the same relative precision.
        wanted = goals.tolerance * np.where(goals.is_share, 1, np.fmax(rows.value / goals.bound, 1))
        wide = 2 * rows.half_width(0.025, goals.is_share) > wanted
        # A miss well within the tolerance is what `solve` calls met, so it is sampled until it shows as that.
        within = rows.value < goals.bound + 0.8 * goals.tolerance
        decided = evidence.met | (evidence.missed & ~within)
        return bool(costed and decided.all() and not (wide & (rows.count > 0)).any())
    if evidence.missed.any() or (evidence.met.all() and costed):
        return True
    room = np.maximum(goals.bound + goals.tolerance - rows.value + rows.error, 1e-12)
    needed = evidence.runs * study.effort * (evidence.width / room) ** 2
    return aim is Aim.PASS_CHEAPLY and bool((needed[~evidence.met] > _WORTHWHILE_CALLS).any())
