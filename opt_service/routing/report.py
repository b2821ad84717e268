"""A tuned routing in a planner's words, and beside the routing as written."""

from typing import Any

from opt_service.evidence.sequential_test import Evidence
from opt_service.results.plan import brief_plan
from opt_service.results.roster import Roster
from opt_service.routing.parameters import (
    DELAYS,
    ORDER,
    PRIORITIES,
    THRESHOLDS,
    Parameter,
    Settings,
    ratio_names,
    settings_of,
)
from opt_service.search.incumbent import TestedPlan
from skillmix.comparisons import compare, worse_off
from skillmix.units import duration_text, listing, money_text
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan, TunedRouting


def add_saving(plan: Plan, changes: Settings, as_written: TestedPlan, best: TestedPlan, was_cut_short: bool) -> None:
    """`as_written` is the cheapest passing plan known for the old routing, whose search may have been cut short."""
    routing = _add_changes(plan, changes, as_written.evidence, best.evidence)
    if not changes:
        routing.summary = _none_found(best.evidence, "saves anything beyond noise")
        if best.evidence.passed:
            routing.cost_as_written, routing.saving = plan.cost, 0
        return
    roster = Roster.of_people(as_written.evidence.study.space, as_written.people)
    comparison = _add_comparison(plan, brief_plan(as_written.evidence, roster), was_cut_short)
    if not as_written.evidence.passed:
        when = " in the time allowed" if was_cut_short else ""
        routing.summary = f"As written, no plan was found{when} that meets the targets. The new routing does better."
        return
    routing.cost_as_written, cost = as_written.cost, money_text(as_written.cost, plan.currency)
    if was_cut_short:
        routing.summary = (
            f"The time limit cut the search under the routing as written short, at {cost}, "
            "so no saving is quoted for the new routing."
        )
        return
    routing.saving = 1 - plan.cost / as_written.cost if as_written.cost else 0
    if comparison.HasField("saving"):
        routing.summary = f"The new routing saves {routing.saving:.1%}: as written, the plan would cost {cost}."
    else:
        routing.summary = (
            f"As written, the plan would cost {cost}. No saving is quoted for the new routing, as its plan harms more "
            "callers."
        )


def add_gain(plan: Plan, changes: Settings, roster: Roster, as_written: Evidence, tuned: Evidence) -> None:
    """Say what the new routing does for the same people."""
    routing, constraints = _add_changes(plan, changes, as_written, tuned), tuned.study.constraints
    if not changes:
        routing.summary = _none_found(tuned, "does better beyond noise")
        return
    _add_comparison(plan, brief_plan(as_written, roster), was_cut_short=False)
    if len(constraints):
        old, new = (1 + constraints.excess(one.reading.rows)[0].max() for one in (as_written, tuned))
        routing.summary = (
            f"With the new routing, the worst target uses {new:.0%} of what it allows; as written, {old:.0%}."
        )
    else:
        before, after = (money_text(one.reading.extra_cost, plan.currency) for one in (as_written, tuned))
        routing.summary = f"With the new routing, penalties and overtime cost {after}; as written, {before}."


def _add_comparison(plan: Plan, as_written: Plan, was_cut_short: bool) -> messages.Comparison:
    comparison = compare(plan, as_written, messages.COMPARISON_KIND_ROUTING_AS_WRITTEN, was_cut_short)
    plan.comparisons.append(comparison)
    if losses := worse_off(plan.service, as_written.service):
        plan.warnings.append(f"Under the new routing, {listing(losses, 3)}.")
    return comparison


def _none_found(evidence: Evidence, gain: str) -> str:
    when = " in the time allowed" if evidence.study.watch.cut_short else ""
    return f"The routing stays as written: no change was found{when} that {gain}."


def _add_changes(plan: Plan, changes: Settings, before: Evidence, after: Evidence) -> TunedRouting:
    plan.routing.problem.CopyFrom(after.study.centre.problem)
    plan.routing.changes.extend(in_words(before.study.centre.problem, changes))
    return plan.routing


def in_words(written: Problem, changes: Settings) -> list[str]:
    before = settings_of(written)
    return [_sentence(written, parameter, before[parameter], value) for parameter, value in changes.items()]


def _sentence(problem: Problem, parameter: Parameter, old: Any, new: Any) -> str:
    if parameter.rule == ORDER:
        return f"Offer {parameter.queue} calls to {', then '.join(new)}."
    if parameter.rule == PRIORITIES:
        return _priorities(problem, parameter.pool, new)
    if parameter.rule == THRESHOLDS:
        return (
            _threshold(problem, parameter.queue, new)
            if new
            else f"Drop the threshold of {old} on {parameter.queue} calls."
        )
    if parameter.rule == DELAYS:
        when = f"only once they have waited {duration_text(new)}" if new else "at once"
        instead = f", and not after {duration_text(old)}" if old else ""
        return f"Let {parameter.pool} agents take {parameter.queue} calls {when}{instead}."
    if new is None:
        return "Route by priorities, and not by ratios."
    queues, pools = (
        listing([f"{name} {share:.3g}%" for name, share in zip(named, shares, strict=True)])
        if len(set(shares)) > 1
        else "equal shares"
        for named, shares in zip(ratio_names(problem), new, strict=True)
    )
    return f"Route by ratios: keep the waiting calls near {queues}, and the idle agents near {pools}."


def _priorities(problem: Problem, pool: str, ranks: tuple[int, ...]) -> str:
    skills = next(one.skills for one in problem.pools if one.name == pool)
    if len(set(ranks)) == 1:
        return f"Let {pool} agents take whichever call has waited longest."
    tiers = [
        " or ".join(one.queue for one, own in zip(skills, ranks, strict=True) if own == rank)
        for rank in sorted(set(ranks))
    ]
    return f"Let {pool} agents take {tiers[0]} calls first, then {', then '.join(tiers[1:])}."


def _threshold(problem: Problem, queue: str, agents: int) -> str:
    pools = [pool for pool in problem.pools if any(skill.queue == queue for skill in pool.skills)]
    others = dict.fromkeys(skill.queue for pool in pools for skill in pool.skills if skill.queue != queue)
    who = f"{agents} {' or '.join(pool.name for pool in pools)} agent{'s' * (agents > 1)}"
    return f"Keep {who} free for {listing(list(others), 4) or 'other'} calls: {queue} calls wait until more are idle."
