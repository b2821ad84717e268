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

# Spare agents, in square roots of all the load, and then of each queue's own.
_FIRST_SAFETY, _STOPGAP_SAFETY, _OWN_SAFETIES = 1.0, 2.5, (2.5, 6.0)
_NOBODY = 1e-6  # the solver's rounding error
_SHARED = (0.0, 0.35, 0.9)  # how much of each queue's work goes to pools other than its cheapest
_FACTORS = np.array([0.55, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.6])
_RESCALING_CALLS = 300_000
_NEAR = 0.1  # mean excess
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
    return _covering(study, _pooled(study.centre.load, _FIRST_SAFETY))


def stopgaps(study: Study) -> Iterator[Array]:
    """Ever more generous plans, to fall back on."""
    load = study.centre.load
    yield np.ceil(_covering(study, _pooled(load, _STOPGAP_SAFETY)) - _NOBODY)
    for safety in _OWN_SAFETIES:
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


def mixes(study: Study) -> Array:
    """From specialists to shared agents, each about as generous as Erlang C [start, unknown]."""
    centre = study.centre
    best = np.where(centre.able, centre.agent_cost * centre.slowness, np.inf).argmin(axis=1)
    chosen = np.eye(len(centre.pool_names))[best]
    work = Alone(centre, best).agents / (centre.slowness * chosen).sum(axis=1)[:, None]
    others = centre.able * (1 - chosen)
    others = np.where(others.any(axis=1, keepdims=True), others, chosen)
    others = others / others.sum(axis=1, keepdims=True)
    shares = [((1 - share) * chosen + share * others) * centre.slowness for share in _SHARED]
    return np.unique([people_near(study, share.T @ work).round(6) for share in shares], axis=0)


def rescaled(study: Study, earlier: Array) -> Array | None:
    """An earlier plan, scaled to about meet today's targets at least cost. None if it is too far off to help."""
    space, goals = study.space, study.goals
    points = np.minimum(earlier * _FACTORS[:, None], space.upper)
    seeds = study.simulator.fresh_seeds(study.runs_for(_RESCALING_CALLS))
    readings = [
        goals.read(goals.tallies(study.simulate(space.agents(space.whole(point))[None], seeds))) for point in points
    ]
    misses = np.array([np.maximum(goals.excess(one.rows)[0], 0).sum() / max(len(goals), 1) for one in readings])
    costs = points @ space.price + [reading.extra_cost for reading in readings]
    best = int(np.argmin(np.where(misses <= misses.min() + _NEAR, costs, np.inf)))
    return np.asarray(points[best]) if 0 < best < len(points) - 1 else None
