"""When calls in service end: a wheel of time buckets, each a sorted list, most with one entry or none."""

import numpy as np

from sim_service.kernel.jit import inlined, trailing_zeros
from sim_service.kernel.state import NEVER, NONE, Index, RunState

_ONE, _WORD_SHIFT, _WORD_MASK = np.uint64(1), np.uint64(6), np.uint64(63)


@inlined
def new_slot(state: RunState) -> Index:
    """The one freed last, which is still in the processor's cache."""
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
    state.slots[slot].next = state.clock.first_free
    state.clock.first_free = slot


@inlined
def schedule(state: RunState, due: int, pool: Index) -> None:
    slot = new_slot(state)
    state.slots[slot].pool = pool
    insert(state, slot, due)


@inlined
def insert(state: RunState, slot: Index, due: int) -> None:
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
    """The first time from a bucket on. Entries of later laps count only if this lap has none."""
    clock = state.clock
    earliest, last = NEVER, position + clock.mask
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
    """Removes the entry that is due next, and returns its slot."""
    clock, slots = state.clock, state.slots
    position = np.uint64(clock.next_due) >> clock.shift
    bucket = position & clock.mask
    slot = state.buckets[bucket]
    following = slots[slot].next
    state.buckets[bucket] = following
    state.occupied[bucket >> _WORD_SHIFT] ^= np.uint64(following == NONE) << (bucket & _WORD_MASK)
    clock.pending -= 1
    clock.next_due = _earliest_due(state, position) if clock.pending else NEVER
    return slot


@inlined
def pop(state: RunState) -> Index:
    """The same for a slot that `schedule` gave, which is free again. Returns its pool."""
    slot = take_first(state)
    free_slot(state, slot)
    return state.slots[slot].pool


@inlined
def cancel(state: RunState, slot: Index) -> None:
    slots = state.slots
    bucket = (np.uint64(slots[slot].due) >> state.clock.shift) & state.clock.mask
    before, following = state.buckets[bucket], slots[slot].next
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
