"""Work that agents drop and take up again, and that is left over at the end."""

from sim_service.kernel.agents import release
from sim_service.kernel.calendar import cancel
from sim_service.kernel.events import handle_time
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.network.chains import append, prepend, remove
from sim_service.kernel.network.state import UNFINISHED, WAITING, Network
from sim_service.kernel.state import ANSWERED, NONE, Centre, Index, Record, Tally
from sim_service.kernel.tally import count_wait


@inlined
def take_up(network: Network, number: Index) -> None:
    desk = network.desks[network.contacts[number].pool]
    append(network.contacts, desk.work, number)
    desk.droppable += 1


@inlined
def put_down(network: Network, number: Index) -> None:
    desk = network.desks[network.contacts[number].pool]
    remove(network.contacts, desk.work, number)
    desk.droppable -= 1


@inlined
def drop(centre: Centre, network: Network, pool: Index, now: int) -> None:
    """The work that was taken up last goes back to the head of its line, where other pools may find it."""
    number = network.desks[pool].work.tail
    contact = network.contacts[number]
    put_down(network, number)
    cancel(centre, number)
    contact.left = (centre.slots[number].due - now) / max(contact.length, 1.0)
    contact.since, contact.state = now, WAITING
    prepend(network.contacts, centre.queues[contact.queue], number)
    centre.queues[contact.queue].length += 1
    release(centre.pools[pool], now)
    centre.clock.wake = now


@inlined
def drop_out_of_hours(centre: Centre, network: Network, now: int) -> None:
    """All of it at closing; else that of the agents whose time is over."""
    for pool in range(len(centre.pools)):
        while network.desks[pool].droppable and (centre.pools[pool].idle < 0 or not network.moment.takes_work):
            drop(centre, network, pool, now)


@inlined
def count_unfinished(network: Network, tally: Tally, step: Record) -> None:
    for queue in range(len(network.kinds) if step.ends_period else 0):
        tally.flow[queue, step.book, UNFINISHED] += network.kinds[queue].unfinished


@called
def count_leftover_work(centre: Centre, network: Network, tally: Tally, queue: int) -> None:
    """It has waited until the horizon's end, and is overtime for the first pool that it tries."""
    line, last = centre.queues[queue], centre.steps[-1]
    skill = centre.routes[line.first_route]
    while line.head != NONE:
        contact = network.contacts[line.head]
        count_wait(centre, tally, contact, ANSWERED, contact.waited + last.end - contact.since)
        tally.excess[skill.pool, last.book] += int(
            min(contact.left * handle_time(centre, contact, skill), 2.0**50) / 1e3 + 0.5
        )
        line.head = contact.behind
