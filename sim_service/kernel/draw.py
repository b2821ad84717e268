"""This module draws a seed's calls: their arrival times, queues, handle times and patience.

Everything about a call is drawn before any staffing is simulated, so all staffings meet the same calls. These common
random numbers make the difference between two staffings far less noisy than either's own result.

Within a step, the calls of all queues together are one Poisson process, and each call picks its queue in proportion to
the queues' rates. Each step has a random stream of its own, so a span of periods has the same calls as those periods
have in the whole horizon.
"""

import math

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.random import GOLDEN_GAMMA, interpolate, mix, new_stream, quantile, split_bits
from sim_service.kernel.state import NEVER, NONE, Array, Demand, Index, RunState

EXPONENTIAL = 0  # the offset of the exponential's quantile table, which spaces arrivals
# Each kind of random stream has its own range of numbers. Those of the steps begin at 0.
_DAY_STREAMS = 1 * 2**32
_POOL_STREAMS = 2 * 2**32
CALLER_STREAMS = 3 * 2**32
BACKLOG_STREAMS = 4 * 2**32
_DIGIT_BITS = 10  # that one pass of the radix sort looks at
DIGITS = 2**_DIGIT_BITS


@called
def _set_cutoffs(state: RunState, demand: Demand, seed: Index, step: int) -> float:
    """Give each queue its cumulative share of 2**32 for a step, and return the calls expected in the step.

    The rates include the day's forecast errors: the centre's, times each queue's own.
    """
    counter = new_stream(seed, _DAY_STREAMS + demand.days[step])
    centre_factor = quantile(state.quantiles, state.settings.day_factor, split_bits(mix(counter))[0])
    total = 0.0
    for queue in range(len(demand.sources)):
        counter += GOLDEN_GAMMA
        source = demand.sources[queue]
        queue_factor = quantile(state.quantiles, source.day_factor, split_bits(mix(counter))[0])
        total += demand.calls[step, queue] * centre_factor * queue_factor
        source.cumulative_calls = total
    if total > 0:
        for queue in range(len(demand.sources)):
            demand.sources[queue].cutoff = math.ceil(demand.sources[queue].cumulative_calls / total * 2.0**32)
    return total


@inlined
def _pick_queue(sources: Array, bits: Index) -> Index:
    """Return the first queue whose cutoff is above 32 random bits, by binary search."""
    first = np.uint64(0)
    count = np.uint64(len(sources))
    while count > 1:
        half = count >> np.uint64(1)
        # This is all ones if the cutoff is at most the bits, else 0. A branch on random bits cannot be predicted.
        beyond = (sources[first + half - np.uint64(1)].cutoff - 1 - np.int64(bits)) >> 63
        first += half & np.uint64(beyond)
        count -= half
    return first


@called
def draw(state: RunState, demand: Demand, seed: Index, total: Array) -> int:
    """Fill `state.calls` from place 1 on, and add the calls and their work to `total` [queue, tally period, 2].

    Return the place after the last call, or 0 if the calls do not fit.
    """
    calls = state.calls
    quantiles = state.quantiles
    offered = demand.drawn
    number = np.uint64(1)
    begin = 0
    for cell in np.ndindex(offered.shape):
        offered[cell] = 0
    for step in range(len(state.steps)):
        length = state.steps[step].end - begin
        tally_period = state.steps[step].tally_period
        expected = _set_cutoffs(state, demand, seed, step)
        counter = new_stream(seed, state.settings.first_period + step)
        gap = length / expected
        elapsed = 0.0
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
            source = demand.sources[queue]
            call = calls[number]
            call.arrival = begin + np.int64(elapsed)
            call.queue = queue
            call.tally_period = tally_period
            call.size_bits = size_bits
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
    """Fill `state.by_deadline` with the calls that can hang up, earliest deadline first, and then call 0.

    It is a radix sort, least significant digit first, which needs no allocation.
    """
    order = state.by_deadline
    sort_buffer = demand.sort_buffer
    starts = demand.digit_starts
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
