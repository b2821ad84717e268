"""Erlang C's plan as a fair comparison: people are added to it until it meets the same targets.

A planner whose Erlang C plan fails adds agents to the queues and hours that fall short, each queue still on its own
pool. This does the same in growing steps. It then halves the last step, since each spare agent flatters the saving.
"""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.sequential_test import Evidence, StoppingRule, run_test
from opt_service.evidence.study import Study
from opt_service.results import advice
from opt_service.results.plan import brief_plan
from opt_service.results.roster import Roster, staffing_messages
from opt_service.search.within_limits import nearest_within_limits
from opt_service.staffing.covering import cheapest_cover
from opt_service.staffing.separate_queues import SeparateQueues
from skillmix.comparisons import compare
from skillmix.units import DAY, HOUR, listing
from skillmix.v1 import optimization_pb2 as messages

_TEST_CALLS = 30_000_000  # the most for one step's test
_MOST_STEPS, _MOST_HALVINGS = 8, 5
_FIRST_STEP = 0.6  # square roots of the load, for each unit by which a constraint's log-odds are over their bound
_STEP_GROWTH = 1.5
_LEAST_LOG_ODDS, _MOST_LOG_ODDS = 0.02, 3.0  # for a constraint that is only undecided, and one that is hopeless
_CLOSE_ENOUGH = 0.003  # of the wages, between a plan that fails and one that passes


@dataclass(frozen=True)
class MeasuredPlan:
    """This is a plan's people, with the evidence on them."""

    people: Array
    evidence: Evidence

    @property
    def roster(self) -> Roster:
        return Roster.of_people(self.evidence.study.space, self.people)

    @property
    def broken_limits(self) -> list[str]:
        return self.evidence.study.space.broken(self.evidence.agents, self.people)

    @property
    def passes(self) -> bool:
        return self.evidence.passed and not self.broken_limits


@dataclass(frozen=True)
class Baseline:
    """This is Erlang C's own plan, and the least that was found to make it pass."""

    plain: MeasuredPlan
    passing: MeasuredPlan | None


def topped_up(study: Study, plain: MeasuredPlan, time_share: float) -> Baseline:
    """Add people to Erlang C's plan until it passes. There is no passing plan if the limits or the time forbid it."""
    passing = plain if plain.passes else None
    with study.watch.aside(time_share):
        if not (plain.passes or plain.evidence.failed or plain.broken_limits):
            plain = _tested(study, plain.people)
            passing = plain if plain.passes else None
        if passing is None:
            passing = _cheapest_passing(study, plain)
    return Baseline(plain, passing)


def _cheapest_passing(study: Study, failing: MeasuredPlan) -> MeasuredPlan | None:
    price = study.space.price
    too_few = SeparateQueues(study.centre, study.centre.cheapest_pools()).by_pool()  # agents asked for [pool, period]
    for step in range(_MOST_STEPS):
        added = _agents_to_add(failing.evidence, _FIRST_STEP * _STEP_GROWTH**step)
        enough = np.where(added > 0, np.maximum(too_few, np.floor(failing.evidence.agents)) + added, too_few)
        passing = _covered(study, enough)
        if passing is None or np.array_equal(passing.people, failing.people):
            return None
        if passing.passes:
            break
        failing, too_few = passing, enough
    else:
        return None
    for _ in range(_MOST_HALVINGS):
        halfway = too_few + _whole((enough - too_few) / 2)
        is_close = price @ (passing.people - failing.people) <= _CLOSE_ENOUGH * price @ passing.people
        if is_close or np.array_equal(halfway, enough) or (middle := _covered(study, halfway)) is None:
            break
        if not middle.passes:
            failing, too_few = middle, halfway
        elif price @ middle.people <= price @ passing.people:
            passing, enough = middle, halfway
        else:
            break
    return passing


def _tested(study: Study, people: Array) -> MeasuredPlan:
    aim = StoppingRule(study.constraints.tolerances.risk, _TEST_CALLS)
    return MeasuredPlan(people, run_test(study, study.space.agents(people), aim))


def _covered(study: Study, agents: Array) -> MeasuredPlan | None:
    """Test the cheapest people who give these agents, unless a limit allows no such plan."""
    study.watch.report("adding people to Erlang C's plan")
    people = cheapest_cover(study.space, agents, True, study.watch.check)
    if people is not None and study.space.broken(study.space.agents(people), people):
        people = nearest_within_limits(study, people)
    if people is None or (study.space.agents(people) < agents - 1e-9).any():
        return None
    return _tested(study, people)


def _agents_to_add(evidence: Evidence, step: float) -> Array:
    """Return agents for each unmet constraint, wherever its queues do worse than its bound [pool, period]."""
    centre, constraints = evidence.study.centre, evidence.study.constraints
    step_sizes = (
        step * np.sqrt(np.maximum(centre.load, 1)) * centre.can_be_staffed * (centre.load > 0)
    )  # [queue, period]
    by_queue = np.zeros_like(step_sizes)
    growing = np.union1d(evidence.unstable, np.flatnonzero(evidence.growth)).astype(int)
    for queue in growing:
        by_queue[queue] = _whole(_MOST_LOG_ODDS * step_sizes[queue])
    log_odds = _log_odds_over_bound(evidence)
    for number in np.unique(constraints.ratio[~evidence.met]):
        ratio = constraints.ratios[number]
        is_poor = np.ones(step_sizes[ratio.queues].shape, bool)
        if ratio.measure != "occupancy":
            top, bottom = (part[0].sum(axis=0) for part in ratio.by_queue(evidence.counts))
            is_poor = (top >= ratio.bound * bottom) | centre.is_deferred[ratio.queues, None]
        # Deferred work may be done by the agents of the next day.
        reach = DAY // centre.timeline.period if centre.is_deferred[ratio.queues].any() else 0
        for row in np.flatnonzero(~evidence.met & (constraints.ratio == number)):
            window = slice(constraints.begin[row], constraints.end[row] + reach)
            wanted = log_odds[row] * step_sizes[ratio.queues, window]
            if (wanted * is_poor[:, window]).any():
                wanted *= is_poor[:, window]
            by_queue[ratio.queues, window] = np.maximum(by_queue[ratio.queues, window], _whole(wanted))
    by_pool = np.zeros(evidence.agents.shape)
    np.add.at(by_pool, centre.cheapest_pools(), by_queue)
    return np.asarray(by_pool * evidence.study.space.usable)


def _log_odds_over_bound(evidence: Evidence) -> Array:
    """For a measure that is no share, this is the logarithm of its ratio to the bound [constraint]."""
    constraints = evidence.study.constraints
    values = np.nan_to_num(evidence.reading.rows.value, nan=np.inf)
    room = np.where(constraints.is_share, np.maximum(1 - values, 1e-9) / np.maximum(1 - constraints.bound, 1e-9), 1)
    return np.asarray(
        np.clip(np.log(np.maximum(values, 1e-9) / constraints.bound / room), _LEAST_LOG_ODDS, _MOST_LOG_ODDS)
    )


def _whole(amounts: Array) -> Array:
    """Round so that the total is rounded up, and the largest remainders get the extra ones."""
    whole, remainders = np.divmod(amounts.ravel(), 1)
    whole[np.argsort(-remainders, kind="stable")[: int(np.ceil(remainders.sum() - 1e-9))]] += 1
    return np.asarray(whole.reshape(amounts.shape))


def add_baseline(plan: messages.Plan, baseline: Baseline) -> None:
    """Put Erlang C's own plan beside this one, and compare with the one that passes, if there is one."""
    plan.erlang_c.CopyFrom(_baseline_message(baseline.plain, plan.cost))
    rival = baseline.passing or baseline.plain
    comparison = compare(plan, brief_plan(rival.evidence, rival.roster), messages.COMPARISON_KIND_ERLANG_C)
    added_periods = rival.roster.scheduled.sum() - baseline.plain.roster.scheduled.sum()
    comparison.added_hours = added_periods * rival.evidence.study.centre.timeline.period / HOUR
    plan.comparisons.append(comparison)


def _baseline_message(plain: MeasuredPlan, own_cost: float) -> messages.Baseline:
    evidence, roster, centre = plain.evidence, plain.roster, plain.evidence.study.centre
    cost = roster.wages + evidence.reading.extra_cost
    verdict, cause = messages.VERDICT_MET, ""
    if len(evidence.unstable) or not evidence.settled:
        # Waits that were still growing say only how long the runs were.
        cost = roster.wages + SeparateQueues(centre, centre.cheapest_pools()).penalties()
    if len(evidence.unstable):
        verdict, cause = messages.VERDICT_UNSTABLE, advice.unstable_cause(evidence)
    elif not evidence.settled:
        verdict, cause = messages.VERDICT_MISSED, "Its lines were still growing when its test ended."
    elif plain.broken_limits:
        verdict, cause = messages.VERDICT_MISSED, f"It breaks {listing(plain.broken_limits)}."
    elif evidence.failed:
        verdict, cause = messages.VERDICT_MISSED, advice.missed_cause(evidence, evidence.missed)
    elif not evidence.passed:
        verdict, cause = messages.VERDICT_UNDECIDED, "Its test was too close to call."
    return messages.Baseline(
        cost=cost,
        saving=1 - own_cost / cost if cost else 0,
        staffing=staffing_messages(centre, evidence.study.space, roster),
        verdict=verdict,
        cause=cause,
    )
