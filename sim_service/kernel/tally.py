"""What is counted."""

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.state import Index, Record, RequestTotals, RunState, Tally

_LONGEST_WAIT = 30 * 86_400 * 1_000_000  # keeps every sum within 64 bits


@inlined
def _first_band_index(state: RunState, call: Record, outcome: int) -> Index:
    cell = np.int64(call.queue) * np.int64(state.settings.tally_periods) + np.int64(call.tally_period)
    return np.uint64((cell * 3 + outcome) * np.int64(state.settings.bands) * 2)


@inlined
def count_no_wait(state: RunState, tally: Tally, call: Record) -> None:
    tally.waits[_first_band_index(state, call, 0)] += 1


@inlined
def count_wait(state: RunState, tally: Tally, call: Record, outcome: int, wait: int) -> None:
    place = _first_band_index(state, call, outcome)
    for band in range(state.settings.bands - 1):
        place += np.uint64(2 * (wait > state.wait_edges[np.uint64(band)]))
    tally.waits[place] += 1
    tally.waits[place + np.uint64(1)] += np.int64(np.uint64(min(wait, _LONGEST_WAIT) + 500) // np.uint64(1000))


@inlined
def count_service(state: RunState, tally: Tally, call: Record, skill: Record) -> None:
    tally.served[skill.number] += call.tally_period < state.settings.reported_periods


@inlined
def restart_timers(pool: Record, now: int) -> None:
    """A pool's `idle_time` and `excess_time` lose the clock when an agent enters that state, and gain it on leaving."""
    pool.idle_time = -max(pool.idle, 0) * now
    pool.excess_time = min(pool.idle, 0) * now


@called
def close_horizon(state: RunState, tally: Tally) -> None:
    """All work after the last period is beyond the staffing. Everyone is idle by now, so no end time is needed."""
    for number in range(len(state.pools)):
        pool = state.pools[number]
        busy_time = pool.excess_time - pool.idle_time - pool.staff * state.steps[-1].end
        tally.excess[number, state.steps[-1].tally_period] += (busy_time + 500) // 1000


@inlined
def close_step(state: RunState, tally: Tally, step: int, length: int) -> None:
    end, tally_period = state.steps[step].end, state.steps[step].tally_period
    for number in range(len(state.pools)):
        pool = state.pools[number]
        idle_time = pool.idle_time + max(pool.idle, 0) * end
        tally.busy[number, tally_period] += (pool.staff * length - idle_time + 500) // 1000
        tally.excess[number, tally_period] += (pool.excess_time - min(pool.idle, 0) * end + 500) // 1000
        restart_timers(pool, end)
    if step + 1 == state.settings.first_counted_step or step + 1 == state.settings.end_counted_step:
        for number in range(len(state.queues)):
            tally.backlog[number, int(step + 1 == state.settings.end_counted_step)] += state.queues[number].length


@inlined
def tally_of(totals: RequestTotals, row: int, batch: int) -> Tally:
    at = row, batch
    return Tally(
        totals.waits[at], totals.busy[at], totals.excess[at], totals.served[at], totals.backlog[at], totals.flow[at]
    )
