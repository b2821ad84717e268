"""Spreads a request's runs over threads. Totals are integers, so the split changes nothing in them."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sim_service.kernel.network.loop import simulate_network
from sim_service.kernel.replay import simulate
from sim_service.kernel.state import Array, Totals
from sim_service.layout import Layout
from skillmix import ceilings
from skillmix.slices import even_slices

_LEAST_TASK_CALLS = 100_000  # below this, handing work to another thread costs more than it saves
_MOST_TASK_CALLS = 20_000_000  # above this, other requests would wait too long for a thread


class TooManyCalls(Exception):
    """Forecast error made a run far larger than its model lets one expect."""


class Stop:
    """A flag that the kernel reads at every event."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.bool_)

    def set(self) -> None:
        self.flag[0] = True


class Runner:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads, "kernel")

    def run(self, layout: Layout, staffings: Array, seeds: Array, batches: Array, stop: Stop) -> Totals:
        """`batches` gives each seed's batch, in rising order."""
        totals = layout.totals(len(staffings), batches[-1] + 1)
        adding = threading.Lock()

        def work(task: tuple[slice, slice]) -> None:
            rows, runs = task
            if stop.flag[0]:
                return
            first, last = batches[runs][[0, -1]]
            part = _simulate(layout, staffings[rows], seeds[runs], batches[runs] - first, stop)
            with adding:
                for whole, piece in zip(totals[:-1], part[:-1], strict=True):
                    whole[rows, first : last + 1] += piece
                if rows.start == 0:
                    totals.offered[first : last + 1] += part.offered

        tasks = self._tasks(layout, len(staffings), len(seeds))
        # A round at a time, so that a large request shares the threads with those behind it.
        for round_start in range(0, len(tasks), 2 * self._threads):
            list(self._pool.map(work, tasks[round_start : round_start + 2 * self._threads]))
        return totals

    def _tasks(self, layout: Layout, staffings: int, seeds: int) -> list[tuple[slice, slice]]:
        """Splits by seed where that comes out even, since each task draws its own calls."""
        calls = layout.run_cost * seeds * (staffings + 1)
        rounds = math.ceil(calls / _MOST_TASK_CALLS / self._threads)
        parts = max(min(rounds * self._threads, int(calls // _LEAST_TASK_CALLS)), 1)
        by_seed = parts if seeds >= 4 * parts else math.gcd(seeds, parts)
        if parts // by_seed > staffings:
            by_seed = min(seeds, parts)
        by_staffing = min(parts // by_seed, staffings)
        return [(rows, runs) for runs in even_slices(seeds, by_seed) for rows in even_slices(staffings, by_staffing)]


def _simulate(layout: Layout, staffings: Array, seeds: Array, batches: Array, stop: Stop) -> Totals:
    totals = layout.totals(len(staffings), batches[-1] + 1)
    done, room = 0, int(layout.calls + 6 * math.sqrt(layout.calls)) + 16
    while done < len(seeds) and not stop.flag[0]:
        if room > 5 * ceilings.CALLS_PER_RUN:
            raise TooManyCalls
        centre, demand = layout.workspace(room)
        work = seeds[done:], batches[done:], staffings, totals, stop.flag
        if layout.network:
            done += simulate_network(centre, demand, layout.network.workspace(len(centre.slots), demand.sources), *work)
        else:
            done += simulate(centre, demand, *work)
        room *= 2
    return totals
