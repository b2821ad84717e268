"""This module handles agents who hold several chats at once, each of which goes more slowly for the others.

Whenever an agent's number of chats changes, the time that is left of each is scaled to the new speed, and its end is
moved on the timing wheel.
"""

import numpy as np

from sim_service.kernel.agents import occupy, release
from sim_service.kernel.events import time_after
from sim_service.kernel.jit import inlined
from sim_service.kernel.network.linked_lists import append, remove
from sim_service.kernel.network.state import NetworkState
from sim_service.kernel.state import NONE, Index, RunState
from sim_service.kernel.timing_wheel import cancel, insert

_NO_LIMIT = 2**30


@inlined
def least_busy_chat_agent(network: NetworkState, pool: Index, concurrency: int) -> Index:
    """Return the agent with the fewest chats among those who hold some and can take more, or NONE.

    Among equals, it is the first who came to that number.
    """
    for count in range(1, concurrency):
        if network.chat_agents[pool, count].head != NONE:
            return network.chat_agents[pool, count].head
    return np.uint32(NONE)


@inlined
def _set_chat_count(state: RunState, network: NetworkState, number: Index, pool: Index, count: int, now: int) -> None:
    """Set an agent's number of chats, and move the ends of those in hand to match the new speed."""
    agent = network.agents[number]
    if 0 < agent.count < agent.limit:
        remove(network.agents, network.chat_agents[pool, agent.count], number)
    chat = agent.chats.head
    agent.limit = _NO_LIMIT
    while chat != NONE:
        queue = network.contacts[chat].queue
        agent.limit = min(agent.limit, network.features[queue].concurrency)
        before = network.slowdowns[queue, agent.count]
        later = network.slowdowns[queue, count]
        if later != before:
            cancel(state, chat)
            insert(state, chat, time_after(now, (state.slots[chat].due - now) * later / before))
        chat = network.contacts[chat].behind
    agent.count = count


@inlined
def begin_chat(state: RunState, network: NetworkState, chat: Index, now: int) -> None:
    """Give a chat to an idle agent of its pool, or else to the least busy one, and schedule its end."""
    contact = network.contacts[chat]
    current = network.current
    concurrency = network.features[contact.queue].concurrency
    if state.pools[contact.pool].idle > 0:
        occupy(state.pools[contact.pool], now)
        number = current.first_free
        if number == NONE:
            number = current.first_unused
            current.first_unused += 1
        else:
            current.first_free = network.agents[number].behind
        network.agents[number].count = network.agents[number].chats.head = 0
    else:
        number = least_busy_chat_agent(network, contact.pool, concurrency)
    agent = network.agents[number]
    contact.agent = number
    _set_chat_count(state, network, number, contact.pool, agent.count + 1, now)
    append(network.contacts, agent.chats, chat)
    agent.limit = min(agent.limit, concurrency)
    if agent.count < agent.limit:
        append(network.agents, network.chat_agents[contact.pool, agent.count], number)
    insert(state, chat, time_after(now, contact.length * network.slowdowns[contact.queue, agent.count]))


@inlined
def end_chat(state: RunState, network: NetworkState, chat: Index, now: int) -> bool:
    """Take a finished chat from its agent, and tell whether the agent is now idle."""
    contact = network.contacts[chat]
    agent = network.agents[contact.agent]
    remove(network.contacts, agent.chats, chat)
    _set_chat_count(state, network, contact.agent, contact.pool, agent.count - 1, now)
    if agent.count:
        append(network.agents, network.chat_agents[contact.pool, agent.count], contact.agent)
        return False
    agent.behind = network.current.first_free
    network.current.first_free = contact.agent
    return release(state.pools[contact.pool], now)
