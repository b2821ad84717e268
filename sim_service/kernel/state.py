"""This module defines the kernel's data, as NumPy structured arrays.

Compiled code reads a record's fields as attributes, and plain Python fills them by their names as strings. Indices are
unsigned, which spares Numba a test for negative ones.

A run is a sequence of *steps*, within each of which arrival rates and staffing are constant. A *tally period* is the
period in which a call is counted. There is one for each reported period, and after those come the ones that collect
the warm-up and cool-down, which are not reported.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one element of a structured array
Records = Any  # such an array, whose elements have their fields as attributes in compiled code
Index = Any  # an unsigned NumPy integer

TICKS_PER_SECOND = 1_000_000
LATEST = 2**52 - 1  # 142 years, by which every call is over; this leaves room for the recursion's keys
NEVER = 2**62  # a time later than any event
AGENT_BITS = 14  # a staffing is a fixed-point number of agents, with so many bits after the point
NONE = 0  # call 0 and slot 0 end every list, and are never due

# How a wait ends. A stranded call is one that nobody would ever take and that never hangs up.
ANSWERED, ABANDONED, STRANDED = range(3)
OUTCOMES = 3
# The routing rules.
STATIC_PRIORITY, THRESHOLD_PRIORITY, QUEUE_RATIO = range(3)


def record(**fields: Any) -> np.dtype[np.void]:
    """Return a structured type with the given fields, aligned as a C struct is."""
    return np.dtype(list(fields.items()), align=True)


# A distribution with mean 1.
QUANTILE_TABLE = record(
    offset="u4",  # where its table begins in RunState.quantiles
    values="u4",  # the number of equally likely values, or 0 for a table that is interpolated
)
CALL = record(
    arrival="i8",
    deadline="i8",  # when the caller hangs up if still waiting, or NEVER
    size="f4",  # its handle time, as a multiple of the mean
    size_bits="u4",  # the random bits that gave `size`, for a pool with a distribution of its own
    queue="u2",
    tally_period="u2",
    behind="u4",  # the next call of its queue, or NONE
)
# What one queue's calls are drawn from.
SOURCE = record(
    handle=QUANTILE_TABLE,
    patience=QUANTILE_TABLE,
    mean_patience="f8",  # 0 if callers never hang up
    day_factor=QUANTILE_TABLE,  # the queue's own forecast error
    cumulative_calls="f8",  # expected in the current step, in this queue and those before it
    cutoff="i8",  # the same, as a share of 2**32
    mean_milliseconds="f8",  # of its handle times
    last_call="u4",  # so far
    calls="i8",  # this and the next count the current step
    work="i8",
)
RUN_STEP = record(
    end="i8",
    tally_period="u4",
    on_duty="i4",  # the period whose agents are at work, or -1 for nobody
    day="u4",  # the day whose draw rounds the staffing
    ends_period="?",
)
QUEUE = record(
    head="u4",
    tail="u4",
    length="i4",
    threshold="i4",
    first_route="u4",  # its entries in RunState.routes are those from first_route up to end_route
    end_route="u4",
    ratio="f8",
)
POOL = record(
    idle="i4",  # below 0 while more agents are busy than the pool has
    staff="i4",
    joined="i4",  # the change in `staff` at the start of the current step
    rank="u4",  # among agents who come free at one moment, those with the fewest skills choose first
    first_skill="u4",  # its entries in RunState.skills are those from first_skill up to end_skill
    end_skill="u4",
    idle_time="i8",  # this and the next are timers, which event_loop/agents.py explains
    excess_time="i8",
    ratio="f8",
)
SKILL = record(
    queue="u4",
    pool="u4",
    number="u4",  # its place in the model
    priority="i4",
    mean="f8",  # handle time
    delay="i8",  # how long a call must wait before the pool sees it
    own_delay="i8",  # the delay as given, also where route_to leaves the pool out
    handle=QUANTILE_TABLE,
    has_own_table="?",  # whether `handle` differs from the queue's
    tied="?",  # whether the next skill has the same priority
    padding="i8",  # to 64 bytes, so that finding a record takes a shift
)
SETTINGS = record(
    rule="i4",
    has_delays="?",
    has_thresholds="?",
    first_counted_step="u4",  # the step after any warm-up
    end_counted_step="u4",
    first_period="u4",
    tally_periods="u4",
    reported_periods="u4",  # these are the first tally periods
    bands="u4",  # of waiting time
    day_factor=QUANTILE_TABLE,  # the whole centre's forecast error
)


class Demand(NamedTuple):
    """A Demand holds what calls are drawn from, and the scratch arrays for drawing them."""

    sources: Records  # SOURCE [queue]
    calls: Array  # expected calls [step, queue]
    days: Array  # the day whose forecast error applies [step]
    strata: Index  # as in EvaluateRequest
    drawn: Array  # calls and milliseconds of work in the latest draw [queue, tally period, 2]
    block: Array  # the random numbers of a vector of calls [kind, call], flattened


class RunState(NamedTuple):
    """A RunState holds the model and the drawn calls, which both loops use. Each thread has its own."""

    settings: Record  # SETTINGS
    queues: Records  # QUEUE [queue]
    pools: Records  # POOL [pool]
    skills: Records  # SKILL, sorted by pool and priority
    routes: Records  # SKILL, sorted by queue and the queue's preference
    handle_time_factors: Array  # the period's mean handle time over the queue's usual one [tally period, queue]
    quantiles: Array  # the quantile tables of all distributions, end to end
    wait_edges: Array  # the longest wait of each band but the last [band]
    steps: Records  # RUN_STEP [step]
    calls: Records  # CALL; those of one seed are sorted by arrival


class Tally(NamedTuple):
    """A Tally holds the sums over the runs of one staffing and batch."""

    waits: Array  # calls and milliseconds [queue, tally period, outcome, band, 2], flattened
    busy: Array  # milliseconds [pool, tally period]
    excess: Array  # milliseconds busy beyond the staffing; in the last period, also after it [pool, tally period]
    served: Array  # calls [skill]
    backlog: Array  # calls waiting when counting starts and when it stops [queue, 2]
    flow: Array  # blocked and unfinished contacts [queue, tally period, 2]; without queues for plain calls


class RequestTotals(NamedTuple):
    """A RequestTotals holds every Tally of a request, each array led by [staffing, batch], and the calls drawn."""

    waits: Array
    busy: Array
    excess: Array
    served: Array
    backlog: Array
    flow: Array
    offered: Array  # calls and milliseconds of work [batch, queue, tally period, 2]
