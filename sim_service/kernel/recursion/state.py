"""This module defines the data that the recursion needs beside the RunState.

The recursion compares *keys*. A key is a time, followed by the kind of event that happens then, and last by a code that
names a skill. So one comparison also breaks every tie, in the order in which the event loop would take the events.
"""

from typing import NamedTuple

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import Array, Index, Records, record
from sim_service.kernel.vector import WIDTH

LANES = 2 * WIDTH  # while one vector of lanes waits for its stores, the other has work
VECTORS_AT_ONCE = 4  # of a pool's list, in one turn of the loop that sorts it

CODE_BITS = 8
TIME_SHIFT = CODE_BITS + 2
MOST_SKILLS = 2**CODE_BITS
# The kinds of event, in the order in which those of one moment happen.
DELAY_ENDS, AGENT_JOINS, CALL_ENDS, CALL_ARRIVES = (kind << CODE_BITS for kind in range(4))

# What the formula needs of a skill.
TERM = record(
    head="i8",  # where its queue's row of RecursionState.heads begins
    free="i8",  # where its row of RecursionState.free begins
    # Adding this to the time of an arrival gives the key at which the pool sees the call. The code is the route's
    # place, so of several idle pools the queue's favourite wins.
    seen="i8",
)
LANE = record(
    step="i8",
    step_ends="i8",  # the least key that belongs to a later step
    seed="u8",
    row="u4",  # of the staffings
    batch="u4",
    # Where its part of each of these totals begins, counted as if they were flat.
    waits="u8",
    served="u8",
)
LANE_POOL = record(
    work="i8",  # ticks that the agents on duty spend on their calls, from the step's beginning on
    staff="i4",
    leaving="i4",  # agents beyond the staffing who were still busy when it last changed
)


class RecursionState(NamedTuple):
    """A RecursionState holds the state of every lane. Each thread has its own.

    Its arrays are flat, and `at` gives the place of [row, lane]. The number of lanes is then a constant of the code.
    """

    terms: Records  # TERM, in the order in which agents who come free at one moment look at queues [skill]
    skills: Records  # SKILL, for each kind of event and code [key without its time]
    lanes: Records  # LANE [lane]
    pools: Records  # LANE_POOL [pool, lane]
    waits: Array  # this and the next are those of the RequestTotals, flattened
    served: Array
    starts: Array  # the key of the next start [lane]
    head_calls: Array  # the number of the first call that is not yet settled [queue, lane]
    heads: Array  # its arrival, as a key [queue, lane]
    # The key of the first free agent [pool, lane]. Further rows are for the queues with a threshold, each of which
    # waits for a later agent [pools + queue, lane].
    free: Array
    # The keys at which agents come free, in rising order [pool, lane, place]. Those on duty begin at `first_on_duty`,
    # and after them all is NEVER. Those who are leaving come just before.
    ends: Array
    list_length: Index
    first_on_duty: Index
    sweep: Index  # so many keys are sorted without asking whether that is needed, since asking is slower
    moved: Array  # scratch space for one pool [agent]


@inlined
def at(row: Index, lane: Index) -> Index:
    """Return the place of [row, lane] in a flat array."""
    return np.uint64(row) * np.uint64(LANES) + np.uint64(lane)
