"""This module adds up what happens in a run: calls and their waits by outcome and band, and agents' busy time.

A band is a range of waiting times between two edges. Sums are whole milliseconds, so their order does not matter.
"""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import ANSWERED, OUTCOMES, Array, Index, Record, RequestTotals, RunState, Tally

_LONGEST_WAIT = 30 * 86_400 * 1_000_000  # keeps every sum within 64 bits


@inlined
def milliseconds(ticks: int) -> int:
    """Return a time that is not negative in whole milliseconds, rounded to the nearest."""
    return int(np.int64(np.uint64(ticks + 500) // np.uint64(1000)))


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
def add_wait(state: RunState, waits: Array, first: Index, call: Record, outcome: int, wait: int) -> None:
    """Count a call, and its wait in ticks, in the band of that wait. The tally begins at place `first` of `waits`."""
    place = first + _first_band_index(state, call, outcome) + np.uint64(2 * (wait > 0))
    for band in range(np.uint64(1), np.uint64(len(state.wait_edges))):
        # Each edge that the wait passed moves it on by one band. Waits are random, so a branch would be slow.
        place += np.uint64(2 * (wait > state.wait_edges[band]))
    waits[place] += 1
    waits[place + np.uint64(1)] += milliseconds(min(wait, _LONGEST_WAIT))


@inlined
def count_wait(state: RunState, tally: Tally, call: Record, outcome: int, wait: int) -> None:
    """Count a call and its wait in the tally of one staffing and batch."""
    add_wait(state, tally.waits, np.uint64(0), call, outcome, wait)


@inlined
def is_reported(state: RunState, call: Record) -> bool:
    """Tell whether a call arrived in a reported period. Only those count for the skill that takes them."""
    return bool(call.tally_period < state.settings.reported_periods)


@inlined
def backlog_column(state: RunState, step: int) -> int:
    """Return the column of `Tally.backlog` that takes the lines' lengths at the end of a step, or -1 for none."""
    if step + 1 == state.settings.end_counted_step:
        return 1
    return 0 if step + 1 == state.settings.first_counted_step else -1


@inlined
def tally_of(totals: RequestTotals, row: int, batch: int) -> Tally:
    """Return the part of the totals that belongs to one staffing and batch, as views."""
    at = row, batch
    return Tally(
        totals.waits[at], totals.busy[at], totals.excess[at], totals.served[at], totals.backlog[at], totals.flow[at]
    )
