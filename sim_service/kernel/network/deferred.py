"""This module handles deferred work, such as e-mail.

Live contacts have preemptive-resume priority over it: an agent interrupts the work for a live contact or at the end of
their time, and whoever takes it up again does only the share that is left.
"""

from sim_service.kernel.agents import release
from sim_service.kernel.events import handle_time
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.network.linked_lists import append, prepend, remove
from sim_service.kernel.network.state import UNFINISHED, WAITING, NetworkState
from sim_service.kernel.state import ANSWERED, NONE, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_wait
from sim_service.kernel.timing_wheel import cancel

_LONGEST_LEFTOVER = 2.0**50  # ticks; keeps every sum within 64 bits


@inlined
def start_deferred(network: NetworkState, number: Index) -> None:
    """Add a contact to the deferred work that its pool has in hand."""
    in_progress = network.deferred_work[network.contacts[number].pool]
    append(network.contacts, in_progress.contacts, number)
    in_progress.preemptible += 1


@inlined
def stop_deferred(network: NetworkState, number: Index) -> None:
    """Remove a contact from the deferred work that its pool has in hand."""
    in_progress = network.deferred_work[network.contacts[number].pool]
    remove(network.contacts, in_progress.contacts, number)
    in_progress.preemptible -= 1


@inlined
def preempt(state: RunState, network: NetworkState, pool: Index, now: int) -> None:
    """Interrupt the work that a pool started last, and put it at the head of its line, where any pool may find it."""
    number = network.deferred_work[pool].contacts.tail
    contact = network.contacts[number]
    stop_deferred(network, number)
    cancel(state, number)
    contact.left = (state.slots[number].due - now) / max(contact.length, 1.0)
    contact.since = now
    contact.status = WAITING
    prepend(network.contacts, state.queues[contact.queue], number)
    state.queues[contact.queue].length += 1
    release(state.pools[pool], now)
    state.clock.recheck_at = now


@inlined
def preempt_out_of_hours(state: RunState, network: NetworkState, now: int) -> None:
    """Interrupt all deferred work if the centre is closed, and otherwise that of agents whose time is over."""
    for pool in range(len(state.pools)):
        while network.deferred_work[pool].preemptible and (
            state.pools[pool].idle < 0 or not network.current.takes_work
        ):
            preempt(state, network, pool, now)


@inlined
def count_unfinished(network: NetworkState, tally: Tally, step: Record) -> None:
    """Count each queue's unfinished deferred contacts, if the step ends a period."""
    if step.ends_period:
        for queue in range(len(network.features)):
            tally.flow[queue, step.tally_period, UNFINISHED] += network.features[queue].unfinished


@called
def count_leftover_work(state: RunState, network: NetworkState, tally: Tally, queue: int) -> None:
    """Count a queue's deferred work that is left at the end of the horizon.

    It counts as answered after waiting until then, and as overtime for the first pool that the queue tries.
    """
    line = state.queues[queue]
    last = state.steps[-1]
    skill = state.routes[line.first_route]
    while line.head != NONE:
        contact = network.contacts[line.head]
        count_wait(state, tally, contact, ANSWERED, contact.waited + last.end - contact.since)
        ticks_left = min(contact.left * handle_time(state, contact, skill), _LONGEST_LEFTOVER)
        tally.excess[skill.pool, last.tally_period] += int(ticks_left / 1e3 + 0.5)
        line.head = contact.behind
