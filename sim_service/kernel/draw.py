"""A seed's calls. Each step has a stream of its own, so a span has the calls that the whole has."""

import math

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.random import GOLDEN_GAMMA, interpolate, mix, new_stream, quantile, split_bits
from sim_service.kernel.state import NEVER, NONE, Array, Demand, Index, RunState

EXPONENTIAL = 0  # the offset of the curve that spaces arrivals
_DAY_STREAMS, _POOL_STREAMS, CALLER_STREAMS, BACKLOG_STREAMS = (features * 2**32 for features in range(1, 5))
_DIGIT_BITS = 10
DIGITS = 2**_DIGIT_BITS


@called
def _set_cutoffs(state: RunState, demand: Demand, seed: Index, step: int) -> float:
    """Gives each source its cumulative share of 2**32 for this step, and returns the calls expected."""
    day = new_stream(seed, _DAY_STREAMS + demand.days[step])
    whole = quantile(state.quantiles, state.settings.day_factor, split_bits(mix(day))[0])
    total = 0.0
    for queue in range(len(demand.sources)):
        day += GOLDEN_GAMMA
        source = demand.sources[queue]
        total += (
            demand.calls[step, queue] * whole * quantile(state.quantiles, source.day_factor, split_bits(mix(day))[0])
        )
        source.cumulative_calls = total
    for queue in range(len(demand.sources) if total > 0 else 0):
        demand.sources[queue].cutoff = math.ceil(demand.sources[queue].cumulative_calls / total * 2.0**32)
    return total


@inlined
def _pick_queue(sources: Array, bits: Index) -> Index:
    """A binary search without a branch on the random bits."""
    first, count = np.uint64(0), np.uint64(len(sources))
    while count > 1:
        half = count >> np.uint64(1)
        beyond = (sources[first + half - np.uint64(1)].cutoff - 1 - np.int64(bits)) >> 63
        first += half & np.uint64(beyond)
        count -= half
    return first


@called
def draw(state: RunState, demand: Demand, seed: Index, total: Array) -> int:
    """Fills `centre.calls` and adds them to `total`. Returns the place after the last, or 0 if they do not fit."""
    calls, quantiles, offered = state.calls, state.quantiles, demand.drawn
    number, begin = np.uint64(1), 0
    for cell in np.ndindex(offered.shape):
        offered[cell] = 0
    for step in range(len(state.steps)):
        length, tally_period = state.steps[step].end - begin, state.steps[step].tally_period
        expected = _set_cutoffs(state, demand, seed, step)
        counter = new_stream(seed, state.settings.first_period + step)
        gap, elapsed = length / expected, 0.0
        while expected > 0:
            gap_bits, queue_bits = split_bits(mix(counter))
            size_bits, patience_bits = split_bits(mix(counter + GOLDEN_GAMMA))
            counter += GOLDEN_GAMMA + GOLDEN_GAMMA
            elapsed += gap * interpolate(quantiles, EXPONENTIAL, gap_bits)
            if not elapsed < length:
                break
            if np.int64(number) + 1 >= len(calls):
                return 0
            queue = _pick_queue(demand.sources, queue_bits)
            source, call = demand.sources[queue], calls[number]
            call.arrival = begin + np.int64(elapsed)
            call.queue, call.tally_period, call.size_bits = queue, tally_period, size_bits
            call.size = quantile(quantiles, source.handle, size_bits) * state.handle_time_factors[tally_period, queue]
            call.deadline = NEVER
            if source.mean_patience:
                patience = source.mean_patience * quantile(quantiles, source.patience, patience_bits)
                call.deadline = call.arrival + max(np.int64(patience + 0.5), 1)
            offered[queue, tally_period, 0] += 1
            offered[queue, tally_period, 1] += np.int64(call.size * demand.means[queue] * 0.001 + 0.5)
            number += np.uint64(1)
        begin += length
    calls[number].arrival = NEVER
    for cell in np.ndindex(offered.shape):
        total[cell] += offered[cell]
    for pool in range(len(state.pools)):
        state.pools[pool].stream = new_stream(seed, _POOL_STREAMS + pool)
    return int(np.int64(number))


@called
def sort_by_deadline(state: RunState, demand: Demand, end: int) -> None:
    """Lists the calls that can hang up, then call 0. A radix sort, which needs no allocation."""
    order, sort_buffer, starts = state.by_deadline, demand.sort_buffer, demand.digit_starts
    count = latest = 0
    for number in range(1, end):
        if state.calls[number].deadline < NEVER:
            order[count] = number
            count += 1
            latest = max(latest, state.calls[number].deadline)
    shift = 0
    while latest >> shift:
        starts[:] = 0
        for place in range(count):
            sort_buffer[place] = order[place]
            starts[(state.calls[order[place]].deadline >> shift) % DIGITS + 1] += 1
        for digit in range(DIGITS):
            starts[digit + 1] += starts[digit]
        for place in range(count):
            digit = (state.calls[sort_buffer[place]].deadline >> shift) % DIGITS
            order[starts[digit]] = sort_buffer[place]
            starts[digit] += 1
        shift += _DIGIT_BITS
    order[count] = NONE
