"""A tuned routing in a planner's words, with what it costs callers that no target sees."""

from copy import deepcopy
from typing import Any

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.evidence.trial import Evidence
from opt_service.routing.rules import DELAYS, ORDER, PRIORITIES, THRESHOLDS, Knob, Settings, ratio_names, settings_of
from opt_service.search.keeper import Tested
from skillmix import ceilings
from skillmix.units import duration, duration_text, listing, money_text
from skillmix.v1.model_pb2 import Delayed, Problem
from skillmix.v1.optimization_pb2 import Plan, TunedRouting

_LONG_WAIT = 6  # times the longest wait that a target names
_CALLS = 3_000_000
_MUCH_WORSE, _NOTICEABLE = 2, 0.01  # times as many callers, and so much of a queue's calls more


def add_saving(plan: Plan, changes: Settings, as_written: Tested, best: Tested) -> None:
    routing = _add_changes(plan, changes, as_written.evidence, best.evidence)
    if as_written.evidence.passed:
        routing.cost_as_written = as_written.cost if changes else plan.cost
        routing.saving = 1 - plan.cost / routing.cost_as_written if routing.cost_as_written else 0
    if not changes:
        routing.summary = _none_found(best.evidence, "saves anything beyond noise")
    elif as_written.evidence.passed:
        cost = money_text(as_written.cost, plan.currency)
        routing.summary = f"The new routing saves {routing.saving:.1%}: as written, the plan would cost {cost}."
    else:
        routing.summary = "As written, no plan was found that meets the targets. The new routing does better."


def add_gain(plan: Plan, changes: Settings, as_written: Evidence, tuned: Evidence) -> None:
    """For the same people."""
    routing, goals = _add_changes(plan, changes, as_written, tuned), tuned.study.goals
    if not changes:
        routing.summary = _none_found(tuned, "does better beyond noise")
    elif len(goals):
        old, new = (1 + goals.excess(one.reading.rows)[0].max() for one in (as_written, tuned))
        routing.summary = (
            f"With the new routing, the worst target uses {new:.0%} of what it allows; as written, {old:.0%}."
        )
    else:
        before, after = (money_text(one.reading.extra_cost, plan.currency) for one in (as_written, tuned))
        routing.summary = f"With the new routing, penalties and overtime cost {after}; as written, {before}."


def _none_found(evidence: Evidence, gain: str) -> str:
    when = " in the time allowed" if evidence.study.watch.cut_short else ""
    return f"The routing stays as written: no change was found{when} that {gain}."


def _add_changes(plan: Plan, changes: Settings, before: Evidence, after: Evidence) -> TunedRouting:
    plan.routing.problem.CopyFrom(after.study.centre.problem)
    plan.routing.changes.extend(in_words(before.study.centre.problem, changes))
    plan.warnings.extend(_hidden_harm(before.study, before.agents, after.study, after.agents) if changes else [])
    return plan.routing


def in_words(written: Problem, changes: Settings) -> list[str]:
    before = settings_of(written)
    return [_sentence(written, knob, before[knob], value) for knob, value in changes.items()]


def _sentence(problem: Problem, knob: Knob, old: Any, new: Any) -> str:
    if knob.rule == ORDER:
        return f"Offer {knob.queue} calls to {', then '.join(new)}."
    if knob.rule == PRIORITIES:
        return _priorities(problem, knob.pool, new)
    if knob.rule == THRESHOLDS:
        return _threshold(problem, knob.queue, new) if new else f"Drop the threshold of {old} on {knob.queue} calls."
    if knob.rule == DELAYS:
        when = f"only once they have waited {duration_text(new)}" if new else "at once"
        instead = f", and not after {duration_text(old)}" if old else ""
        return f"Let {knob.pool} agents take {knob.queue} calls {when}{instead}."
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


def _hidden_harm(before: Study, old_agents: Array, after: Study, new_agents: Array) -> list[str]:
    """Warns of the queues whose long waits or hang-ups become far more common."""
    centre, found = before.centre, []
    long_wait = min(
        _LONG_WAIT * max(centre.live_edges, default=0) or round(centre.mean_handle_time) or 1, ceilings.DURATION_SECONDS
    )
    if not before.has_time_for(2 * before.runs_for(_CALLS)):
        return ["There was no time to check the new routing for long waits that no target sees."]
    old, new = (_shares(study, agents, long_wait) for study, agents in ((before, old_agents), (after, new_agents)))
    for what, was, now in zip((f"wait over {duration_text(long_wait)}", "hang up"), old, new, strict=True):
        is_watched = np.zeros(len(was), bool)
        for ratio in before.goals.targets:
            is_watched[ratio.queues] |= what == "hang up" and ratio.measure == "abandoned" and len(ratio.queues) == 1
        for queue in np.flatnonzero(
            (now > _MUCH_WORSE * was) & (now > was + _NOTICEABLE) & ~is_watched & ~centre.is_deferred
        ):
            found.append(
                f"Under the new routing {now[queue]:.1%} of {centre.queue_names[queue]} calls {what}, up from "
                f"{was[queue]:.1%}. "
                "No target sees that; add one if it matters."
            )
    return found


def _shares(study: Study, agents: Array, long_wait: float) -> Array:
    """Of the calls that wait long, and that hang up [2, queue]."""
    problem = deepcopy(study.centre.problem)
    del problem.targets[:], problem.penalties[:]
    problem.targets.add(delayed=Delayed(at_most=0.5, longer_than=duration(long_wait)))
    study = study.rerouted(problem)
    counts = study.simulate(agents[None], study.simulator.fresh_seeds(study.runs_for(_CALLS)))
    late = counts.answered[..., -1] + counts.abandoned[..., -1] + counts.stranded
    totals = np.array([late, counts.abandoned.sum(axis=-1), counts.calls()]).sum(axis=(1, 2, 4))
    return np.asarray(totals[:2] / np.maximum(totals[2], 1))
