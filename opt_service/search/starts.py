"""Where searches begin."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.evidence.study import Study
from opt_service.linear import GaveUp, Program
from opt_service.staffing.alone import Alone
from opt_service.staffing.whole import cheapest_cover

# Spare agents, in square roots of the load. A first guess has one.
_GENEROUS, _LAVISH = 2.5, 6.0
_NOBODY = 1e-6  # the solver's rounding error
_BREADTH = 0.05  # a pool's price is divided by its skills to this power, since shared agents save spare ones


def people_near(study: Study, agents: Array) -> Array:
    """People, not whole, who cover these agents [pool, period] wherever anyone can."""
    space = study.space
    people = cheapest_cover(space, agents * space.usable, False, study.watch.check)
    return np.asarray(space.upper / 2 if people is None else np.minimum(people, space.upper))


def erlang_people(study: Study) -> Array | None:
    """What a planner would do without us. None if no shifts cover it."""
    centre = study.centre
    return cheapest_cover(study.space, Alone(centre, centre.cheapest_pools()).by_pool(), True, study.watch.check)


def first_guess(study: Study) -> Array:
    return _covering(study, _pooled(study.centre.in_hand, 1))


def stopgaps(study: Study) -> Iterator[Array]:
    """Ever more generous plans, to fall back on: with spare agents for all the load, and then for each queue."""
    load = np.maximum(study.centre.load, study.centre.in_hand)
    yield np.ceil(_covering(study, _pooled(load, _GENEROUS)) - _NOBODY)
    for safety in (_GENEROUS, _LAVISH):
        yield np.ceil(_covering(study, load + safety * np.sqrt(load) + (load > 0)) - _NOBODY)


def _pooled(load: Array, safety: float) -> Array:
    return np.asarray(load * (1 + safety / np.sqrt(np.maximum(load.sum(axis=0), 1e-9))))


def _covering(study: Study, need: Array) -> Array:
    """People, not whole, to whom so much load can flow [queue, period]."""
    centre, space = study.centre, study.space
    if not len(space.price):
        return np.zeros(0)
    queue, pool = np.nonzero(centre.able)
    skills, each_period = np.arange(len(queue)), sparse.eye_array(space.shape[1])
    serves = sparse.csr_array((np.ones(len(skills)), (queue, skills)), (len(need), len(skills)))
    takes = sparse.csr_array((centre.slowness[queue, pool], (pool, skills)), (space.shape[0], len(skills)))
    program = Program()
    breadth = np.resize(centre.able.sum(axis=0)[space.menu.pools] ** _BREADTH, len(space.price))
    people = program.columns(space.price / breadth / space.price.max(), 0, space.upper)
    flows = program.columns(np.zeros(len(skills) * space.shape[1]), 0, np.inf)
    unserved = program.columns(np.full(need.size, 1e3), 0, np.inf)
    program.rows({flows: sparse.kron(serves, each_period), unserved: sparse.eye_array(need.size)}, lower=need.ravel())
    program.rows({people: space.agent_slopes, flows: -sparse.kron(takes, each_period)}, lower=0)
    program.rows({people: space.caps.matrix}, upper=space.caps.ceilings)
    program.rows({people: space.menu.ties}, 0, 0)
    with suppress(GaveUp):
        if solution := program.solve(study.watch.check):
            return solution[people]
    return space.upper / 2
