"""This module defines the data that the network's loop needs beside the RunState.

A contact has one slot of the timing wheel for as long as it is in the centre, and the slot's number is also its own.
"""

from typing import NamedTuple

from sim_service.kernel.state import QUANTILE_TABLE, Array, Record, Records, record

# A contact's status, which says what its next event is: it hangs up, is finished, or comes back.
WAITING, SERVED, AWAY = range(3)
# The columns of Tally.flow.
BLOCKED, UNFINISHED = range(2)

CONTACT = record(
    arrival="i8",
    since="i8",  # when it last came to its line
    waited="i8",  # its wait before that
    stream="u8",  # the random stream of all that is drawn for this caller
    left="f8",  # the share of its work still to do
    length="f8",  # the handle time of all its work, with its present agent
    size="f4",  # this and the next are as in CALL
    size_bits="u4",
    ahead="u4",  # its neighbours in a line, among an agent's chats, or among a pool's deferred work
    behind="u4",
    agent="u4",  # who holds it, if it is a chat
    pool="u4",
    queue="u2",
    tally_period="u2",
    stage="u1",  # transfers so far
    tries="u1",  # redials at this stage
    visits="u1",
    status="u1",
    has_patience="?",
    is_begun="?",
)
# A transfer or a redial.
FOLLOW_UP = record(
    cutoff="i8",  # it happens if 32 random bits are under this
    mean="f8",  # this and the next give the pause before it
    table=QUANTILE_TABLE,
    queue="u4",
)
QUEUE_FEATURES = record(
    concurrency="i4",
    max_waiting="i4",
    backlog="i4",
    unfinished="i4",  # deferred contacts that have arrived and are not finished
    first_transfer="u4",  # its entries in NetworkState.transfers are those from first_transfer up to end_transfer
    end_transfer="u4",
    redial=FOLLOW_UP,
    deferred="?",
)
LINKED_LIST = record(tail="u4", head="u4")  # in this order, or Numba takes a QUEUE for a subtype of it, and warns
# An agent who holds chats.
AGENT = record(
    chats=LINKED_LIST,
    count="i4",
    limit="i4",  # the lowest concurrency among the chats
    ahead="u4",
    behind="u4",
)
# The deferred contacts that a pool's agents are working on, and their number.
DEFERRED_WORK = record(contacts=LINKED_LIST, preemptible="i4")
# Where the run is now.
CURRENT = record(
    step="i8",
    tally_period="u4",
    is_open="?",
    takes_work="?",  # whether agents may start deferred work now
    has_deferred="?",  # whether the model has any
    clears_work="?",  # whether agents finish it after the last step, as they do in steady state
    first_free="u4",  # this and the next hand out AGENT records, as those of CLOCK do slots
    first_unused="u4",
)


class NetworkState(NamedTuple):
    """A NetworkState holds a run's contacts, its chat agents and its deferred work. Each thread has its own."""

    current: Record  # CURRENT
    contacts: Records  # CONTACT [slot]
    features: Records  # QUEUE_FEATURES [queue]
    sources: Records  # SOURCE [queue]
    slowdowns: Array  # [queue, chats in hand]
    transfers: Records  # FOLLOW_UP, sorted by queue
    agents: Records  # AGENT, one for each who holds chats
    chat_agents: Records  # LINKED_LIST of the agents who could take another chat [pool, chats in hand]
    deferred_work: Records  # DEFERRED_WORK [pool]
    is_open: Array  # [step, and one more]
