"""Agents who hold several chats, each going more slowly for the others."""

import numpy as np

from sim_service.kernel.agents import occupy, release
from sim_service.kernel.calendar import cancel, insert
from sim_service.kernel.events import after
from sim_service.kernel.jit import inlined
from sim_service.kernel.network.chains import append, remove
from sim_service.kernel.network.state import Network
from sim_service.kernel.state import NONE, Centre, Index

_NO_LIMIT = 2**30


@inlined
def agent_with_room(network: Network, pool: Index, concurrency: int) -> Index:
    """Of those who hold chats, one with the fewest: the first to come to that number. NONE if all are full."""
    for count in range(1, concurrency):
        if network.rooms[pool, count].head != NONE:
            return network.rooms[pool, count].head
    return np.uint32(NONE)


@inlined
def _recount(centre: Centre, network: Network, number: Index, pool: Index, count: int, now: int) -> None:
    """The chats in an agent's chain go on at the speed for a new count."""
    agent = network.agents[number]
    if 0 < agent.count < agent.limit:
        remove(network.agents, network.rooms[pool, agent.count], number)
    chat, agent.limit = agent.chats.head, _NO_LIMIT
    while chat != NONE:
        queue = network.contacts[chat].queue
        agent.limit = min(agent.limit, network.kinds[queue].concurrency)
        before, later = network.slowdowns[queue, agent.count], network.slowdowns[queue, count]
        if later != before:
            cancel(centre, chat)
            insert(centre, chat, after(now, (centre.slots[chat].due - now) * later / before))
        chat = network.contacts[chat].behind
    agent.count = count


@inlined
def begin_chat(centre: Centre, network: Network, chat: Index, now: int) -> None:
    contact, moment = network.contacts[chat], network.moment
    concurrency = network.kinds[contact.queue].concurrency
    if centre.pools[contact.pool].idle > 0:
        occupy(centre.pools[contact.pool], now)
        number = moment.free
        if number == NONE:
            number = moment.unused
            moment.unused += 1
        else:
            moment.free = network.agents[number].behind
        network.agents[number].count = network.agents[number].chats.head = 0
    else:
        number = agent_with_room(network, contact.pool, concurrency)
    agent, contact.agent = network.agents[number], number
    _recount(centre, network, number, contact.pool, agent.count + 1, now)
    append(network.contacts, agent.chats, chat)
    agent.limit = min(agent.limit, concurrency)
    if agent.count < agent.limit:
        append(network.agents, network.rooms[contact.pool, agent.count], number)
    insert(centre, chat, after(now, contact.length * network.slowdowns[contact.queue, agent.count]))


@inlined
def end_chat(centre: Centre, network: Network, chat: Index, now: int) -> bool:
    """Returns whether its agent is now idle."""
    contact = network.contacts[chat]
    agent = network.agents[contact.agent]
    remove(network.contacts, agent.chats, chat)
    _recount(centre, network, contact.agent, contact.pool, agent.count - 1, now)
    if agent.count:
        append(network.agents, network.rooms[contact.pool, agent.count], contact.agent)
        return False
    agent.behind, network.moment.free = network.moment.free, contact.agent
    return release(centre.pools[contact.pool], now)
