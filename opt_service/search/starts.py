"""Where searches begin."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.evidence.study import Study
from opt_service.linear import Check, GaveUp, Program
from opt_service.staffing.centre import Centre
from opt_service.staffing.covering import cheapest_cover, greedy_cover
from opt_service.staffing.separate_queues import SeparateQueues

# Spare agents, in square roots of the load. A first guess has one.
_GENEROUS, _LAVISH = 2.5, 6.0
_UNSERVED_FINE = 1e3  # times the dearest person, for an Erlang that nobody takes
_LEAST_SECONDS = 0.5  # for the linear program, however short the time limit
_NOBODY = 1e-6  # the solver's rounding error
_BREADTH = 0.05  # a pool's price is divided by its skills to this power, since shared agents save spare ones


def people_near(study: Study, agents: Array) -> Array:
    """People, not whole, who cover these agents [pool, period] wherever anyone can."""
    space = study.space
    people = cheapest_cover(space, agents * space.usable, False, study.watch.check)
    return np.asarray(space.upper / 2 if people is None else np.minimum(people, space.upper))


def erlang_people(study: Study) -> Array | None:
    """What a planner would do without us. None if no shifts cover it, or if they are too many to choose among."""
    centre = study.centre
    return cheapest_cover(
        study.space, SeparateQueues(centre, centre.cheapest_pools()).by_pool(), True, study.watch.check
    )


def first_guess(study: Study) -> Array:
    return _covering(study, _pooled(study.centre.lagged_load, 1))


def fallback_plans(study: Study) -> Iterator[Array]:
    """Ever more generous plans, to fall back on: with spare agents for all the load, and then for each queue."""
    load = np.maximum(study.centre.load, study.centre.lagged_load)
    yield np.ceil(_covering(study, _pooled(load, _GENEROUS)) - _NOBODY)
    for safety in (_GENEROUS, _LAVISH):
        yield np.ceil(_covering(study, load + safety * np.sqrt(load) + (load > 0)) - _NOBODY)


def _pooled(load: Array, safety: float) -> Array:
    return np.asarray(load * (1 + safety / np.sqrt(np.maximum(load.sum(axis=0), 1e-9))))


def _covering(study: Study, need: Array) -> Array:
    """Return people, not whole, to whom so much load can flow [queue, period].

    If the linear program over all shifts is too large, or the time too short, one by period is covered greedily.
    """
    centre, space, watch = study.centre, study.space, study.watch
    if not len(space.price):
        return np.zeros(0)
    need = need + centre.thresholds[:, None] * (need > 0)  # the agents whom a threshold keeps idle
    breadth = centre.has_skill.sum(axis=0) ** _BREADTH
    if not space.variables.is_huge:
        with watch.at_most(1 / 2, _LEAST_SECONDS):
            program = Program()
            price = space.price / np.resize(breadth[space.variables.pools], len(space.price))
            people = program.columns(price / space.price.max(), 0, space.upper)
            _add_flows(program, centre, need, {people: space.agent_slopes})
            program.rows({people: space.caps.matrix}, upper=space.caps.ceilings)
            program.rows({people: space.variables.ties}, 0, 0)
            return _solved(program, people, watch.check, space.upper / 2)
    most_people = [pool.max_people if pool.HasField("max_people") else np.inf for pool in centre.problem.pools]
    most_agents = np.where(space.usable, (centre.on_phones * most_people)[:, None], 0).ravel()
    program = Program()
    price = np.repeat(centre.agent_cost / breadth / centre.agent_cost.max(), space.shape[1])
    agents = program.columns(price, 0, most_agents)
    _add_flows(program, centre, need, {agents: sparse.eye_array(len(price))})
    by_period = _solved(program, agents, watch.check_cancelled, np.zeros(len(price)))
    return greedy_cover(space, by_period / space.on_phones, watch.check_cancelled)


def _add_flows(program: Program, centre: Centre, need: Array, agents: dict[int, Sparse]) -> None:
    """Require that the load flows to the agents, who are given as terms [cell, column], or else is fined."""
    queue, pool = np.nonzero(centre.has_skill)
    skills, each_period = np.arange(len(queue)), sparse.eye_array(need.shape[1])
    serves = sparse.csr_array((np.ones(len(skills)), (queue, skills)), (len(need), len(skills)))
    takes = sparse.csr_array(
        (centre.relative_handle_time[queue, pool], (pool, skills)), (centre.has_skill.shape[1], len(skills))
    )
    flows = program.columns(np.zeros(len(skills) * need.shape[1]), 0, np.inf)
    unserved = program.columns(np.full(need.size, _UNSERVED_FINE), 0, np.inf)
    program.rows({flows: sparse.kron(serves, each_period), unserved: sparse.eye_array(need.size)}, lower=need.ravel())
    program.rows(agents | {flows: -sparse.kron(takes, each_period)}, lower=0)


def _solved(program: Program, block: int, check: Check, otherwise: Array) -> Array:
    with suppress(GaveUp):
        if solution := program.solve(check):
            return solution[block]
    return otherwise
