"""This module holds the moves that keep everyone's movable breaks at some time."""

from opt_service.annealing.state import AnnealingState, compiler
from opt_service.arrays import Array

GOLDEN_STEP = 0.6180339887498949  # steps of this size visit an interval evenly


@compiler.inlined
def move_a_break(state: AnnealingState, variable: int, draws: Array) -> int:
    """Let one person of a shift pattern take one break at another time. Return the number of the move's parts."""
    begin, end = state.breaks_of.starts[variable], state.breaks_of.starts[variable + 1]
    if end == begin:
        return 0
    movable = state.breaks[state.breaks_of.entries[begin + int(draws[2] * (end - begin))].index]
    for turn in range(movable.count):
        old_time = (int(draws[3] * movable.count) + turn) % movable.count
        if state.variables[movable.first + old_time].people:
            new_time = (old_time + 1 + int(draws[4] * (movable.count - 1))) % movable.count
            state.move[0, 0], state.move[0, 1] = movable.first + old_time, -1
            state.move[1, 0], state.move[1, 1] = movable.first + new_time, 1
            return 2
    return 0


@compiler.called
def add_breaks_to_move(state: AnnealingState, paid_parts: int, draw: float) -> int:
    """Add a part for each break that the move's people bring or take away. Return the number of all its parts.

    The changes are added up first, so an exchange leaves the breaks of the days that its two patterns share.
    """
    move, breaks_of, parts = state.move, state.breaks_of, paid_parts
    for part in range(paid_parts):
        for entry in range(breaks_of.starts[move[part, 0]], breaks_of.starts[move[part, 0] + 1]):
            state.breaks[breaks_of.entries[entry].index].change += move[part, 1]
    for part in range(paid_parts):
        for entry in range(breaks_of.starts[move[part, 0]], breaks_of.starts[move[part, 0] + 1]):
            movable = state.breaks[breaks_of.entries[entry].index]
            draw = (draw + GOLDEN_STEP) % 1
            time = int(draw * movable.count)
            while movable.change:
                added = max(movable.change, -state.variables[movable.first + time].people)
                move[parts, 0], move[parts, 1] = movable.first + time, added
                movable.change -= added
                if added:
                    parts += 1
                time = (time + 1) % movable.count
    return parts
