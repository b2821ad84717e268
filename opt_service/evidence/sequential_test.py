"""This module tests a plan on fresh seeds, and simulates only as much as the verdict needs.

It is a group-sequential test. It looks at the sample, doubles it if the verdict is still open, and looks again. The
looks share the risk equally, by Bonferroni's inequality. Later looks simulate only the days that are in doubt.

In steady state, or in a horizon that repeats, a line that still grows through the counted time has not settled. The
runs are then made longer. If that does not slow the growth, the queue is unstable.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline
from opt_service.evidence.estimates import BATCHES
from opt_service.evidence.spans import regeneration_points, spans_for
from opt_service.evidence.study import Study
from opt_service.evidence.verdicts import Evidence, judge, line_growth
from skillmix import demand

MOST_CALLS = 2_000_000_000  # of any test
FIRST_LOOK_CALLS = 2_000_000
_LONG_LOOK_CALLS = 20_000_000  # a smaller first look is too quick to matter to a time limit
_NARROWING_CALLS = 50_000_000  # after these, a window that is decided, among many of its target, is narrow enough
_FEWEST_RUNS = 2  # that give an interval
_FEWEST_LOOKS = 3
_COST_PRECISION = 0.0008  # the half-width wanted for penalties and overtime, as a share of the whole cost
_WELL_WITHIN = 0.8  # of the tolerance
_RUN_LENGTH_FACTORS = (4, 16, 64, 256)  # for a line that has not settled
_LIKELY_GROWTH = 1.0  # standard errors
_STEADY_GROWTH = 0.75  # of the growth in runs a quarter as long; a line that is settling shows half or less


@dataclass(frozen=True)
class StoppingRule:
    """A stopping rule says when a test ends. By default it does so once the plan has passed or failed."""

    risk: float
    calls: float = MOST_CALLS  # it gives up at the look that is nearest to these, or if a pass would take twice as many
    until_precise: bool = False  # it goes on until every verdict is in, and every interval as narrow as its tolerance
    runs: int | None = None  # it ends after exactly so many
    first_look_share: float = 1.0  # of the remaining time, that its first look may take


def run_test(study: Study, agents: Array, rule: StoppingRule, deadline: Deadline) -> Evidence:
    """Test a staffing [pool, period], and return the evidence."""
    stability = study.space.stability
    overloaded = stability.overloaded(agents)
    # Growth shows only in a whole set of batches, and overload needs no more than that.
    has_few_runs = rule.runs is not None and rule.runs < BATCHES
    needs_pilot = bool(len(overloaded) or (len(stability.queues) and has_few_runs))
    first_rule = replace(rule, runs=BATCHES) if needs_pilot else rule
    evidence = _sample(study, agents, first_rule, deadline)
    unstable = np.flatnonzero(evidence.growth)
    if len(overloaded):
        longest_line = overloaded[evidence.counts.backlog[0, :, overloaded, 1].sum(axis=1).argmax()]
        unstable = np.union1d(unstable, [longest_line])
    elif len(unstable):
        # A pilot's handful of runs is too noisy for the finer check.
        evidence = _with_longer_runs(evidence, first_rule, rule.until_precise and not needs_pilot, deadline)
        unstable = evidence.unstable
    if rule.runs and rule.runs != evidence.runs:
        asked_for = _sample(evidence.study, agents, rule, deadline)
        evidence = replace(asked_for, growth=evidence.growth, cut_short=evidence.cut_short)
    return replace(evidence, unstable=unstable)


def _with_longer_runs(evidence: Evidence, rule: StoppingRule, is_precise: bool, deadline: Deadline) -> Evidence:
    """Test again with ever longer runs, until the lines have settled or their growth no longer slows."""
    study, growth, cut_short = evidence.study, evidence.growth, evidence.cut_short
    for factor in _RUN_LENGTH_FACTORS:
        longer = replace(study, shape=replace(study.shape, steady=demand.steady_run(study.centre.problem, factor)))
        if longer.shape == study.shape:
            break
        is_late = study.simulator.seconds_for((rule.runs or BATCHES) * longer.effort) > deadline.remaining()
        is_too_dear = rule.calls < min(BATCHES * longer.effort, MOST_CALLS)
        if is_late or is_too_dear:
            return replace(evidence, cut_short=cut_short or is_late)  # it is neither settled nor unstable
        study, growth_before = longer, growth
        evidence = _sample(study, evidence.agents, rule, deadline)
        cut_short |= evidence.cut_short
        growth, is_growing = evidence.growth, evidence.growth > 0
        if is_precise:
            # A line that was growing may still be, by too little to be sure of and enough to move its figures.
            growth = line_growth(study, evidence.counts, _LIKELY_GROWTH) * (growth_before > 0)
        has_settled = not is_growing.any() and not growth.any()
        grows_steadily = is_growing.any() and (evidence.growth > _STEADY_GROWTH * growth_before)[is_growing].all()
        if has_settled or grows_steadily:
            break
    return replace(evidence, unstable=np.flatnonzero(evidence.growth), cut_short=cut_short)


def _sample(study: Study, agents: Array, rule: StoppingRule, deadline: Deadline) -> Evidence:
    """Take looks at a sample that doubles, until the rule or the deadline says to stop."""
    constraints, progress, simulator = study.constraints, study.progress, study.simulator
    wanted_runs = rule.runs or BATCHES * study.runs_for(
        FIRST_LOOK_CALLS * constraints.tolerances.sample_factor / BATCHES
    )
    runs = rule.runs or _runs_in_time(study, agents, wanted_runs, rule.first_look_share, deadline)
    if rule.runs or runs < BATCHES:
        looks = 1
    else:
        looks = max(1 + int(math.log2(MOST_CALLS / (runs * study.effort))), _FEWEST_LOOKS)
    cut_short = runs < wanted_runs
    began, spent = progress.now(), runs * study.effort
    counts = study.simulate(agents[None], simulator.fresh_seeds(runs), deadline, min(runs, BATCHES))
    tallies = constraints.tallies(counts)
    starts = regeneration_points(study, agents, counts)
    tally_runs = np.full(tallies.shape[1], runs)
    evidence = judge(study, agents, counts, tally_runs, tallies, rule.risk / looks)
    for look in range(looks - 1):
        progress.report("testing")
        seeds = simulator.fresh_seeds(runs * 2**look)
        in_doubt, is_costed = _constraints_in_doubt(evidence, rule), _is_cost_precise(evidence)
        if (is_costed and not in_doubt.any()) or evidence.growth.any():
            break
        spans = spans_for(constraints, in_doubt, starts, study.shape)
        # The report's figures come from whole runs, and need only be as good as the cost.
        if rule.until_precise or not is_costed or sum(shape.periods for shape, _ in spans) == study.shape.periods:
            spans = [(study.shape, np.arange(tallies.shape[1]))]
        next_effort = len(seeds) * sum(simulator.effort(shape) for shape, _ in spans)
        if not rule.until_precise and not _is_worth_another_look(evidence, spent, next_effort, rule):
            break
        if (progress.now() - began) * next_effort / max(spent, 1) > deadline.remaining():
            cut_short = True
            break
        spent += next_effort
        for shape, measured in spans:
            added = simulator.run(agents[None], seeds, BATCHES, shape, deadline)
            tallies[:, measured] += constraints.tallies(added, shape.first)[:, measured]
            tally_runs[measured] += len(seeds)
            if shape == study.shape:
                counts = counts + added
        evidence = judge(study, agents, counts, tally_runs, tallies, rule.risk / looks)
    return replace(evidence, cut_short=cut_short)


def _runs_in_time(study: Study, agents: Array, wanted: int, share: float, deadline: Deadline) -> int:
    """Return the runs of the first look, which are fewer than wanted if they would overrun a share of the time."""
    if wanted * study.effort < _LONG_LOOK_CALLS or deadline.remaining() == np.inf:
        return wanted
    if not study.simulator.seconds_for(1):
        study.simulate(agents[None], range(_FEWEST_RUNS), deadline)  # only to learn the pace
    for runs in range(wanted, _FEWEST_RUNS, -1):
        if study.has_time_for(runs, deadline.share(share)):
            return runs
    return _FEWEST_RUNS


def _is_cost_precise(evidence: Evidence) -> bool:
    wages = evidence.study.centre.agent_cost @ evidence.agents.sum(axis=1)
    return bool(2 * evidence.estimates.cost_error <= _COST_PRECISION * (wages + evidence.estimates.extra_cost))


def _constraints_in_doubt(evidence: Evidence, rule: StoppingRule) -> Array:
    """Tell which constraints need more runs."""
    constraints, measured = evidence.study.constraints, evidence.estimates.constraints
    if not rule.until_precise:
        # An estimate that is over its bound by noise alone would make a good plan look worse than it is.
        is_just_over = (measured.value > constraints.bound) & (measured.value - measured.error < constraints.bound)
        return np.asarray(~evidence.met | (constraints.is_strict & is_just_over))
    # A wait far beyond its bound needs no more than the same relative precision.
    times_the_bound = np.fmax(measured.value / constraints.bound, 1)
    wanted_width = constraints.tolerance * np.where(constraints.is_share, 1, times_the_bound)
    is_wide = 2 * measured.half_width(0.025, constraints.is_share) > wanted_width
    is_wide &= (measured.count > 0) & ~constraints.is_stability
    if evidence.runs * evidence.study.effort >= _NARROWING_CALLS:
        is_wide &= constraints.is_strict
    # A miss well within the tolerance is what a solve calls met, so it is sampled until it shows as that.
    is_well_within = measured.value < constraints.bound + _WELL_WITHIN * constraints.tolerance
    is_decided = evidence.met | (evidence.missed & ~is_well_within)
    return np.asarray(is_wide | ~is_decided)


def _is_worth_another_look(evidence: Evidence, spent: float, next_effort: float, rule: StoppingRule) -> bool:
    """Tell whether a pass is within the rule's calls, if each constraint was unlucky by a standard error or two."""
    constraints, measured = evidence.study.constraints, evidence.estimates.constraints
    if evidence.missed.any() or spent + next_effort / 2 > rule.calls:
        return False
    if rule.calls >= MOST_CALLS:
        return True
    worst_noise = math.sqrt(1 + 2 * math.log(max(len(constraints), 1))) * measured.error
    margin = np.maximum(constraints.bound + constraints.tolerance - measured.value + worst_noise, 1e-12)
    needed_calls = next_effort * (evidence.half_width / margin) ** 2
    return not (needed_calls[~evidence.met] > 2 * rule.calls).any()
