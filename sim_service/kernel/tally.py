"""This module adds up what happens in a run: calls and their waits by outcome and band, and agents' busy time.

A band is a range of waiting times between two edges. Sums are whole milliseconds, so their order does not matter.
Adding 500 ticks before dividing by 1,000 rounds to the nearest one.
"""

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.state import ANSWERED, OUTCOMES, Index, Record, RequestTotals, RunState, Tally

_LONGEST_WAIT = 30 * 86_400 * 1_000_000  # keeps every sum within 64 bits


@inlined
def _first_band_index(state: RunState, call: Record, outcome: int) -> Index:
    """Return the index in `Tally.waits` of band 0 for a call's queue, tally period and outcome."""
    cell = np.int64(call.queue) * np.int64(state.settings.tally_periods) + np.int64(call.tally_period)
    return np.uint64((cell * OUTCOMES + outcome) * np.int64(state.settings.bands) * 2)


@inlined
def count_no_wait(state: RunState, tally: Tally, call: Record) -> None:
    """Count a call that was answered at once."""
    tally.waits[_first_band_index(state, call, ANSWERED)] += 1


@inlined
def count_wait(state: RunState, tally: Tally, call: Record, outcome: int, wait: int) -> None:
    """Count a call, and its wait in ticks, in the band of that wait."""
    place = _first_band_index(state, call, outcome)
    for band in range(state.settings.bands - 1):
        # Each edge that the wait passed moves it on by one band. Waits are random, so a branch would be slow.
        place += np.uint64(2 * (wait > state.wait_edges[np.uint64(band)]))
    tally.waits[place] += 1
    tally.waits[place + np.uint64(1)] += np.int64(np.uint64(min(wait, _LONGEST_WAIT) + 500) // np.uint64(1000))


@inlined
def count_service(state: RunState, tally: Tally, call: Record, skill: Record) -> None:
    """Count a call for the skill that took it, if it arrived in a reported period."""
    # This runs for every call, so the condition is added as 0 or 1, without a branch.
    tally.served[skill.number] += call.tally_period < state.settings.reported_periods


@inlined
def restart_timers(pool: Record, now: int) -> None:
    """Start a pool's idle time and excess time from zero.

    Excess time is that of agents who are busy beyond the staffing. Each timer has the clock subtracted when an agent
    enters its state, and added when one leaves it, so that an event costs one addition.
    """
    pool.idle_time = -max(pool.idle, 0) * now
    pool.excess_time = min(pool.idle, 0) * now


@called
def close_horizon(state: RunState, tally: Tally) -> None:
    """Count all work after the last period as excess. Everyone is idle by now, so no end time is needed."""
    for number in range(len(state.pools)):
        pool = state.pools[number]
        busy_time = pool.excess_time - pool.idle_time - pool.staff * state.steps[-1].end
        tally.excess[number, state.steps[-1].tally_period] += (busy_time + 500) // 1000


@inlined
def close_step(state: RunState, tally: Tally, step: int, length: int) -> None:
    """Count each pool's busy and excess time in a step, and the lines' lengths if counting starts or stops here."""
    end = state.steps[step].end
    tally_period = state.steps[step].tally_period
    for number in range(len(state.pools)):
        pool = state.pools[number]
        idle_time = pool.idle_time + max(pool.idle, 0) * end
        tally.busy[number, tally_period] += (pool.staff * length - idle_time + 500) // 1000
        tally.excess[number, tally_period] += (pool.excess_time - min(pool.idle, 0) * end + 500) // 1000
        restart_timers(pool, end)
    stops_counting = step + 1 == state.settings.end_counted_step
    if stops_counting or step + 1 == state.settings.first_counted_step:
        column = 1 if stops_counting else 0
        for number in range(len(state.queues)):
            tally.backlog[number, column] += state.queues[number].length


@inlined
def tally_of(totals: RequestTotals, row: int, batch: int) -> Tally:
    """Return the part of the totals that belongs to one staffing and batch, as views."""
    at = row, batch
    return Tally(
        totals.waits[at], totals.busy[at], totals.excess[at], totals.served[at], totals.backlog[at], totals.flow[at]
    )
