"""A seed's calls. Each step has a stream of its own, so a span has the calls that the whole has."""

import math

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.random import STEP, halves, interpolate, mix, quantile, stream
from sim_service.kernel.state import NEVER, NONE, Array, Centre, Demand, Index

EXPONENTIAL = 0  # the offset of the curve that spaces arrivals
_DAY_STREAMS, _POOL_STREAMS, CALLER_STREAMS, BACKLOG_STREAMS = (kind * 2**32 for kind in range(1, 5))
_DIGIT_BITS = 10
DIGITS = 2**_DIGIT_BITS


@called
def _set_ceilings(centre: Centre, demand: Demand, seed: Index, step: int) -> float:
    """Gives each source its cumulative share of 2**32 for this step, and returns the calls expected."""
    day = stream(seed, _DAY_STREAMS + demand.days[step])
    whole = quantile(centre.curves, centre.rules.day_factor, halves(mix(day))[0])
    total = 0.0
    for queue in range(len(demand.sources)):
        day += STEP
        source = demand.sources[queue]
        total += demand.calls[step, queue] * whole * quantile(centre.curves, source.day_factor, halves(mix(day))[0])
        source.running_calls = total
    for queue in range(len(demand.sources) if total > 0 else 0):
        demand.sources[queue].ceiling = math.ceil(demand.sources[queue].running_calls / total * 2.0**32)
    return total


@inlined
def _pick_queue(sources: Array, bits: Index) -> Index:
    """A binary search without a branch on the random bits."""
    first, count = np.uint64(0), np.uint64(len(sources))
    while count > 1:
        half = count >> np.uint64(1)
        beyond = (sources[first + half - np.uint64(1)].ceiling - 1 - np.int64(bits)) >> 63
        first += half & np.uint64(beyond)
        count -= half
    return first


@called
def draw(centre: Centre, demand: Demand, seed: Index, total: Array) -> int:
    """Fills `centre.calls` and adds them to `total`. Returns the place after the last, or 0 if they do not fit."""
    calls, curves, offered = centre.calls, centre.curves, demand.drawn
    number, begin = np.uint64(1), 0
    for cell in np.ndindex(offered.shape):
        offered[cell] = 0
    for step in range(len(centre.steps)):
        length, book = centre.steps[step].end - begin, centre.steps[step].book
        expected = _set_ceilings(centre, demand, seed, step)
        state = stream(seed, centre.rules.first_period + step)
        gap, elapsed = length / expected, 0.0
        while expected > 0:
            gap_bits, queue_bits = halves(mix(state))
            work_bits, patience_bits = halves(mix(state + STEP))
            state += STEP + STEP
            elapsed += gap * interpolate(curves, EXPONENTIAL, gap_bits)
            if not elapsed < length:
                break
            if np.int64(number) + 1 >= len(calls):
                return 0
            queue = _pick_queue(demand.sources, queue_bits)
            source, call = demand.sources[queue], calls[number]
            call.arrival = begin + np.int64(elapsed)
            call.queue, call.book, call.work = queue, book, work_bits
            call.size = quantile(curves, source.handle, work_bits) * centre.stretch[book, queue]
            call.deadline = NEVER
            if source.mean_patience:
                patience = source.mean_patience * quantile(curves, source.patience, patience_bits)
                call.deadline = call.arrival + max(np.int64(patience + 0.5), 1)
            offered[queue, book, 0] += 1
            offered[queue, book, 1] += np.int64(call.size * demand.means[queue] * 0.001 + 0.5)
            number += np.uint64(1)
        begin += length
    calls[number].arrival = NEVER
    for cell in np.ndindex(offered.shape):
        total[cell] += offered[cell]
    for pool in range(len(centre.pools)):
        centre.pools[pool].luck = stream(seed, _POOL_STREAMS + pool)
    return int(np.int64(number))


@called
def sort_by_deadline(centre: Centre, demand: Demand, end: int) -> None:
    """Lists the calls that can hang up, then call 0. A radix sort, which needs no allocation."""
    order, spare, starts = centre.by_deadline, demand.spare, demand.digit_starts
    count = latest = 0
    for number in range(1, end):
        if centre.calls[number].deadline < NEVER:
            order[count] = number
            count += 1
            latest = max(latest, centre.calls[number].deadline)
    shift = 0
    while latest >> shift:
        starts[:] = 0
        for place in range(count):
            spare[place] = order[place]
            starts[(centre.calls[order[place]].deadline >> shift) % DIGITS + 1] += 1
        for digit in range(DIGITS):
            starts[digit + 1] += starts[digit]
        for place in range(count):
            digit = (centre.calls[spare[place]].deadline >> shift) % DIGITS
            order[starts[digit]] = spare[place]
            starts[digit] += 1
        shift += _DIGIT_BITS
    order[count] = NONE
