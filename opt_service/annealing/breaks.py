"""Moves that keep everyone's movable breaks in some place."""

from opt_service.annealing.state import Walk, compiler
from opt_service.arrays import Array

GOLDEN = 0.6180339887498949  # steps of this size visit an interval evenly


@compiler.inlined
def move_a_break(walk: Walk, shift_pattern: int, draws: Array) -> int:
    """One person of a post takes one break at another time. Returns the move's parts."""
    begin, end = walk.takes.starts[shift_pattern], walk.takes.starts[shift_pattern + 1]
    if end == begin:
        return 0
    pause = walk.breaks[walk.takes.entries[begin + int(draws[2] * (end - begin))].index]
    for turn in range(pause.count):
        place = (int(draws[3] * pause.count) + turn) % pause.count
        if walk.unknowns[pause.first + place].people:
            walk.move[0, 0], walk.move[0, 1] = pause.first + place, -1
            walk.move[1, 0], walk.move[1, 1] = (
                pause.first + (place + 1 + int(draws[4] * (pause.count - 1))) % pause.count,
                1,
            )
            return 2
    return 0


@compiler.called
def with_their_breaks(walk: Walk, post_parts: int, draw: float) -> int:
    """Adds a part for each break that the posts' people bring or take away. An exchange keeps the days it shares."""
    move, takes, parts = walk.move, walk.takes, post_parts
    for part in range(post_parts):
        for at in range(takes.starts[move[part, 0]], takes.starts[move[part, 0] + 1]):
            walk.breaks[takes.entries[at].index].change += move[part, 1]
    for part in range(post_parts):
        for at in range(takes.starts[move[part, 0]], takes.starts[move[part, 0] + 1]):
            pause = walk.breaks[takes.entries[at].index]
            draw = (draw + GOLDEN) % 1
            place = int(draw * pause.count)
            while pause.change:
                step = max(pause.change, -walk.unknowns[pause.first + place].people)
                move[parts, 0], move[parts, 1] = pause.first + place, step
                pause.change -= step
                parts, place = parts + (step != 0), (place + 1) % pause.count
    return parts
