"""Waiting lines. A hang-up is no event: it is found when someone looks at the head of the line."""

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import ABANDONED, NONE, Centre, Index, Record, Tally
from sim_service.kernel.tally import count_wait


@inlined
def join(centre: Centre, queue: Record, number: Index) -> None:
    centre.calls[number].behind = NONE
    if queue.head == NONE:
        queue.head = number
    else:
        centre.calls[queue.tail].behind = number
    queue.tail = number
    queue.length += 1
    centre.clock.waiting += 1


@inlined
def take_head(centre: Centre, queue: Record) -> Record:
    call = centre.calls[queue.head]
    queue.head = call.behind
    queue.length -= 1
    centre.clock.waiting -= 1
    return call


@inlined
def has_caller(centre: Centre, tally: Tally, queue: Record, now: int) -> bool:
    """Whether anyone still waits, once those at the head who have hung up are counted and gone."""
    while queue.head != NONE:
        call = centre.calls[queue.head]
        if call.deadline > now:
            return True
        count_wait(centre, tally, call, ABANDONED, call.deadline - call.arrival)
        queue.head = call.behind
    return False


@inlined
def note_hang_ups(centre: Centre, now: int) -> None:
    """Makes line lengths true, for the rule that needs them. It must run before `has_caller` does."""
    clock = centre.clock
    while centre.calls[centre.by_deadline[clock.next_deadline]].deadline <= now:
        number = centre.by_deadline[clock.next_deadline]
        queue = centre.queues[centre.calls[number].queue]
        # First come, first served: those who wait are the queue's calls from its head on.
        still_in_line = (queue.head != NONE) & (number >= queue.head)
        queue.length -= still_in_line
        clock.waiting -= still_in_line
        clock.next_deadline += 1
