"""With one period, the last agent is found by racing the likeliest cheaper neighbours."""

from itertools import product

import numpy as np

from opt_service.arrays import Array
from opt_service.search.moves import measure_moves, singles
from opt_service.search.race import Race
from opt_service.study import Study

_MOST_STEPS = 20_000
_FIELD = 6  # plans raced at once
_ROUNDS = 8


def _steps(pools: int) -> Array:
    """Every small change [step, pool]: a whole cube for few pools, else one agent in and up to two out."""
    for radius in (4, 2, 1):
        if (2 * radius + 1) ** pools <= _MOST_STEPS:
            return np.array(list(product(range(-radius, radius + 1), repeat=pools)), np.int8)
    one = np.eye(pools + 1, pools, dtype=np.int8)
    first, second = np.triu_indices(pools + 1)
    out = one[first] + one[second] if pools**3 <= 2 * _MOST_STEPS else one
    return np.asarray((one[:, None] - out).reshape(-1, pools))


def polish(study: Study, race: Race, handle_times: float) -> None:
    space, best = study.space, race.winner()
    pools = space.shape[0]
    moves = measure_moves(study, space.agents(best.people), singles(pools), handle_times)
    # The mean of the slopes for one agent more and one fewer, where both exist [row, pool].
    weights = (moves.changes.T / np.maximum(abs(moves.changes).sum(axis=1), 1)).toarray()
    slopes, penalty_slopes = moves.excess @ weights, moves.penalty @ weights
    steps = _steps(pools)
    for number in range(_ROUNDS):
        if race.spent and not best.miss:
            return
        study.watch.report("neighbours", number / _ROUNDS, best.cost)
        agents = space.agents(best.people).ravel()
        near = steps[(agents + steps >= 0).all(axis=1)].astype(float)
        people = np.array([space.people_for(agents + step) for step in near])
        # Failing shares and penalties fall off about exponentially.
        level = np.maximum(1 + best.over, 0.05)
        over = level * np.exp(np.minimum(near @ slopes.T / level, 9)) - 1
        cost = people @ space.price + best.penalty * np.exp(
            np.minimum(near @ penalty_slopes / max(best.penalty, 1e-9), 9)
        )
        doubt = best.error + np.sqrt(near**2 @ slopes.T**2) / 8 + 1e-9
        risk = (over / doubt).max(axis=1, initial=-np.inf)
        if best.miss:
            order = np.lexsort((cost, np.maximum(over, 0).sum(axis=1)))
        elif study.goals.has_penalties:
            order = np.lexsort((cost + 0.01 * space.price.min() * np.abs(near).sum(axis=1), risk > 1))
        else:
            hopeful = np.flatnonzero((cost < best.cost - 1e-6) & (risk < 2))
            order = hopeful[np.argsort(over[hopeful].max(axis=1, initial=0), kind="stable")]
        field: list[Array] = []
        for plan in people[order[: 50 * _FIELD]]:
            if len(field) < _FIELD and plan not in race and space.allows(plan):
                field.append(plan)
        race.enter(field)
        before, best = best, race.winner()
        if (best.people == before.people).all():
            return
