"""This module handles agents who hold several chats at once, each of which goes more slowly for the others.

Whenever an agent's number of chats changes, the time that is left of each is scaled to the new speed, and its end is
moved on the timing wheel.
"""

import numpy as np

from sim_service.kernel.event_loop.agents import occupy, release
from sim_service.kernel.event_loop.linked_lists import append, remove
from sim_service.kernel.event_loop.state import CentreState
from sim_service.kernel.event_loop.timing_wheel import cancel, insert
from sim_service.kernel.handle_times import time_after
from sim_service.kernel.jit import inlined
from sim_service.kernel.state import NONE, Index, RunState

_NO_LIMIT = 2**30


@inlined
def least_busy_chat_agent(centre: CentreState, pool: Index, concurrency: int) -> Index:
    """Return the agent with the fewest chats among those who hold some and can take more, or NONE.

    Among equals, it is the first who came to that number.
    """
    for count in range(1, concurrency):
        if centre.chat_agents[pool, count].head != NONE:
            return centre.chat_agents[pool, count].head
    return np.uint32(NONE)


@inlined
def _set_chat_count(state: RunState, centre: CentreState, number: Index, pool: Index, count: int, now: int) -> None:
    """Set an agent's number of chats, and move the ends of those in hand to match the new speed."""
    agent = centre.agents[number]
    if 0 < agent.count < agent.limit:
        remove(centre.agents, centre.chat_agents[pool, agent.count], number)
    chat = agent.chats.head
    agent.limit = _NO_LIMIT
    while chat != NONE:
        queue = centre.contacts[chat].queue
        agent.limit = min(agent.limit, centre.features[queue].concurrency)
        before = centre.slowdowns[queue, agent.count]
        later = centre.slowdowns[queue, count]
        if later != before:
            cancel(centre, chat)
            insert(
                centre, chat, time_after(now, (centre.slots[chat].due - now) * later / before), state.pools[pool].rank
            )
        chat = centre.contacts[chat].behind
    agent.count = count


@inlined
def begin_chat(state: RunState, centre: CentreState, chat: Index, now: int) -> None:
    """Give a chat to an idle agent of its pool, or else to the least busy one, and schedule its end."""
    contact = centre.contacts[chat]
    current = centre.current
    concurrency = centre.features[contact.queue].concurrency
    if state.pools[contact.pool].idle > 0:
        occupy(state.pools[contact.pool], now)
        number = current.first_free
        if number == NONE:
            number = current.first_unused
            current.first_unused += 1
        else:
            current.first_free = centre.agents[number].behind
        centre.agents[number].count = centre.agents[number].chats.head = 0
    else:
        number = least_busy_chat_agent(centre, contact.pool, concurrency)
    agent = centre.agents[number]
    contact.agent = number
    _set_chat_count(state, centre, number, contact.pool, agent.count + 1, now)
    append(centre.contacts, agent.chats, chat)
    agent.limit = min(agent.limit, concurrency)
    if agent.count < agent.limit:
        append(centre.agents, centre.chat_agents[contact.pool, agent.count], number)
    end = time_after(now, contact.length * centre.slowdowns[contact.queue, agent.count])
    insert(centre, chat, end, state.pools[contact.pool].rank)


@inlined
def end_chat(state: RunState, centre: CentreState, chat: Index, now: int) -> bool:
    """Take a finished chat from its agent, and tell whether the agent is now idle."""
    contact = centre.contacts[chat]
    agent = centre.agents[contact.agent]
    remove(centre.contacts, agent.chats, chat)
    _set_chat_count(state, centre, contact.agent, contact.pool, agent.count - 1, now)
    if agent.count:
        append(centre.agents, centre.chat_agents[contact.pool, agent.count], contact.agent)
        return False
    agent.behind = centre.current.first_free
    centre.current.first_free = contact.agent
    return release(state.pools[contact.pool], now)
