"""This module makes Erlang C's plan a fair comparison, by adding people to it until it meets the same targets.

A planner whose Erlang C plan fails adds agents to the queues and hours that fall short, each queue still on its own
pool. This does the same in growing steps. It then halves the last step, since each spare agent flatters the saving.
"""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.deadline import Deadline, OutOfTime
from opt_service.evidence.sequential_test import StoppingRule, run_test
from opt_service.evidence.study import Study
from opt_service.evidence.verdicts import Evidence
from opt_service.results import causes
from opt_service.results.plan import brief_plan
from opt_service.results.roster import Roster, staffing_messages
from opt_service.search.starts import erlang_people
from opt_service.search.within_limits import nearest_within_limits
from opt_service.staffing.centre import Centre
from opt_service.staffing.covering import cheapest_cover
from opt_service.staffing.separate_queues import SeparateQueues
from skillmix.comparisons import compare
from skillmix.notices import add_causes, notice
from skillmix.units import DAY, HOUR
from skillmix.v1 import optimization_pb2 as messages

TIME_SHARE = 0.15  # of the remaining time, for each part of the work on Erlang C's plan
BRIEF_TEST_CALLS = 10_000_000  # for a verdict that decides nothing
_LEAST_SECONDS = 1  # for covering it with shifts, however short the time limit
_STEP_TEST_CALLS = 30_000_000  # the most for one step's test
_MOST_STEPS = 8
_MOST_HALVINGS = 5
_FIRST_STEP = 0.6  # square roots of the load, for each unit by which a constraint's log-odds are over their bound
_STEP_GROWTH = 1.5
_LEAST_LOG_ODDS = 0.02  # for a constraint that is only undecided
_MOST_LOG_ODDS = 3.0  # for one that is hopeless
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
    def cost(self) -> float:
        return self.roster.wages + self.evidence.estimates.extra_cost

    @property
    def broken_limits(self) -> list[str]:
        return self.evidence.study.space.broken(self.evidence.agents, self.people)

    @property
    def passes(self) -> bool:
        return self.evidence.passed and not self.broken_limits


@dataclass(frozen=True)
class ErlangBaseline:
    """This is Erlang C's own plan, and the least that was found to make it pass."""

    plain: MeasuredPlan
    passing: MeasuredPlan | None

    @classmethod
    def as_it_is(cls, plain: MeasuredPlan) -> "ErlangBaseline":
        """Return the baseline without any people added."""
        return cls(plain, plain if plain.passes else None)


def erlang_people_in_time(study: Study, deadline: Deadline) -> Array | None:
    """Return Erlang C's plan, or None if it has no cover of shifts or that takes more than its share of the time."""
    try:
        return erlang_people(study, deadline.enforced(TIME_SHARE, _LEAST_SECONDS))
    except OutOfTime:
        return None


def topped_up(study: Study, plain: MeasuredPlan, deadline: Deadline) -> ErlangBaseline:
    """Add people to Erlang C's plan until it passes. There is no passing plan if the limits or the time forbid it."""
    deadline = deadline.enforced()
    passing = []
    try:
        if plain.evidence.is_undecided and not plain.broken_limits:
            plain = _tested(study, plain.people, deadline)
        if plain.passes:
            return ErlangBaseline(plain, plain)
        for pools in _pools_to_add_to(study.centre):
            if found := _cheapest_passing(study, plain, pools, deadline):
                passing.append(found)
    except OutOfTime:
        return ErlangBaseline(plain, None)  # a way that was not tried might have been much cheaper
    return ErlangBaseline(plain, min(passing, key=lambda plan: plan.cost, default=None))


def _pools_to_add_to(centre: Centre) -> list[Array]:
    """Return each queue's cheapest pool, and if any differs, each queue's pool with the fewest skills [queue].

    A small queue whose cheapest pool has much other work is better helped by a few agents of its own.
    """
    cheapest = centre.cheapest_pools()
    skills = np.where(centre.has_skill, centre.has_skill.sum(axis=0), np.inf)  # [queue, pool]
    is_most_dedicated = skills == skills.min(axis=1, keepdims=True)
    dedicated = np.where(is_most_dedicated, centre.agent_cost, np.inf).argmin(axis=1)
    dedicated = np.where(is_most_dedicated[np.arange(len(cheapest)), cheapest], cheapest, dedicated)
    return [cheapest] if np.array_equal(cheapest, dedicated) else [cheapest, dedicated]


def _cheapest_passing(study: Study, failing: MeasuredPlan, pools: Array, deadline: Deadline) -> MeasuredPlan | None:
    price = study.space.price
    too_few = SeparateQueues(study.centre, study.centre.cheapest_pools()).by_pool()  # agents asked for [pool, period]
    for step in range(_MOST_STEPS):
        added = _agents_to_add(failing.evidence, pools, _FIRST_STEP * _STEP_GROWTH**step)
        enough = np.where(added > 0, np.maximum(too_few, np.floor(failing.evidence.agents)) + added, too_few)
        passing = _covered(study, enough, deadline)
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
        if is_close or np.array_equal(halfway, enough) or (middle := _covered(study, halfway, deadline)) is None:
            break
        if not middle.passes:
            failing, too_few = middle, halfway
        elif price @ middle.people <= price @ passing.people:
            passing, enough = middle, halfway
        else:
            break
    return passing


def _tested(study: Study, people: Array, deadline: Deadline) -> MeasuredPlan:
    rule = StoppingRule(study.risk, _STEP_TEST_CALLS)
    return MeasuredPlan(people, run_test(study, study.space.agents(people), rule, deadline))


def _covered(study: Study, agents: Array, deadline: Deadline) -> MeasuredPlan | None:
    """Test the cheapest people who give these agents, unless a limit allows no such plan."""
    study.progress.report("adding people to Erlang C's plan")
    people = cheapest_cover(study.space, agents, True, deadline.check)
    if people is not None and study.space.broken(study.space.agents(people), people):
        people = nearest_within_limits(study, people, deadline)
    if people is None or (study.space.agents(people) < agents - 1e-9).any():
        return None
    return _tested(study, people, deadline)


def _agents_to_add(evidence: Evidence, pools: Array, step: float) -> Array:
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
        if not ratio.is_about_pools:
            misses, calls = (total[0].sum(axis=0) for total in ratio.totals_by_member(evidence.counts))
            is_poor = (misses >= ratio.bound * calls) | centre.is_deferred[ratio.queues, None]
        # Deferred work may be done by the agents of the next day.
        reach = DAY // centre.timeline.period if centre.is_deferred[ratio.queues].any() else 0
        for constraint in np.flatnonzero(~evidence.met & (constraints.ratio == number)):
            window = slice(constraints.begin[constraint], constraints.end[constraint] + reach)
            wanted = log_odds[constraint] * step_sizes[ratio.queues, window]
            if (wanted * is_poor[:, window]).any():
                wanted *= is_poor[:, window]
            by_queue[ratio.queues, window] = np.maximum(by_queue[ratio.queues, window], _whole(wanted))
    by_pool = np.zeros(evidence.agents.shape)
    np.add.at(by_pool, pools, by_queue)
    return np.asarray(by_pool * evidence.study.space.usable)


def _log_odds_over_bound(evidence: Evidence) -> Array:
    """Return how far the log-odds are over their bound, or the logarithm if it is no share [constraint]."""
    constraints = evidence.study.constraints
    values = np.nan_to_num(evidence.estimates.constraints.value, nan=np.inf)
    odds_factor = np.where(
        constraints.is_share, np.maximum(1 - values, 1e-9) / np.maximum(1 - constraints.bound, 1e-9), 1
    )
    return np.asarray(
        np.clip(np.log(np.maximum(values, 1e-9) / constraints.bound / odds_factor), _LEAST_LOG_ODDS, _MOST_LOG_ODDS)
    )


def _whole(amounts: Array) -> Array:
    """Round so that the total is rounded up, and the largest remainders get the extra ones."""
    whole, remainders = np.divmod(amounts.ravel(), 1)
    whole[np.argsort(-remainders, kind="stable")[: int(np.ceil(remainders.sum() - 1e-9))]] += 1
    return np.asarray(whole.reshape(amounts.shape))


def add_to(plan: messages.Plan, baseline: ErlangBaseline) -> None:
    """Put Erlang C's own plan beside this one, and compare with the one that passes, if there is one."""
    plan.erlang_c.CopyFrom(_baseline_message(baseline.plain, plan.cost))
    rival = baseline.passing or baseline.plain
    comparison = compare(plan, brief_plan(rival.evidence, rival.roster), messages.COMPARISON_KIND_ERLANG_C)
    added_periods = rival.roster.scheduled.sum() - baseline.plain.roster.scheduled.sum()
    comparison.added_hours = added_periods * rival.evidence.study.centre.timeline.period / HOUR
    plan.comparisons.append(comparison)


def _baseline_message(plain: MeasuredPlan, own_cost: float) -> messages.Baseline:
    evidence, roster, centre = plain.evidence, plain.roster, plain.evidence.study.centre
    cost = roster.wages + evidence.estimates.extra_cost
    if len(evidence.unstable) or not evidence.settled:
        # Waits that were still growing say only how long the runs were.
        cost = roster.wages + SeparateQueues(centre, centre.cheapest_pools()).penalties()
    verdict, reasons = _verdict(plain)
    message = messages.Baseline(
        cost=cost,
        saving=1 - own_cost / cost if cost else 0,
        staffing=staffing_messages(centre, evidence.study.space, roster),
        verdict=verdict,
    )
    add_causes(message, reasons)
    return message


def _verdict(plain: MeasuredPlan) -> tuple[messages.Verdict.ValueType, list[messages.Notice]]:
    evidence = plain.evidence
    if len(evidence.unstable):
        return messages.VERDICT_UNSTABLE, [causes.unstable(evidence)]
    if not evidence.settled:
        return messages.VERDICT_MISSED, [notice("unsettled")]
    if plain.broken_limits:
        return messages.VERDICT_MISSED, [notice("breaks_limits", limits=plain.broken_limits)]
    if evidence.failed:
        return messages.VERDICT_MISSED, [causes.missed(evidence, evidence.missed, evidence.cut_short)]
    if not evidence.passed:
        return messages.VERDICT_UNDECIDED, [notice("too_close_to_call")]
    return messages.VERDICT_MET, []
