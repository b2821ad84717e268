"""The network's data, beside the Centre. A contact has a slot of the calendar for as long as it is there."""

from typing import NamedTuple

from sim_service.kernel.state import QUANTILE_TABLE, Array, Record, Records, record

WAITING, SERVED, AWAY = range(3)  # a contact's next event: it hangs up, is finished, or comes back
BLOCKED, UNFINISHED = range(2)  # the columns of Tally.flow

CONTACT = record(
    arrival="i8",
    since="i8",  # when it last came to its line
    waited="i8",  # before that
    stream="u8",  # all that is drawn for this caller comes from it
    left="f8",  # the share of its work still to do
    length="f8",  # of all its work, with its present agent
    size="f4",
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
FOLLOW_UP = record(
    cutoff="i8", mean="f8", table=QUANTILE_TABLE, queue="u4"
)  # taken if 32 random bits are under the ceiling
QUEUE_FEATURES = record(
    concurrency="i4",
    max_waiting="i4",
    backlog="i4",
    unfinished="i4",
    first_transfer="u4",
    end_transfer="u4",
    redial=FOLLOW_UP,
    deferred="?",
)
LINKED_LIST = record(tail="u4", head="u4")  # in this order, or Numba takes a QUEUE for a kind of it, and warns
AGENT = record(chats=LINKED_LIST, count="i4", limit="i4", ahead="u4", behind="u4")
DEFERRED_WORK = record(contacts=LINKED_LIST, preemptible="i4")
CURRENT = record(
    step="i8",
    tally_period="u4",
    is_open="?",
    takes_work="?",
    has_deferred="?",
    clears_work="?",
    first_free="u4",
    first_unused="u4",
)


class NetworkState(NamedTuple):
    current: Record  # MOMENT; `free` and `first_unused` hand out agents
    contacts: Records  # CONTACT [slot]
    features: Records  # KIND [queue]
    sources: Records  # SOURCE [queue]
    slowdowns: Array  # [queue, chats in hand]
    transfers: Records  # PAUSE, by queue
    agents: Records  # AGENT, one for each who holds chats
    chat_agents: Records  # CHAIN of the agents who could take another [pool, chats in hand]
    deferred_work: Records  # DESK, the deferred work in hand [pool]
    is_open: Array  # [step, and one more]
