"""Where searches begin, and how far they can safely stride."""

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.alone import Alone
from opt_service.staffing.whole import cheapest_cover
from opt_service.study import Study

_SHARED = (0.0, 0.35, 0.9)  # how much of each queue's work goes to pools other than its cheapest
_FACTORS = np.array([0.55, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.6])
_RESCALING_CALLS = 300_000
_NEAR = 0.1  # mean excess


def people_near(study: Study, agents: Array) -> Array:
    """People, not whole, who cover these agents [pool, period] wherever anyone can."""
    space = study.space
    coverable = (space.cover @ space.upper > 0).reshape(space.shape)
    people = cheapest_cover(space, agents * coverable, whole=False)
    return np.asarray(space.upper / 2 if people is None else np.minimum(people, space.upper))


def starts(study: Study) -> Array:
    """From specialists to shared agents, each about as generous as Erlang C [start, unknown]."""
    centre = study.centre
    usable = centre.able & (study.space.cover @ study.space.upper).reshape(study.space.shape).any(axis=1)
    cost = np.where(usable, centre.agent_cost * centre.slowness, np.inf)
    best = np.where(usable.any(axis=1), cost.argmin(axis=1), centre.cheapest_pools())
    chosen = np.eye(len(centre.pool_names))[best]
    work = Alone(centre, best).agents[:, study.periods] / (centre.slowness * chosen).sum(axis=1)[:, None]
    others = usable * (1 - chosen)
    others = np.where(others.any(axis=1, keepdims=True), others, chosen)
    others = others / others.sum(axis=1, keepdims=True)
    mixes = [((1 - share) * chosen + share * others) * centre.slowness for share in _SHARED]
    return np.unique([people_near(study, mix.T @ work).round(6) for mix in mixes], axis=0)


def rescaled(study: Study, earlier: Array) -> Array | None:
    """An earlier plan, scaled to about meet today's targets at least cost. None if it is too far off to help."""
    space, goals = study.space, study.goals
    points = np.minimum(earlier * _FACTORS[:, None], space.upper)
    agents = np.array([np.rint(space.relaxed(point)) for point in points])
    counts = study.simulate(agents, study.simulator.fresh_seeds(study.runs_for(_RESCALING_CALLS)))
    readings = [goals.read(tallies) for tallies in goals.tallies(counts)]
    misses = np.array([np.maximum(goals.excess(reading)[0], 0).sum() / max(len(goals), 1) for reading in readings])
    costs = points @ space.price + [reading.penalty for reading in readings]
    best = int(np.argmin(np.where(misses <= misses.min() + _NEAR, costs, np.inf)))
    return np.asarray(points[best]) if 0 < best < len(points) - 1 else None


def cell_strides(study: Study) -> Array:
    """Service changes over about the square root of a pool's load [pool, period]."""
    centre = study.centre
    load = (centre.slowness / centre.able.sum(axis=1, keepdims=True)).T @ centre.load[:, study.periods]
    return np.asarray(0.5 * np.sqrt(load) + 0.3)


def strides(study: Study) -> Array:
    """The same for each unknown."""
    space = study.space
    by_cell = cell_strides(study).ravel() / space.on_phones
    # Overlapping shifts move a cell together.
    by_cell /= np.sqrt(np.maximum(space.cover.sum(axis=1), 1))
    return np.asarray(by_cell @ space.cover / space.cover.sum(axis=0))


def miss_price(study: Study, people: Array) -> float:
    """What a miss by a whole bound counts for: so much that a search pays anything to avoid it."""
    return float(20 * max(study.space.price @ people, study.space.price.max()))
