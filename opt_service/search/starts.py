"""This module makes plans by formula, for searches to begin at and to fall back on.

By the square-root staffing rule, a load of R Erlangs needs R + beta sqrt(R) agents. A linear program sends that much
work from each queue to the pools with its skill, and covers it with the cheapest shifts.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.deadline import Deadline, OutOfTime
from opt_service.evidence.study import Study
from opt_service.linear import Check, GaveUp, Program
from opt_service.staffing.centre import Centre
from opt_service.staffing.covering import cheapest_cover, greedy_cover
from opt_service.staffing.separate_queues import SeparateQueues

# These are values of beta.
_USUAL = 1
_GENEROUS = 2.5
_VERY_GENEROUS = 6.0

_UNSERVED_PRICE = 1e3  # times the dearest person, for an Erlang that nobody takes
_PROGRAM_TIME_SHARE = 1 / 2  # of the remaining time
_LEAST_PROGRAM_SECONDS = 0.5  # however short the time limit
_NOBODY = 1e-6  # people; this is the solver's rounding error
_SKILLS_POWER = 0.05  # a pool's price is divided by its skills to this power, since shared agents save spare ones


def people_near(study: Study, agents: Array, deadline: Deadline) -> Array:
    """Return people, not whole, who cover these agents [pool, period] wherever anyone can."""
    space = study.space
    people = cheapest_cover(space, agents * space.usable, False, deadline.check)
    return np.asarray(space.upper / 2 if people is None else np.minimum(people, space.upper))


def erlang_people(study: Study, deadline: Deadline) -> Array | None:
    """Return Erlang C's plan, or None if no shifts cover it or they are too many to choose among."""
    agents = SeparateQueues(study.centre, study.centre.cheapest_pools()).by_pool()
    return cheapest_cover(study.space, agents, True, deadline.check)


def first_guess(study: Study, deadline: Deadline) -> Array:
    """Return people, not whole, for the load and one square root more."""
    return _people_for_load(study, _with_pooled_spares(study.centre.lagged_load, _USUAL), deadline)


def fallback_plans(study: Study, deadline: Deadline) -> Iterator[Array]:
    """Yield ever more generous plans: with spare agents for all the load together, and then for each queue."""
    load = np.maximum(study.centre.load, study.centre.lagged_load)
    needs = [_with_pooled_spares(load, _GENEROUS)]
    needs += [load + beta * np.sqrt(load) + (load > 0) for beta in (_GENEROUS, _VERY_GENEROUS)]
    for need in needs:
        yield np.ceil(_people_for_load(study, need, deadline) - _NOBODY)


def _with_pooled_spares(load: Array, beta: float) -> Array:
    """Return each queue's load with its share of the spare agents of all queues together [queue, period]."""
    return np.asarray(load * (1 + beta / np.sqrt(np.maximum(load.sum(axis=0), 1e-9))))


def _people_for_load(study: Study, need: Array, deadline: Deadline) -> Array:
    """Return people, not whole, to whom so much work can flow [queue, period].

    If the linear program over all shifts is too large, or the time too short, one by period is covered greedily.
    """
    if not len(study.space.price):
        return np.zeros(0)
    need = need + study.centre.thresholds[:, None] * (need > 0)  # with the agents whom a threshold keeps idle
    if study.space.variables.is_huge:
        return _covered_greedily(study, need)
    try:
        return _covered_by_program(study, need, deadline.enforced(_PROGRAM_TIME_SHARE, _LEAST_PROGRAM_SECONDS))
    except OutOfTime:
        return _covered_greedily(study, need)


def _covered_by_program(study: Study, need: Array, deadline: Deadline) -> Array:
    space = study.space
    price = space.price / np.resize(_skill_discounts(study.centre)[space.variables.pools], len(space.price))
    program = Program()
    people = program.columns(price / space.price.max(), 0, space.upper)
    _add_flows(program, study.centre, need, {people: space.agent_slopes})
    program.rows({people: space.caps.matrix}, upper=space.caps.ceilings)
    program.rows({people: space.variables.break_balance}, 0, 0)
    return _solved(program, people, deadline.check, otherwise=space.upper / 2)


def _covered_greedily(study: Study, need: Array) -> Array:
    """Return a rough cover. It is the last resort and is quick, so no deadline interrupts it."""
    centre, space, check = study.centre, study.space, study.progress.check_cancelled
    most_people = [pool.max_people if pool.HasField("max_people") else np.inf for pool in centre.problem.pools]
    most_agents = np.where(space.usable, (centre.on_phones * most_people)[:, None], 0).ravel()
    price = np.repeat(centre.agent_cost / _skill_discounts(centre) / centre.agent_cost.max(), space.shape[1])
    program = Program()
    agents = program.columns(price, 0, most_agents)
    _add_flows(program, centre, need, {agents: sparse.eye_array(len(price))})
    by_cell = _solved(program, agents, check, otherwise=np.zeros(len(price)))
    return greedy_cover(space, by_cell / space.on_phones, check)


def _skill_discounts(centre: Centre) -> Array:
    return np.asarray(centre.has_skill.sum(axis=0) ** _SKILLS_POWER)


def _add_flows(program: Program, centre: Centre, need: Array, agents: dict[int, Sparse]) -> None:
    """Require that the work flows to the agents, who are given as terms [cell, column], or else is paid for dearly."""
    queue, pool = np.nonzero(centre.has_skill)
    skills, (queues, pools) = np.arange(len(queue)), centre.has_skill.shape
    each_period = sparse.eye_array(need.shape[1])
    work_done = sparse.csr_array((np.ones(len(skills)), (queue, skills)), (queues, len(skills)))
    time_taken = sparse.csr_array((centre.relative_handle_time[queue, pool], (pool, skills)), (pools, len(skills)))
    flows = program.columns(np.zeros(len(skills) * need.shape[1]), 0, np.inf)
    unserved = program.columns(np.full(need.size, _UNSERVED_PRICE), 0, np.inf)
    program.rows(
        {flows: sparse.kron(work_done, each_period), unserved: sparse.eye_array(need.size)}, lower=need.ravel()
    )
    program.rows(agents | {flows: -sparse.kron(time_taken, each_period)}, lower=0)


def _solved(program: Program, block: int, check: Check, otherwise: Array) -> Array:
    try:
        solution = program.solve(check)
    except GaveUp:
        return otherwise
    return solution[block] if solution else otherwise
