"""This module is the event calendar, which holds the times at which calls in service end.

It is a timing wheel (Varghese and Lauck, 1987). Time is cut into buckets of equal width, which wrap round as the hours
of a clock do, and each bucket is a linked list of slots sorted by time. Buckets are so narrow that most hold one entry
or none, so adding or removing an entry takes constant time, where a heap's time grows with its size. A bitmap of the
buckets in use lets the search for the next entry skip 64 empty ones at a time.
"""

import numpy as np

from sim_service.kernel.jit import inlined, trailing_zeros
from sim_service.kernel.state import NEVER, NONE, Index, RunState

_ONE = np.uint64(1)
_WORD_SHIFT = np.uint64(6)  # gives the word of the bitmap that holds a bucket's bit
_WORD_MASK = np.uint64(63)  # gives the bit within that word


@inlined
def new_slot(state: RunState) -> Index:
    """Take a slot into use: if possible the one freed last, which is still in the processor's cache."""
    clock, slots = state.clock, state.slots
    slot = clock.first_free
    if slot == NONE:
        slot = clock.first_unused
        clock.first_unused += 1
    else:
        clock.first_free = slots[slot].next
    return slot


@inlined
def free_slot(state: RunState, slot: Index) -> None:
    """Put a slot that is not on the wheel on the list of free ones."""
    state.slots[slot].next = state.clock.first_free
    state.clock.first_free = slot


@inlined
def schedule(state: RunState, due: int, pool: Index) -> None:
    """Add the end of a call that one of a pool's agents is handling."""
    slot = new_slot(state)
    state.slots[slot].pool = pool
    insert(state, slot, due)


@inlined
def insert(state: RunState, slot: Index, due: int) -> None:
    """Put a slot on the wheel, ahead of any that is due at the same time."""
    clock, slots = state.clock, state.slots
    slots[slot].due = due
    bucket = (np.uint64(due) >> clock.shift) & clock.mask
    before = state.buckets[bucket]
    if slots[before].due >= due:
        slots[slot].next = before
        state.buckets[bucket] = slot
    else:
        while slots[slots[before].next].due < due:
            before = slots[before].next
        slots[slot].next = slots[before].next
        slots[before].next = slot
    state.occupied[bucket >> _WORD_SHIFT] |= _ONE << (bucket & _WORD_MASK)
    clock.pending += 1
    clock.next_due = min(clock.next_due, due)


@inlined
def _earliest_due(state: RunState, position: Index) -> int:
    """Return the earliest time on the wheel, searching from a position, which is a time in bucket widths.

    An entry of a later lap of the wheel counts only if this lap has none.
    """
    clock = state.clock
    earliest = NEVER
    last = position + clock.mask
    while position <= last:
        word = state.occupied[(position & clock.mask) >> _WORD_SHIFT] >> (position & _WORD_MASK)
        if word == 0:
            position = (position | _WORD_MASK) + _ONE
            continue
        position += trailing_zeros(word)
        due: int = state.slots[state.buckets[position & clock.mask]].due
        if np.uint64(due) >> clock.shift == position:
            return due
        earliest = min(earliest, due)
        position += _ONE
    return earliest


@inlined
def take_first(state: RunState) -> Index:
    """Remove the entry that is due next, and return its slot."""
    clock, slots = state.clock, state.slots
    position = np.uint64(clock.next_due) >> clock.shift
    bucket = position & clock.mask
    slot = state.buckets[bucket]
    following = slots[slot].next
    state.buckets[bucket] = following
    # Clear the bucket's bit if it is now empty. A branch here would be hard to predict.
    state.occupied[bucket >> _WORD_SHIFT] ^= np.uint64(following == NONE) << (bucket & _WORD_MASK)
    clock.pending -= 1
    clock.next_due = _earliest_due(state, position) if clock.pending else NEVER
    return slot


@inlined
def pop(state: RunState) -> Index:
    """Remove the entry that is due next, which `schedule` added, free its slot, and return its pool."""
    slot = take_first(state)
    free_slot(state, slot)
    return state.slots[slot].pool


@inlined
def cancel(state: RunState, slot: Index) -> None:
    """Take a slot off the wheel before it is due. The slot stays in use."""
    slots = state.slots
    bucket = (np.uint64(slots[slot].due) >> state.clock.shift) & state.clock.mask
    before = state.buckets[bucket]
    following = slots[slot].next
    if before != slot:
        while slots[before].next != slot:
            before = slots[before].next
        slots[before].next = following
        state.clock.pending -= 1
    elif slots[slot].due == state.clock.next_due:
        take_first(state)
    else:
        state.buckets[bucket] = following
        state.occupied[bucket >> _WORD_SHIFT] ^= np.uint64(following == NONE) << (bucket & _WORD_MASK)
        state.clock.pending -= 1
