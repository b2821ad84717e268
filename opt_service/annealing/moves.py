"""Which move to try: add, drop or exchange a few people."""

from opt_service.annealing.breaks import GOLDEN, move_a_break, with_their_breaks
from opt_service.annealing.state import Walk, compiler
from opt_service.arrays import Array

DRAWS = 12  # uniform numbers that one move may use
MOST_PARTS = 3
_MINOR = 0.1  # the share of the moves that add, that drop, that split and that join; the rest exchange
_ADD, _DROP, _EXCHANGE, _SPLIT = _MINOR, 2 * _MINOR, 1 - 2 * _MINOR, 1 - _MINOR
_USUAL = 0.6  # of any choice: the same pool, the same time, a place nearby, a break
_NEAR_PLACES = 4
_SINGLE = 0.8  # the share of moves that take one person; the rest take up to a stride, and at least two
_EVERYONE = 0.03  # the share that take all: no small steps lead to giving up on a period, or a pool
_TRIES = 30
_DIGITS = 2**20  # a uniform number's later digits make another


@compiler.inlined
def _staffed(walk: Walk, draw: float) -> int:
    """A random unknown, with someone on it if one is found soon."""
    number = 0
    for _ in range(_TRIES):
        number = int(draw * walk.totals.shift_patterns)
        if walk.unknowns[number].people:
            break
        draw += GOLDEN
        draw -= draw >= 1
    return number


@compiler.inlined
def _neighbour(walk: Walk, number: int, draws: Array, at: int) -> int:
    own, first_unknown = walk.unknowns[number], walk.first_unknown
    pool, periods = int(own.pool), first_unknown.shape[1] - 1
    begin, end = walk.partners.starts[pool], walk.partners.starts[pool + 1]
    if end > begin and (draws[at] > _USUAL or periods == 1):
        pool = int(walk.partners.entries[begin + int(draws[at + 1] * (end - begin))].index)
    low, high = first_unknown[pool, 0], first_unknown[pool, periods]
    place: int = first_unknown[pool, own.first] + number - first_unknown[own.pool, own.first]
    kind = draws[at + 2] if pool == own.pool else (draws[at + 2] - _USUAL) / (1 - _USUAL)
    if kind >= 1 - _MINOR:
        place = low + int(draws[at + 3] * (high - low))
    elif kind >= _USUAL:
        begin = first_unknown[pool, max(own.first - own.length, 0)]
        place = begin + int(draws[at + 3] * (first_unknown[pool, min(own.first + own.length + 1, periods)] - begin))
    elif kind >= 0:
        offset = int(draws[at + 3] * 2 * _NEAR_PLACES) - _NEAR_PLACES
        # A pattern's neighbours have other days; a step away, it has the same days from another start.
        place += (offset + (offset >= 0)) * (own.step if draws[at + 3] * 2 * _NEAR_PLACES % 1 < 0.5 else 1)
    return place if low <= place < high else number


@compiler.inlined
def propose(walk: Walk, draws: Array) -> int:
    """Fills `walk.move`, and returns how many parts it has: 0 if it cannot be made."""
    kind, move = draws[0], walk.move
    if len(walk.breaks) and draws[11] * _DIGITS % 1 < _USUAL:
        return move_a_break(walk, _staffed(walk, draws[1]), draws)
    number = int(draws[1] * walk.totals.shift_patterns) if kind < _ADD else _staffed(walk, draws[1])
    size = 1 if draws[2] < _SINGLE else 2 + int(draws[3] * walk.unknowns[number].stride)
    if draws[2] > 1 - _EVERYONE and kind >= _ADD:
        size = max(walk.unknowns[number].people, 1)
    parts = 1 if kind < _DROP else 2 if kind < _EXCHANGE else 3
    move[0, 0], move[0, 1] = number, size if kind < _ADD else -size
    for part in range(1, parts):
        move[part, 0] = _neighbour(walk, number, draws, 4 * part)
        move[part, 1] = -size if part == 2 and kind >= _SPLIT else size
    if parts > 1 and move[1, 0] == number:
        return 0
    for part in range(parts):
        unknown, step = walk.unknowns[move[part, 0]], 0
        for other in range(parts):
            step += move[other, 1] * (move[other, 0] == move[part, 0])
        if unknown.people + step < 0 or (step > 0 and unknown.people + step > unknown.upper):
            return 0
    return with_their_breaks(walk, parts, draws[3] * _DIGITS % 1) if len(walk.breaks) else parts
