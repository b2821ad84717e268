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
from sim_service.kernel.random import (
    GOLDEN_GAMMA,
    exponential,
    mix,
    new_stream,
    quantile,
    quantile_at,
    split_bits,
    table_position,
)
from sim_service.kernel.state import NEVER, NONE, Array, Demand, Index, Record, RunState
from sim_service.kernel.vector import WIDTH, counting, store

# Each kind of random stream has its own range of numbers. Those of the steps begin at 0.
_DAY_STREAMS = 1 * 2**32
POOL_STREAMS = 2 * 2**32
CALLER_STREAMS = 3 * 2**32
BACKLOG_STREAMS = 4 * 2**32
# The rows of Demand.block. Those that end in AT hold positions in a quantile table.
_GAP_AT, _QUEUE, _SIZE_BITS, _SIZE_AT, _PATIENCE_BITS, _PATIENCE_AT = range(6)
BLOCK_SIZE = 6 * WIDTH
_LOW_BITS = 2**32 - 1


@inlined
def first_place(state: RunState) -> int:
    """Return the first place for calls. Before it come call NONE, and a record for each queue that leads its list."""
    return 1 + len(state.queues)


@inlined
def first_call_of(state: RunState, queue: int) -> Index:
    """Return a queue's first call in the latest draw, or NONE."""
    return state.calls[1 + queue].behind


@called
def _set_cutoffs(state: RunState, demand: Demand, seed: Index, step: int) -> float:
    """Give each queue its cumulative share of 2**32 for a step, and return the calls expected in the step.

    The rates include the day's forecast errors: the centre's, times each queue's own.
    """
    counter = new_stream(seed, _DAY_STREAMS + demand.days[step])
    bits = mix(counter)
    if demand.strata:
        # Multiples of the golden ratio are evenly spread however many they are, and a random start keeps each uniform.
        bits = new_stream(demand.strata, _DAY_STREAMS + demand.days[step]) + seed * GOLDEN_GAMMA
    centre_factor = quantile(state.quantiles, state.settings.day_factor, split_bits(bits)[0])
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
def _draw_block(demand: Demand, stream: Index, first: int) -> None:
    """Fill `demand.block` for a vector of a step's calls, from the one that is given. Each call takes two numbers."""
    counters = ((counting() + first) << 1) * GOLDEN_GAMMA + stream
    arrival_bits, length_bits = mix(counters), mix(counters + GOLDEN_GAMMA)
    queue_bits = arrival_bits & _LOW_BITS
    queues = queue_bits & 0
    for queue in range(len(demand.sources) - 1):
        # The sign bit adds 1 for each cutoff that the bits have reached.
        queues = queues + ((demand.sources[queue].cutoff - 1 - queue_bits) >> 63)
    store(demand.block, _GAP_AT * WIDTH, table_position(arrival_bits >> 32))
    store(demand.block, _QUEUE * WIDTH, queues)
    store(demand.block, _SIZE_BITS * WIDTH, length_bits >> 32)
    store(demand.block, _SIZE_AT * WIDTH, table_position(length_bits >> 32))
    store(demand.block, _PATIENCE_BITS * WIDTH, length_bits & _LOW_BITS)
    store(demand.block, _PATIENCE_AT * WIDTH, table_position(length_bits & _LOW_BITS))


@inlined
def _add_call(state: RunState, demand: Demand, number: Index, place: Index, arrival: int, step: Record) -> None:
    """Fill a call's record from a place in the block, link it to its queue's last call, and count it."""
    block = demand.block
    queue = np.uint64(block[_QUEUE * WIDTH + place])
    source = demand.sources[queue]
    call = state.calls[number]
    call.arrival = arrival
    call.queue = queue
    call.tally_period = step.tally_period
    size_bits = block[_SIZE_BITS * WIDTH + place]
    size = quantile_at(state.quantiles, source.handle, size_bits, block[_SIZE_AT * WIDTH + place])
    call.size_bits = size_bits
    call.size = size * state.handle_time_factors[step.tally_period, queue]
    call.deadline = NEVER
    if source.mean_patience:
        bits, position = block[_PATIENCE_BITS * WIDTH + place], block[_PATIENCE_AT * WIDTH + place]
        patience = source.mean_patience * quantile_at(state.quantiles, source.patience, bits, position)
        call.deadline = arrival + max(int(patience + 0.5), 1)
    state.calls[source.last_call].behind = number
    source.last_call = number
    source.calls += 1
    source.work += np.int64(call.size * source.mean_milliseconds + 0.5)


@inlined
def _draw_step(state: RunState, demand: Demand, seed: Index, step: int, number: Index, latest: int) -> Index:
    """Add a step's calls from place `number` on, and return the place after them, or 0 if they do not fit."""
    begin = state.steps[step - 1].end if step else 0
    length = state.steps[step].end - begin
    expected = _set_cutoffs(state, demand, seed, step)
    if expected == 0:
        return number
    stream = new_stream(seed, state.settings.first_period + step)
    gap = length / expected
    elapsed = 0.0
    for first in range(0, len(state.calls) - np.int64(number) - WIDTH, WIDTH):
        _draw_block(demand, stream, first)
        for place in range(WIDTH):
            elapsed += gap * exponential(state.quantiles, demand.block[_GAP_AT * WIDTH + place])
            if not elapsed < length:
                return number
            # No two calls arrive in the same tick, so their order is never in doubt.
            latest = max(begin + int(elapsed), latest + 1)
            _add_call(state, demand, number, place, latest, state.steps[step])
            number += np.uint64(1)
    return np.uint64(0)


@called
def draw(state: RunState, demand: Demand, seed: Index, first: int, total: Array) -> int:
    """Fill `state.calls` from a place on, and add the calls and their work to `total` [queue, tally period, 2].

    Return the place after the last call, or 0 if the calls do not fit. The place must be `first_place` or later.
    """
    calls, sources = state.calls, demand.sources
    number = np.uint64(first)
    for cell in np.ndindex(total.shape):
        demand.drawn[cell] = 0
    for queue in range(len(sources)):
        sources[queue].last_call = 1 + queue
    for step in range(len(state.steps)):
        for queue in range(len(sources)):
            sources[queue].calls = sources[queue].work = 0
        latest = calls[number - np.uint64(1)].arrival if np.int64(number) > first else -1
        number = _draw_step(state, demand, seed, step, number, latest)
        if number == 0:
            return 0
        for queue in range(len(sources)):
            demand.drawn[queue, state.steps[step].tally_period, 0] += sources[queue].calls
            demand.drawn[queue, state.steps[step].tally_period, 1] += sources[queue].work
    calls[number].arrival = NEVER
    for queue in range(len(sources)):
        calls[sources[queue].last_call].behind = NONE
    for cell in np.ndindex(total.shape):
        total[cell] += demand.drawn[cell]
    return int(np.int64(number))
