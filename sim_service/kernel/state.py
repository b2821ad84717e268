"""The kernel's data. Indices are unsigned, which spares Numba a test for negative ones."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one element of a structured array
Records = Any  # such an array, whose elements have their fields as attributes in compiled code
Index = Any  # an unsigned NumPy integer

TICKS_PER_SECOND = 1_000_000
NEVER = 2**62
AGENT_BITS = 14  # a staffing counts in such fractions of an agent
NONE = 0  # call 0 and slot 0 end every list, and are never due
ANSWERED, ABANDONED, STRANDED = range(3)
STATIC_PRIORITY, THRESHOLD_PRIORITY, QUEUE_RATIO = range(3)


def record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


# A distribution with mean 1. `values` is 0 for an interpolated curve, else the number of equally likely ones.
QUANTILE_TABLE = record(offset="u4", values="u4")
CALL = record(arrival="i8", deadline="i8", size="f4", size_bits="u4", queue="u2", tally_period="u2", behind="u4")
SLOT = record(due="i8", next="u4", pool="u4")
SOURCE = record(
    handle=QUANTILE_TABLE,
    patience=QUANTILE_TABLE,
    mean_patience="f8",
    day_factor=QUANTILE_TABLE,
    cumulative_calls="f8",
    cutoff="i8",
)
# A stretch of a run. Its counts go to a book, and its agents are those of the period `on_duty`, or nobody at -1.
RUN_STEP = record(end="i8", tally_period="u4", on_duty="i4", day="u4", ends_period="?")
QUEUE = record(
    head="u4",
    tail="u4",
    length="i4",  # counts callers who have hung up unnoticed, except under queue ratios
    threshold="i4",
    first_route="u4",
    end_route="u4",
    ratio="f8",
)
POOL = record(
    idle="i4",  # below 0 while more agents are busy than the pool has
    staff="i4",
    joined="i4",
    stream="u8",  # the stream of what is added to its staffing each day, before that is rounded down
    first_skill="u4",
    end_skill="u4",
    idle_time="i8",
    excess_time="i8",
    ratio="f8",
)
SKILL = record(
    queue="u4",
    pool="u4",
    number="u4",  # its place in the model
    priority="i4",
    mean="f8",
    delay="i8",
    own_delay="i8",  # as given, also where route_to leaves the pool out
    handle=QUANTILE_TABLE,
    has_own_table="?",
    tied="?",  # the next skill has the same priority
)
CLOCK = record(
    next_due="i8",
    recheck_at="i8",  # when a waiting call may next come into a pool's sight
    shift="u8",
    mask="u8",
    pending="i8",
    first_free="u4",
    first_unused="u4",
    next_deadline="u4",
    waiting="i4",
)
SETTINGS = record(
    rule="i4",
    has_delays="?",
    tracks_hang_ups="?",
    first_counted_step="u4",  # the step after any warm-up
    end_counted_step="u4",
    first_period="u4",
    tally_periods="u4",
    reported_periods="u4",  # which come first
    bands="u4",
    day_factor=QUANTILE_TABLE,
)


class Demand(NamedTuple):
    """What calls are drawn from."""

    sources: Records  # SOURCE [queue]
    calls: Array  # expected [step, queue]
    means: Array  # handle time in ticks [queue]
    days: Array  # that each have a forecast error [step]
    drawn: Array  # calls and milliseconds of work in the latest draw [queue, book, 2]
    sort_buffer: Array  # room for sorting calls
    digit_starts: Array


class RunState(NamedTuple):
    """The state of a run."""

    settings: Record  # RULES
    clock: Record  # CLOCK
    queues: Records  # QUEUE [queue]
    pools: Records  # POOL [pool]
    skills: Records  # SKILL, by pool and priority
    routes: Records  # SKILL, by queue and preference
    specialists_first: Array  # pool numbers
    handle_time_factors: Array  # of the handle time [book, queue]
    quantiles: Array  # quantiles of every distribution
    wait_edges: Array  # longest wait of each band [band]
    steps: Records  # RUN_STEP [step]
    calls: Records  # CALL, by arrival
    by_deadline: Array  # call numbers; filled only under queue ratios
    slots: Records  # SLOT, one for each call in service
    buckets: Array  # first slot of each
    occupied: Array  # a bit for each bucket


class Tally(NamedTuple):
    """What the runs of one staffing and batch add up to."""

    waits: Array  # calls and milliseconds [queue, book, outcome, band, 2], flat
    busy: Array  # milliseconds [pool, book]
    excess: Array  # milliseconds busy beyond the staffing; in the last period, also after it [pool, book]
    served: Array  # [skill]
    backlog: Array  # [queue, 2]
    flow: Array  # blocked and unfinished [queue, book, 2]; empty for plain calls


class RequestTotals(NamedTuple):
    """Every Tally, each array led by [staffing, batch], and the calls that were drawn."""

    waits: Array
    busy: Array
    excess: Array
    served: Array
    backlog: Array
    flow: Array
    offered: Array  # calls and milliseconds of work [batch, queue, book, 2]
