"""Work that agents drop and take up again, and that is left over at the end."""

from sim_service.kernel.agents import release
from sim_service.kernel.events import handle_time
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.network.linked_lists import append, prepend, remove
from sim_service.kernel.network.state import UNFINISHED, WAITING, NetworkState
from sim_service.kernel.state import ANSWERED, NONE, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_wait
from sim_service.kernel.timing_wheel import cancel


@inlined
def start_deferred(network: NetworkState, number: Index) -> None:
    in_progress = network.deferred_work[network.contacts[number].pool]
    append(network.contacts, in_progress.contacts, number)
    in_progress.preemptible += 1


@inlined
def stop_deferred(network: NetworkState, number: Index) -> None:
    in_progress = network.deferred_work[network.contacts[number].pool]
    remove(network.contacts, in_progress.contacts, number)
    in_progress.preemptible -= 1


@inlined
def preempt(state: RunState, network: NetworkState, pool: Index, now: int) -> None:
    """The work that was taken up last goes back to the head of its line, where other pools may find it."""
    number = network.deferred_work[pool].contacts.tail
    contact = network.contacts[number]
    stop_deferred(network, number)
    cancel(state, number)
    contact.left = (state.slots[number].due - now) / max(contact.length, 1.0)
    contact.since, contact.status = now, WAITING
    prepend(network.contacts, state.queues[contact.queue], number)
    state.queues[contact.queue].length += 1
    release(state.pools[pool], now)
    state.clock.recheck_at = now


@inlined
def preempt_out_of_hours(state: RunState, network: NetworkState, now: int) -> None:
    """All of it at closing; else that of the agents whose time is over."""
    for pool in range(len(state.pools)):
        while network.deferred_work[pool].preemptible and (
            state.pools[pool].idle < 0 or not network.current.takes_work
        ):
            preempt(state, network, pool, now)


@inlined
def count_unfinished(network: NetworkState, tally: Tally, step: Record) -> None:
    for queue in range(len(network.features) if step.ends_period else 0):
        tally.flow[queue, step.tally_period, UNFINISHED] += network.features[queue].unfinished


@called
def count_leftover_work(state: RunState, network: NetworkState, tally: Tally, queue: int) -> None:
    """It has waited until the horizon's end, and is overtime for the first pool that it tries."""
    line, last = state.queues[queue], state.steps[-1]
    skill = state.routes[line.first_route]
    while line.head != NONE:
        contact = network.contacts[line.head]
        count_wait(state, tally, contact, ANSWERED, contact.waited + last.end - contact.since)
        tally.excess[skill.pool, last.tally_period] += int(
            min(contact.left * handle_time(state, contact, skill), 2.0**50) / 1e3 + 0.5
        )
        line.head = contact.behind
