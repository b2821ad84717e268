"""The network's data, beside the Centre. A contact has a slot of the calendar for as long as it is there."""

from typing import NamedTuple

from sim_service.kernel.state import CURVE, Array, Record, Records, record

WAITING, SERVED, AWAY = range(3)  # a contact's next event: it hangs up, is finished, or comes back
BLOCKED, UNFINISHED = range(2)  # the columns of Tally.flow

CONTACT = record(
    arrival="i8",
    since="i8",  # when it last came to its line
    waited="i8",  # before that
    luck="u8",  # all that is drawn for this caller comes from it
    left="f8",  # the share of its work still to do
    length="f8",  # of all its work, with its present agent
    size="f4",
    work="u4",
    ahead="u4",  # its neighbours in a line, among an agent's chats, or among a pool's deferred work
    behind="u4",
    agent="u4",  # who holds it, if it is a chat
    pool="u4",
    queue="u2",
    book="u2",
    stage="u1",  # transfers so far
    tries="u1",  # redials at this stage
    visits="u1",
    state="u1",
    has_patience="?",
    is_begun="?",
)
PAUSE = record(ceiling="i8", mean="f8", curve=CURVE, queue="u4")  # taken if 32 random bits are under the ceiling
KIND = record(
    concurrency="i4",
    max_waiting="i4",
    backlog="i4",
    unfinished="i4",
    first_transfer="u4",
    end_transfer="u4",
    redial=PAUSE,
    deferred="?",
)
CHAIN = record(tail="u4", head="u4")  # in this order, or Numba takes a QUEUE for a kind of it, and warns
AGENT = record(chats=CHAIN, count="i4", limit="i4", ahead="u4", behind="u4")
DESK = record(work=CHAIN, droppable="i4")
MOMENT = record(
    step="i8", book="u4", is_open="?", takes_work="?", has_deferred="?", clears_work="?", free="u4", unused="u4"
)


class Network(NamedTuple):
    moment: Record  # MOMENT; `free` and `unused` hand out agents
    contacts: Records  # CONTACT [slot]
    kinds: Records  # KIND [queue]
    sources: Records  # SOURCE [queue]
    slowdowns: Array  # [queue, chats in hand]
    transfers: Records  # PAUSE, by queue
    agents: Records  # AGENT, one for each who holds chats
    rooms: Records  # CHAIN of the agents who could take another [pool, chats in hand]
    desks: Records  # DESK, the deferred work in hand [pool]
    is_open: Array  # [step, and one more]
