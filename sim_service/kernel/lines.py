"""This module keeps each queue's waiting line, as a linked list of calls in order of arrival.

A hang-up is not an event on the calendar. A caller whose patience has run out stays in the list until someone looks at
the head of the line, and is counted then, with the wait that it really had.
"""

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import ABANDONED, NONE, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_wait


@inlined
def join(state: RunState, queue: Record, number: Index) -> None:
    """Put a call at the tail of its line."""
    state.calls[number].behind = NONE
    if queue.head == NONE:
        queue.head = number
    else:
        state.calls[queue.tail].behind = number
    queue.tail = number
    queue.length += 1
    state.clock.waiting += 1


@inlined
def take_head(state: RunState, queue: Record) -> Record:
    """Remove the first call of a line, and return it."""
    call = state.calls[queue.head]
    queue.head = call.behind
    queue.length -= 1
    state.clock.waiting -= 1
    return call


@inlined
def has_caller(state: RunState, tally: Tally, queue: Record, now: int) -> bool:
    """Tell whether anyone still waits, after counting and removing those at the head who have hung up."""
    while queue.head != NONE:
        call = state.calls[queue.head]
        if call.deadline > now:
            return True
        count_wait(state, tally, call, ABANDONED, call.deadline - call.arrival)
        queue.head = call.behind
    return False


@inlined
def note_hang_ups(state: RunState, now: int) -> None:
    """Take the callers who have hung up off the lines' lengths, which queue ratios need to be exact.

    It must run before `has_caller` does.
    """
    clock = state.clock
    while state.calls[state.by_deadline[clock.next_deadline]].deadline <= now:
        number = state.by_deadline[clock.next_deadline]
        queue = state.queues[state.calls[number].queue]
        # First come, first served: those who wait are the queue's calls from its head on.
        # The result is hard to predict, so it is subtracted without a branch.
        still_in_line = (queue.head != NONE) & (number >= queue.head)
        queue.length -= still_in_line
        clock.waiting -= still_in_line
        clock.next_deadline += 1
