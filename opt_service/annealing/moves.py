"""This module proposes the next move: to add, drop, exchange, split or join a few people, or to move a break.

A move is a few parts, each of which adds people to one variable or takes them away. Its randomness comes as a row of
uniform numbers: 0 picks the kind, 1 the variable, 2 and 3 the size, and 4 to 11 the two neighbours.
"""

from opt_service.annealing.breaks import GOLDEN_STEP, add_breaks_to_move, move_a_break
from opt_service.annealing.state import AnnealingState, compiler
from opt_service.arrays import Array

DRAWS = 12  # the uniform numbers that one move may use
MOST_PARTS = 3  # without those of breaks

# The kind of a move is the first of these that its draw is under, or else a join. Most moves are exchanges.
_ADD = 0.1
_DROP = 0.2
_EXCHANGE = 0.8
_SPLIT = 0.9

_BREAK_SHARE = 0.6  # of the moves, where there are movable breaks
_SINGLE_SHARE = 0.8  # of the moves take one person; the rest take at least two
_EVERYONE_SHARE = 0.03  # of the moves take all: no small steps lead to giving up on a period, or a pool
_SAME_POOL_SHARE = 0.6  # of the neighbours
_SAME_TIME_SHARE = 0.6  # of the neighbours in another pool

# Any other neighbour is the first of these that its draw is under, or else anywhere in the pool.
_ADJACENT = 0.6
_OVERLAPPING = 0.9
_ADJACENT_VARIABLES = 4  # on each side

_MOST_PROBES = 30  # for a variable that has someone on it
_LATER_DIGITS = 2**20  # a uniform number times this, without its whole part, is another


@compiler.inlined
def _staffed_variable(state: AnnealingState, draw: float) -> int:
    """Return a random paid variable, with someone on it if one is found soon."""
    variable = 0
    for _ in range(_MOST_PROBES):
        variable = int(draw * state.scalars.paid_variables)
        if state.variables[variable].people:
            break
        draw += GOLDEN_STEP
        if draw >= 1:
            draw -= 1
    return variable


@compiler.inlined
def _neighbour(state: AnnealingState, variable: int, draws: Array, first_draw: int) -> int:
    """Return a variable that might stand in for another, or that one itself if the draw falls outside the pool."""
    given, first_variable = state.variables[variable], state.first_variable
    pool, periods = int(given.pool), first_variable.shape[1] - 1
    begin, end = state.partners.starts[pool], state.partners.starts[pool + 1]
    if end > begin and (draws[first_draw] > _SAME_POOL_SHARE or periods == 1):
        pool = int(state.partners.entries[begin + int(draws[first_draw + 1] * (end - begin))].index)
    pool_begin, pool_end = first_variable[pool, 0], first_variable[pool, periods]
    chosen: int = first_variable[pool, given.first_period] + variable - first_variable[given.pool, given.first_period]

    distance, where = draws[first_draw + 2], draws[first_draw + 3]
    if pool != given.pool:
        distance = (distance - _SAME_TIME_SHARE) / (1 - _SAME_TIME_SHARE)  # below 0, it stays at the same time
    if distance >= _OVERLAPPING:
        chosen = pool_begin + int(where * (pool_end - pool_begin))
    elif distance >= _ADJACENT:
        begin = first_variable[pool, max(given.first_period - given.length, 0)]
        end = first_variable[pool, min(given.first_period + given.length + 1, periods)]
        chosen = begin + int(where * (end - begin))
    elif distance >= 0:
        offset = int(where * 2 * _ADJACENT_VARIABLES) - _ADJACENT_VARIABLES
        if offset >= 0:
            offset += 1
        # The variables next to a weekly pattern have other days. Half the time, take the same days from another start.
        if where * 2 * _ADJACENT_VARIABLES % 1 < 0.5:
            offset *= given.same_days_step
        chosen += offset
    return chosen if pool_begin <= chosen < pool_end else variable


@compiler.inlined
def _keeps_bounds(state: AnnealingState, parts: int) -> bool:
    """Tell whether the move leaves every variable within its bounds. Two parts may name the same one."""
    move = state.move
    for part in range(parts):
        variable, added = state.variables[move[part, 0]], 0
        for other in range(parts):
            if move[other, 0] == move[part, 0]:
                added += move[other, 1]
        if variable.people + added < 0 or (added > 0 and variable.people + added > variable.upper):
            return False
    return True


@compiler.inlined
def propose(state: AnnealingState, draws: Array) -> int:
    """Fill `state.move`, and return the number of its parts, or 0 if it cannot be made."""
    kind, move = draws[0], state.move
    if len(state.breaks) and draws[11] * _LATER_DIGITS % 1 < _BREAK_SHARE:
        return move_a_break(state, _staffed_variable(state, draws[1]), draws)
    is_add = kind < _ADD
    variable = int(draws[1] * state.scalars.paid_variables) if is_add else _staffed_variable(state, draws[1])
    if draws[2] < _SINGLE_SHARE:
        people = 1
    elif draws[2] > 1 - _EVERYONE_SHARE and not is_add:
        people = max(state.variables[variable].people, 1)
    else:
        people = 2 + int(draws[3] * state.variables[variable].largest_move)

    parts = 1
    move[0, 0], move[0, 1] = variable, people if is_add else -people
    if kind >= _DROP:
        parts = 2
        move[1, 0], move[1, 1] = _neighbour(state, variable, draws, 4), people
        if move[1, 0] == variable:
            return 0
    if kind >= _EXCHANGE:
        parts = 3
        move[2, 0], move[2, 1] = _neighbour(state, variable, draws, 8), people if kind < _SPLIT else -people
    if not _keeps_bounds(state, parts):
        return 0
    if len(state.breaks):
        return add_breaks_to_move(state, parts, draws[3] * _LATER_DIGITS % 1)
    return parts
