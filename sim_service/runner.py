"""Spreads a request's runs over threads. Totals are integers, so the split changes nothing in them."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from cachetools import LRUCache

from sim_service.kernel.network.loop import simulate_network
from sim_service.kernel.replay import simulate
from sim_service.kernel.state import Array, RequestTotals
from sim_service.memory import DEFAULT_MEGABYTES, MemoryBudget
from sim_service.prepared_model import PreparedModel
from sim_service.threads import PriorityThreadPool
from skillmix.slices import even_slices

_LEAST_TASK_CALLS = 100_000  # below this, handing work to another thread costs more than it saves
_QUICK_TASK_CALLS, _LONG_TASK_CALLS = 2_000_000, 20_000_000  # above these, others would wait too long for a thread
_QUICK_CALLS = 30_000_000  # of a job, which run on threads of their own: a second or two
_REPLY_COPIES = 5  # of the totals: they, their parts, and the response as lists, a message and bytes
_FREAK_DAY = 2  # times a busy one; room that no call fills costs nothing but its place in the budget


@dataclass(frozen=True)
class Caller:
    """Whose request it is. The kernel reads `stop` at every event."""

    job: str = ""
    stop: Array = field(default_factory=lambda: np.zeros(1, np.bool_))

    def disconnect(self) -> None:
        self.stop[0] = True

    def is_connected(self) -> bool:
        return not self.stop[0]


@dataclass(frozen=True)
class Workload:
    prepared: PreparedModel
    staffings: Array
    seeds: Array
    batches: Array  # of each seed, in rising order
    message_bytes: int

    @property
    def calls(self) -> float:
        """Drawing them counts as one staffing more."""
        return self.prepared.run_cost * len(self.seeds) * (len(self.staffings) + 1)


class _WorkspaceFull(Exception):
    """A run drew more calls than its workspace holds."""


class Runner:
    def __init__(self, threads: int, megabytes: int = DEFAULT_MEGABYTES) -> None:
        self._threads, self._memory = threads, MemoryBudget(megabytes)
        self._quick = PriorityThreadPool(threads, "quick", _QUICK_TASK_CALLS)
        self._long = PriorityThreadPool(threads, "long", _LONG_TASK_CALLS)
        self._had: LRUCache[str, float] = LRUCache(1_000)  # calls, by job
        self._counting = threading.Lock()

    @contextmanager
    def totals(self, work: Workload, caller: Caller) -> Iterator[RequestTotals]:
        """The memory for a response stays reserved until the block ends."""
        prepared, memory, (pool, rank) = work.prepared, self._memory, self._place_for(work, caller)
        fixed = _REPLY_COPIES * prepared.totals_bytes * len(work.staffings) * (int(work.batches[-1]) + 1)
        fixed += prepared.own_bytes + 2 * work.staffings.nbytes
        least = int(prepared.calls + 6 * math.sqrt(prepared.calls)) + 16
        while True:
            memory.require(fixed + prepared.workspace_bytes(least))
            wanted = least * (_FREAK_DAY * prepared.busy_day if prepared.busy_day > 1 else 1)
            room = int(min(wanted, (memory.request_limit - fixed - prepared.workspace_bytes(0)) // prepared.call_bytes))
            lanes = min((memory.request_limit - fixed) // prepared.workspace_bytes(room), self._threads)
            with memory.reserved(
                fixed + lanes * prepared.workspace_bytes(room), work.message_bytes, caller.is_connected
            ):
                try:
                    totals = _run(work, room, pool, rank, lanes, caller)
                except _WorkspaceFull:
                    least = 2 * room
                    continue
                yield totals
                return

    def _place_for(self, work: Workload, caller: Caller) -> tuple[PriorityThreadPool, float]:
        """A job begins on the quick threads, where whoever has had least goes first. The long take turns."""
        with self._counting:
            had = self._had[caller.job] = work.calls + (self._had.get(caller.job, 0) if caller.job else 0)
        is_quick = had <= _QUICK_CALLS and work.prepared.run_cost <= _QUICK_TASK_CALLS  # a run cannot be split
        return (self._quick, had) if is_quick else (self._long, 0)


def _run(work: Workload, room: int, pool: PriorityThreadPool, rank: float, lanes: int, caller: Caller) -> RequestTotals:
    """At most `lanes` workspaces are in use at a time."""
    prepared, batches = work.prepared, work.batches
    totals, adding = prepared.totals(len(work.staffings), batches[-1] + 1), threading.Lock()
    free = threading.Semaphore(lanes)

    def do(rows: slice, runs: slice) -> None:
        first, last = batches[runs][[0, -1]]
        part = _simulate(prepared, room, work.staffings[rows], work.seeds[runs], batches[runs] - first, caller)
        with adding:
            for whole, piece in zip(totals[:-1], part[:-1], strict=True):
                whole[rows, first : last + 1] += piece
            if rows.start == 0:
                totals.offered[first : last + 1] += part.offered

    # Each task joins the line when an earlier one ends, so a large request shares the threads with those behind it.
    tasks = []
    for rows, runs in _tasks(work, lanes, pool.most_task_calls):
        free.acquire()
        if caller.is_connected():
            tasks.append(pool.submit(rank, partial(do, rows, runs)))
            tasks[-1].add_done_callback(lambda _: free.release())
        else:
            break
    for error in [task.exception() for task in tasks]:
        if error:
            raise error
    return totals


def _tasks(work: Workload, lanes: int, most_calls: int) -> list[tuple[slice, slice]]:
    """Splits by seed where that comes out even, since each task draws its own calls."""
    staffings, seeds = len(work.staffings), len(work.seeds)
    rounds = math.ceil(work.calls / most_calls / lanes)
    parts = max(min(rounds * lanes, int(work.calls // _LEAST_TASK_CALLS)), 1)
    by_seed = parts if seeds >= 4 * parts else math.gcd(seeds, parts)
    if parts // by_seed > staffings:
        by_seed = min(seeds, parts)
    by_staffing = min(parts // by_seed, staffings)
    return [(rows, runs) for runs in even_slices(seeds, by_seed) for rows in even_slices(staffings, by_staffing)]


def _simulate(
    prepared: PreparedModel, room: int, staffings: Array, seeds: Array, batches: Array, caller: Caller
) -> RequestTotals:
    totals, (centre, demand) = prepared.totals(len(staffings), batches[-1] + 1), prepared.workspace(room)
    runs = seeds, batches, staffings, totals, caller.stop
    if prepared.network:
        done = simulate_network(centre, demand, prepared.network.workspace(len(centre.slots), demand.sources), *runs)
    else:
        done = simulate(centre, demand, *runs)
    if done < len(seeds) and caller.is_connected():
        raise _WorkspaceFull
    return totals
