"""This module defines the data that the event loop needs beside the RunState.

A contact has one slot of the timing wheel for as long as it is in the centre, and the slot's number is also its own.
"""

from typing import NamedTuple

from sim_service.kernel.state import QUANTILE_TABLE, Array, Record, Records, record

# A contact's status, which says what its next event is: it hangs up, is finished, or comes back.
WAITING, SERVED, AWAY = range(3)
# These come after the ends of contacts that are due at the same moment, which have the rank of their pool.
RETURN_RANK, HANG_UP_RANK = 2**16, 2**16 + 1
# The columns of Tally.flow.
BLOCKED, UNFINISHED = range(2)

# An entry of the timing wheel.
SLOT = record(due="i8", next="u4", rank="u4")
CLOCK = record(
    next_due="i8",  # the earliest time on the timing wheel
    recheck_at="i8",  # when a pool may next be allowed to take a call that is already waiting
    shift="u8",  # a bucket of the wheel is 2**shift ticks wide
    mask="u8",  # the number of buckets, less one
    pending="i8",  # the number of entries on the wheel
    first_free="u4",  # the head of the list of freed slots
    first_unused="u4",  # the first slot that this run has not used yet
    waiting="i4",  # live contacts in all lines
)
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
    first_transfer="u4",  # its entries in CentreState.transfers are those from first_transfer up to end_transfer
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


class CentreState(NamedTuple):
    """A CentreState holds a run's event calendar, contacts, chat agents and deferred work. Each thread has its own."""

    clock: Record  # CLOCK
    current: Record  # CURRENT
    slots: Records  # SLOT, one for each contact
    buckets: Array  # the first slot of each bucket of the timing wheel [bucket]
    occupied: Array  # a bit for each bucket that has an entry
    specialists_first: Array  # pool numbers, in the order of their ranks
    contacts: Records  # CONTACT [slot]
    features: Records  # QUEUE_FEATURES [queue]
    sources: Records  # SOURCE [queue]
    slowdowns: Array  # [queue, chats in hand]
    transfers: Records  # FOLLOW_UP, sorted by queue
    agents: Records  # AGENT, one for each who holds chats
    chat_agents: Records  # LINKED_LIST of the agents who could take another chat [pool, chats in hand]
    deferred_work: Records  # DEFERRED_WORK [pool]
    is_open: Array  # [step, and one more]
