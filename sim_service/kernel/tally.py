"""What is counted."""

import numpy as np

from sim_service.kernel.jit import called, inlined
from sim_service.kernel.state import Centre, Index, Record, Tally, Totals

_LONGEST_WAIT = 30 * 86_400 * 1_000_000  # keeps every sum within 64 bits


@inlined
def _place(centre: Centre, call: Record, outcome: int) -> Index:
    cell = np.int64(call.queue) * np.int64(centre.rules.books) + np.int64(call.book)
    return np.uint64((cell * 3 + outcome) * np.int64(centre.rules.bands) * 2)


@inlined
def count_no_wait(centre: Centre, tally: Tally, call: Record) -> None:
    tally.waits[_place(centre, call, 0)] += 1


@inlined
def count_wait(centre: Centre, tally: Tally, call: Record, outcome: int, wait: int) -> None:
    place = _place(centre, call, outcome)
    for band in range(centre.rules.bands - 1):
        place += np.uint64(2 * (wait > centre.edges[np.uint64(band)]))
    tally.waits[place] += 1
    tally.waits[place + np.uint64(1)] += np.int64(np.uint64(min(wait, _LONGEST_WAIT) + 500) // np.uint64(1000))


@inlined
def count_service(centre: Centre, tally: Tally, call: Record, skill: Record) -> None:
    tally.served[skill.number] += call.book < centre.rules.counted_books


@inlined
def open_accounts(pool: Record, now: int) -> None:
    """A pool's `idle_time` and `excess_time` lose the clock when an agent enters that state, and gain it on leaving."""
    pool.idle_time = -max(pool.idle, 0) * now
    pool.excess_time = min(pool.idle, 0) * now


@called
def close_horizon(centre: Centre, tally: Tally) -> None:
    """All work after the last period is beyond the staffing. Everyone is idle by now, so no end time is needed."""
    for number in range(len(centre.pools)):
        pool = centre.pools[number]
        busy_time = pool.excess_time - pool.idle_time - pool.staff * centre.steps[-1].end
        tally.excess[number, centre.steps[-1].book] += (busy_time + 500) // 1000


@inlined
def close_step(centre: Centre, tally: Tally, step: int, length: int) -> None:
    end, book = centre.steps[step].end, centre.steps[step].book
    for number in range(len(centre.pools)):
        pool = centre.pools[number]
        idle_time = pool.idle_time + max(pool.idle, 0) * end
        tally.busy[number, book] += (pool.staff * length - idle_time + 500) // 1000
        tally.excess[number, book] += (pool.excess_time - min(pool.idle, 0) * end + 500) // 1000
        open_accounts(pool, end)
    if step + 1 == centre.rules.first_counted or step + 1 == centre.rules.end_counted:
        for number in range(len(centre.queues)):
            tally.backlog[number, int(step + 1 == centre.rules.end_counted)] += centre.queues[number].length


@inlined
def tally_of(totals: Totals, row: int, batch: int) -> Tally:
    at = row, batch
    return Tally(
        totals.waits[at], totals.busy[at], totals.excess[at], totals.served[at], totals.backlog[at], totals.flow[at]
    )
