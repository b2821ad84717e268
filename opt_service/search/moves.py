"""Whole-number moves, and a MILP that picks among them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.search.slopes import effects, runs_of
from opt_service.search.starts import cell_strides, miss_price
from opt_service.staffing.whole import AGENTS, PEOPLE, allowed
from opt_service.study import Study


@dataclass(frozen=True)
class Moves:
    """Changes to one period each, around some agents, and what each does on its own."""

    agents: Array  # [pool, period]
    changes: Sparse  # [cell, move]
    period: Array  # [move]
    excess: Sparse  # [row, move]
    penalty: Array  # [move]


def singles(pools: int) -> Array:
    """Adding, then dropping, one agent [move, pool]."""
    return np.vstack([np.eye(pools), -np.eye(pools)]).astype(np.int8)


def swaps(able: Array) -> Array:
    """One agent for another, between pools that share a queue [move, pool]."""
    each = np.eye(able.shape[1], dtype=np.int8)
    gains, loses = np.nonzero((able.T.astype(int) @ able > 0) & (each == 0))
    return np.asarray(each[gains] - each[loses])


def move_size(study: Study, boldness: int) -> int:
    """In large pools one agent's effect drowns in noise, so bolder moves change several."""
    return int(np.clip(np.median(cell_strides(study)) * boldness / 3, 1, 40))


def measure_moves(study: Study, agents: Array, patterns: Array, handle_times: float) -> Moves:
    """Measures each pattern [move, pool] in each period in which it can be made."""
    space, periods = study.space, study.goals.periods
    most = np.maximum(space.agents(space.upper), agents)
    after = agents + patterns[:, :, None]
    possible = np.asarray(((after >= 0) & (after <= most)).all(axis=1))  # [pattern, period]
    sampled, runs = runs_of(study, handle_times)
    seen = effects(sampled, agents[None], (patterns[:, :, None] * possible[:, None])[None], runs)[0]
    kept = np.flatnonzero(possible)
    changes = sparse.csr_array(sparse.kron(patterns.T.astype(float), sparse.eye_array(periods), format="csr"))
    return Moves(
        agents,
        changes[:, kept],
        kept % periods,
        seen.excess_slopes[:, kept],
        seen.penalty_slopes.sum(axis=0)[kept],
    )


@dataclass(frozen=True)
class Leeway:
    """How far the MILP may go."""

    lower: Array  # [unknown]
    upper: Array
    repeats: float = 1  # of one move
    per_period: float = np.inf  # moves
    toll: Array | float = 0.0  # money for making each move


def pick(study: Study, moves: Moves, excess: Array, leeway: Leeway) -> tuple[Array, Array] | None:
    """The cheapest people whose moves bring every excess to 0, or nearest to it, and how often each is made."""
    space, count = study.space, len(moves.period)
    upper = np.minimum(leeway.upper, space.upper)
    lower = np.clip(leeway.lower, 0, upper)
    while True:
        program = allowed(space, space.price, lower, upper)
        made = program.columns(moves.penalty + leeway.toll, 0, leeway.repeats, whole=True)
        missed = program.columns(np.full(len(excess), miss_price(study, upper)), 0, np.inf)
        cells = moves.agents.ravel()
        program.rows({AGENTS: sparse.eye_array(len(cells)), made: -moves.changes}, cells, cells)
        program.rows({made: moves.excess, missed: -sparse.eye_array(len(excess))}, upper=-excess)
        in_period = sparse.csr_array((np.ones(count), (moves.period, np.arange(count))), (space.shape[1], count))
        program.rows({made: in_period}, upper=leeway.per_period)
        solution = program.solve(5e-4 * float(space.price @ upper), nodes=100, seconds=study.watch.remaining() / 2)
        if solution is None:
            return None
        if not space.stability.learn(space.agents(solution[PEOPLE])):
            return solution[PEOPLE], solution[made]
