"""This module is the event calendar, which holds the times at which contacts end, hang up or come back.

It is a timing wheel (Varghese and Lauck, 1987). Time is cut into buckets of equal width, which wrap round as the hours
of a clock do, and each bucket is a linked list of slots sorted by time. Buckets are so narrow that most hold one entry
or none, so adding or removing an entry takes constant time, where a heap's time grows with its size. A bitmap of the
buckets in use lets the search for the next entry skip 64 empty ones at a time.
"""

import numpy as np

from sim_service.kernel.event_loop.state import CentreState
from sim_service.kernel.jit import inlined, trailing_zeros
from sim_service.kernel.state import NEVER, NONE, Index, Record

_ONE = np.uint64(1)
_WORD_SHIFT = np.uint64(6)  # gives the word of the bitmap that holds a bucket's bit
_WORD_MASK = np.uint64(63)  # gives the bit within that word


@inlined
def new_slot(centre: CentreState) -> Index:
    """Take a slot into use: if possible the one freed last, which is still in the processor's cache."""
    clock, slots = centre.clock, centre.slots
    slot = clock.first_free
    if slot == NONE:
        slot = clock.first_unused
        clock.first_unused += 1
    else:
        clock.first_free = slots[slot].next
    return slot


@inlined
def free_slot(centre: CentreState, slot: Index) -> None:
    """Put a slot that is not on the wheel on the list of free ones."""
    centre.slots[slot].next = centre.clock.first_free
    centre.clock.first_free = slot


@inlined
def _comes_before(entry: Record, due: int, rank: int) -> bool:
    """Tell whether an entry goes before one with this time and rank."""
    return bool(entry.due < due or (entry.due == due and entry.rank < rank))


@inlined
def insert(centre: CentreState, slot: Index, due: int, rank: int) -> None:
    """Put a slot on the wheel. Of those that are due at one time, the lowest rank is first, and then the newest."""
    clock, slots = centre.clock, centre.slots
    slots[slot].due = due
    slots[slot].rank = rank
    bucket = (np.uint64(due) >> clock.shift) & clock.mask
    before = centre.buckets[bucket]
    if _comes_before(slots[before], due, rank):
        while _comes_before(slots[slots[before].next], due, rank):
            before = slots[before].next
        slots[slot].next = slots[before].next
        slots[before].next = slot
    else:
        slots[slot].next = before
        centre.buckets[bucket] = slot
    centre.occupied[bucket >> _WORD_SHIFT] |= _ONE << (bucket & _WORD_MASK)
    clock.pending += 1
    clock.next_due = min(clock.next_due, due)


@inlined
def _earliest_due(centre: CentreState, position: Index) -> int:
    """Return the earliest time on the wheel, searching from a position, which is a time in bucket widths.

    An entry of a later lap of the wheel counts only if this lap has none.
    """
    clock = centre.clock
    earliest = NEVER
    last = position + clock.mask
    while position <= last:
        word = centre.occupied[(position & clock.mask) >> _WORD_SHIFT] >> (position & _WORD_MASK)
        if word == 0:
            position = (position | _WORD_MASK) + _ONE
            continue
        position += trailing_zeros(word)
        due: int = centre.slots[centre.buckets[position & clock.mask]].due
        if np.uint64(due) >> clock.shift == position:
            return due
        earliest = min(earliest, due)
        position += _ONE
    return earliest


@inlined
def take_first(centre: CentreState) -> Index:
    """Remove the entry that is due next, and return its slot."""
    clock, slots = centre.clock, centre.slots
    position = np.uint64(clock.next_due) >> clock.shift
    bucket = position & clock.mask
    slot = centre.buckets[bucket]
    following = slots[slot].next
    centre.buckets[bucket] = following
    # Clear the bucket's bit if it is now empty. A branch here would be hard to predict.
    centre.occupied[bucket >> _WORD_SHIFT] ^= np.uint64(following == NONE) << (bucket & _WORD_MASK)
    clock.pending -= 1
    clock.next_due = _earliest_due(centre, position) if clock.pending else NEVER
    return slot


@inlined
def cancel(centre: CentreState, slot: Index) -> None:
    """Take a slot off the wheel before it is due. The slot stays in use."""
    slots = centre.slots
    bucket = (np.uint64(slots[slot].due) >> centre.clock.shift) & centre.clock.mask
    before = centre.buckets[bucket]
    following = slots[slot].next
    if before != slot:
        while slots[before].next != slot:
            before = slots[before].next
        slots[before].next = following
        centre.clock.pending -= 1
    elif slots[slot].due == centre.clock.next_due:
        take_first(centre)
    else:
        centre.buckets[bucket] = following
        centre.occupied[bucket >> _WORD_SHIFT] ^= np.uint64(following == NONE) << (bucket & _WORD_MASK)
        centre.clock.pending -= 1
