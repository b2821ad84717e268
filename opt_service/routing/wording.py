"""This module puts changes of the routing into a planner's words."""

from typing import Any

from opt_service.routing.parameters import (
    DELAYS,
    ORDER,
    PRIORITIES,
    THRESHOLDS,
    Parameter,
    ParameterValues,
    ratio_names,
    values_of,
)
from skillmix.units import duration_text, listing
from skillmix.v1.model_pb2 import Problem


def in_words(written: Problem, changes: ParameterValues) -> list[str]:
    """Return an instruction for each change to a problem's routing."""
    before = values_of(written)
    return [_instruction(written, parameter, before[parameter], value) for parameter, value in changes.items()]


def _instruction(problem: Problem, parameter: Parameter, old: Any, new: Any) -> str:
    if parameter.rule == ORDER:
        return f"Offer {parameter.queue} calls to {', then '.join(new)}."
    if parameter.rule == PRIORITIES:
        return _priorities(problem, parameter.pool, new)
    if parameter.rule == THRESHOLDS and not new:
        return f"Drop the threshold of {old} on {parameter.queue} calls."
    if parameter.rule == THRESHOLDS:
        return _threshold(problem, parameter.queue, new)
    if parameter.rule == DELAYS:
        when = f"only once they have waited {duration_text(new)}" if new else "at once"
        instead = f", and not after {duration_text(old)}" if old else ""
        return f"Let {parameter.pool} agents take {parameter.queue} calls {when}{instead}."
    if new is None:
        return "Route by priorities, and not by ratios."
    queues, pools = map(_percentages, ratio_names(problem), new)
    return f"Route by ratios: keep the waiting calls near {queues}, and the idle agents near {pools}."


def _percentages(names: list[str], shares: tuple[float, ...]) -> str:
    if len(set(shares)) == 1:
        return "equal shares"
    return listing([f"{name} {share:.3g}%" for name, share in zip(names, shares, strict=True)])


def _priorities(problem: Problem, pool_name: str, ranks: tuple[int, ...]) -> str:
    if len(set(ranks)) == 1:
        return f"Let {pool_name} agents take whichever call has waited longest."
    skills = next(pool.skills for pool in problem.pools if pool.name == pool_name)
    first, *later = [
        " or ".join(skill.queue for skill, skill_rank in zip(skills, ranks, strict=True) if skill_rank == rank)
        for rank in sorted(set(ranks))
    ]
    return f"Let {pool_name} agents take {first} calls first, then {', then '.join(later)}."


def _threshold(problem: Problem, queue: str, agents: int) -> str:
    pools = [pool for pool in problem.pools if any(skill.queue == queue for skill in pool.skills)]
    others = dict.fromkeys(skill.queue for pool in pools for skill in pool.skills if skill.queue != queue)
    who = f"{agents} {'agents' if agents > 1 else 'agent'} of {' or '.join(pool.name for pool in pools)}"
    return f"Keep {who} free for {listing(list(others), 4) or 'other'} calls: {queue} calls wait until more are idle."
