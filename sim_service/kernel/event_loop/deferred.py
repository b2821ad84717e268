"""This module handles deferred work, such as e-mail.

Live contacts have preemptive-resume priority over it: an agent interrupts the work for a live contact or at the end of
their time, and whoever takes it up again does only the share that is left.
"""

from sim_service.kernel.event_loop.agents import release
from sim_service.kernel.event_loop.linked_lists import append, prepend, remove
from sim_service.kernel.event_loop.state import UNFINISHED, WAITING, CentreState
from sim_service.kernel.event_loop.timing_wheel import cancel
from sim_service.kernel.handle_times import handle_time
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.state import ANSWERED, NONE, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_wait

_LONGEST_LEFTOVER = 2.0**50  # ticks; keeps every sum within 64 bits


@inlined
def start_deferred(centre: CentreState, number: Index) -> None:
    """Add a contact to the deferred work that its pool has in hand."""
    in_progress = centre.deferred_work[centre.contacts[number].pool]
    append(centre.contacts, in_progress.contacts, number)
    in_progress.preemptible += 1


@inlined
def stop_deferred(centre: CentreState, number: Index) -> None:
    """Remove a contact from the deferred work that its pool has in hand."""
    in_progress = centre.deferred_work[centre.contacts[number].pool]
    remove(centre.contacts, in_progress.contacts, number)
    in_progress.preemptible -= 1


@inlined
def preempt(state: RunState, centre: CentreState, pool: Index, now: int) -> None:
    """Interrupt the work that a pool started last, and put it at the head of its line, where any pool may find it."""
    number = centre.deferred_work[pool].contacts.tail
    contact = centre.contacts[number]
    stop_deferred(centre, number)
    cancel(centre, number)
    contact.left = (centre.slots[number].due - now) / max(contact.length, 1.0)
    contact.since = now
    contact.status = WAITING
    prepend(centre.contacts, state.queues[contact.queue], number)
    state.queues[contact.queue].length += 1
    release(state.pools[pool], now)
    centre.clock.recheck_at = now


@inlined
def preempt_out_of_hours(state: RunState, centre: CentreState, now: int) -> None:
    """Interrupt all deferred work if the centre is closed, and otherwise that of agents whose time is over."""
    for pool in range(len(state.pools)):
        while centre.deferred_work[pool].preemptible and (state.pools[pool].idle < 0 or not centre.current.takes_work):
            preempt(state, centre, pool, now)


@inlined
def count_unfinished(centre: CentreState, tally: Tally, step: Record) -> None:
    """Count each queue's unfinished deferred contacts, if the step ends a period."""
    if step.ends_period and centre.current.has_deferred:
        for queue in range(len(centre.features)):
            tally.flow[queue, step.tally_period, UNFINISHED] += centre.features[queue].unfinished


@called
def count_leftover_work(state: RunState, centre: CentreState, tally: Tally, queue: int) -> None:
    """Count a queue's deferred work that is left at the end of the horizon.

    It counts as answered after waiting until then, and as overtime for the first pool that the queue tries.
    """
    line = state.queues[queue]
    last = state.steps[-1]
    skill = state.routes[line.first_route]
    while line.head != NONE:
        contact = centre.contacts[line.head]
        count_wait(state, tally, contact, ANSWERED, contact.waited + last.end - contact.since)
        ticks_left = min(contact.left * handle_time(state, contact, skill), _LONGEST_LEFTOVER)
        tally.excess[skill.pool, last.tally_period] += int(ticks_left / 1e3 + 0.5)
        line.head = contact.behind
