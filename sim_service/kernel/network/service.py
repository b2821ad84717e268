"""From a line to an agent."""

from sim_service.kernel.agents import occupy
from sim_service.kernel.calendar import cancel, insert
from sim_service.kernel.events import after, handle_time
from sim_service.kernel.jit import inlined
from sim_service.kernel.network.chains import remove
from sim_service.kernel.network.chat import begin_chat
from sim_service.kernel.network.deferred import drop, take_up
from sim_service.kernel.network.matching import can_drop, choose_route, choose_skill, has_room
from sim_service.kernel.network.state import SERVED, Network
from sim_service.kernel.routing import NOBODY
from sim_service.kernel.state import ANSWERED, NONE, Centre, Index, Record, Tally
from sim_service.kernel.tally import count_no_wait, count_service, count_wait


@inlined
def serve(centre: Centre, network: Network, tally: Tally, number: Index, skill: Record, now: int) -> None:
    contact, kind = network.contacts[number], network.kinds[skill.queue]
    if not has_room(centre, network, skill):
        drop(centre, network, skill.pool, now)
    contact.state, contact.pool, contact.length = SERVED, skill.pool, handle_time(centre, contact, skill)
    contact.waited += now - contact.since
    if not contact.is_begun:
        count_service(centre, tally, contact, skill)
    contact.is_begun = True
    if kind.deferred:
        take_up(network, number)
    elif contact.waited:
        count_wait(centre, tally, contact, ANSWERED, contact.waited)
    else:
        count_no_wait(centre, tally, contact)
    if kind.concurrency > 1:
        begin_chat(centre, network, number, now)
    else:
        occupy(centre.pools[skill.pool], now)
        insert(centre, number, after(now, contact.left * contact.length * network.slowdowns[skill.queue, 1]))


@inlined
def leave_line(centre: Centre, network: Network, number: Index) -> None:
    queue = network.contacts[number].queue
    remove(network.contacts, centre.queues[queue], number)
    centre.queues[queue].length -= 1
    centre.clock.waiting -= not network.kinds[queue].deferred


@inlined
def _serve_head(centre: Centre, network: Network, tally: Tally, skill: Record, now: int) -> None:
    number = centre.queues[skill.queue].head
    leave_line(centre, network, number)
    if network.contacts[number].has_patience:
        cancel(centre, number)
    serve(centre, network, tally, number, skill, now)


@inlined
def fill(centre: Centre, network: Network, tally: Tally, pool: Record, newly_idle: int, now: int) -> None:
    """A pool takes what waits, as far as it has room, and up to so many idle agents."""
    while newly_idle > 0 or pool.idle == 0:
        place = choose_skill(centre, network, pool, now)
        if place == NOBODY:
            return
        _serve_head(centre, network, tally, centre.skills[place], now)
        newly_idle -= 1


@inlined
def offer_line(centre: Centre, network: Network, tally: Tally, queue: Record, now: int) -> None:
    """Offers waiting contacts to the pools, and sets the alarm for the next delay to run out."""
    while queue.head != NONE:
        arrival = network.contacts[queue.head].arrival
        route = choose_route(centre, network, queue, now - arrival)
        if route == NOBODY:
            for place in range(queue.first_route, queue.end_route):
                skill = centre.routes[place]
                if arrival + skill.own_delay > now and (has_room(centre, network, skill) or can_drop(network, skill)):
                    centre.clock.wake = min(centre.clock.wake, arrival + skill.own_delay)
            return
        _serve_head(centre, network, tally, centre.routes[route], now)
