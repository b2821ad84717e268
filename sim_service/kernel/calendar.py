"""When calls in service end: a wheel of time buckets, each a sorted list, most with one entry or none."""

import numpy as np

from sim_service.kernel.jit import inlined, trailing_zeros
from sim_service.kernel.state import NEVER, NONE, Centre, Index

_ONE, _WORD_SHIFT, _WORD_MASK = np.uint64(1), np.uint64(6), np.uint64(63)


@inlined
def new_slot(centre: Centre) -> Index:
    """The one freed last, which is still in the processor's cache."""
    clock, slots = centre.clock, centre.slots
    slot = clock.free
    if slot == NONE:
        slot = clock.unused
        clock.unused += 1
    else:
        clock.free = slots[slot].next
    return slot


@inlined
def free_slot(centre: Centre, slot: Index) -> None:
    centre.slots[slot].next = centre.clock.free
    centre.clock.free = slot


@inlined
def schedule(centre: Centre, due: int, pool: Index) -> None:
    slot = new_slot(centre)
    centre.slots[slot].pool = pool
    insert(centre, slot, due)


@inlined
def insert(centre: Centre, slot: Index, due: int) -> None:
    clock, slots = centre.clock, centre.slots
    slots[slot].due = due
    bucket = (np.uint64(due) >> clock.shift) & clock.mask
    before = centre.buckets[bucket]
    if slots[before].due >= due:
        slots[slot].next = before
        centre.buckets[bucket] = slot
    else:
        while slots[slots[before].next].due < due:
            before = slots[before].next
        slots[slot].next = slots[before].next
        slots[before].next = slot
    centre.occupied[bucket >> _WORD_SHIFT] |= _ONE << (bucket & _WORD_MASK)
    clock.pending += 1
    clock.next_due = min(clock.next_due, due)


@inlined
def _earliest(centre: Centre, position: Index) -> int:
    """The first time from a bucket on. Entries of later laps count only if this lap has none."""
    clock = centre.clock
    earliest, last = NEVER, position + clock.mask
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
def take_first(centre: Centre) -> Index:
    """Removes the entry that is due next, and returns its slot."""
    clock, slots = centre.clock, centre.slots
    position = np.uint64(clock.next_due) >> clock.shift
    bucket = position & clock.mask
    slot = centre.buckets[bucket]
    following = slots[slot].next
    centre.buckets[bucket] = following
    centre.occupied[bucket >> _WORD_SHIFT] ^= np.uint64(following == NONE) << (bucket & _WORD_MASK)
    clock.pending -= 1
    clock.next_due = _earliest(centre, position) if clock.pending else NEVER
    return slot


@inlined
def pop(centre: Centre) -> Index:
    """The same for a slot that `schedule` gave, which is free again. Returns its pool."""
    slot = take_first(centre)
    free_slot(centre, slot)
    return centre.slots[slot].pool


@inlined
def cancel(centre: Centre, slot: Index) -> None:
    slots = centre.slots
    bucket = (np.uint64(slots[slot].due) >> centre.clock.shift) & centre.clock.mask
    before, following = centre.buckets[bucket], slots[slot].next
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
