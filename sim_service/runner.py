"""This module spreads a request's runs over threads. Totals are integers, so the split changes nothing in them.

There are two thread pools, so that short jobs never wait behind long ones. A job begins on the quick pool, where the
job that has been served least goes first. Once it has had its share, it moves to the long pool, where jobs take turns.
"""

import math
import threading
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from cachetools import LRUCache

from sim_service.kernel.state import Array, RequestTotals
from sim_service.memory import Allowance
from sim_service.prepared_model import Loop, PreparedModel
from sim_service.threads import PriorityThreadPool
from skillmix.slices import even_slices

_LEAST_TASK_CALLS = 500_000  # below this, handing work to another thread costs more than it saves
# Above these, other requests would wait too long for a thread.
_QUICK_TASK_CALLS = 2_000_000
_LONG_TASK_CALLS = 20_000_000
_QUICK_JOB_CALLS = 30_000_000  # a job's share of the quick pool: a second or two
_REMEMBERED_JOBS = 1_000
_REPLY_COPIES = 5  # of the totals: they, their parts, and the response as lists, a message and bytes
_SPARE_DEVIATIONS = 6  # a workspace holds the expected calls and so many Poisson standard deviations more
_SPARE_CALLS = 16  # and these, for runs with very few calls
_EXTREME_DAY_FACTOR = 2  # times a busy day; capacity that no call fills costs nothing but its place in the budget
_SEEDS_PER_TASK = 4  # with so many, tasks that differ by one seed are even enough


@dataclass(frozen=True)
class Caller:
    """A Caller says which job a request belongs to, what memory it may use, and whether its answer is wanted."""

    job: str = ""
    stop: Array = field(default_factory=lambda: np.zeros(1, np.bool_))  # the kernel reads it at every event
    memory: Allowance = field(default_factory=Allowance.alone)

    def disconnect(self) -> None:
        """Stop the request's runs."""
        self.stop[0] = True

    def is_connected(self) -> bool:
        """Tell whether the answer is still wanted."""
        return not self.stop[0]


@dataclass(frozen=True)
class Workload:
    """A Workload holds the runs that one request asks for: every staffing on every seed."""

    prepared: PreparedModel
    loop: Loop
    staffings: Array  # [staffing, pool, period]
    seeds: Array
    batches: Array  # the batch of each seed, in rising order [seed]
    strata: int

    @property
    def calls(self) -> float:
        """Return the effort in simulated calls. Drawing them counts as one staffing more."""
        return self.prepared.run_cost * len(self.seeds) * (len(self.staffings) + 1)

    def workspace_bytes(self, capacity: int) -> int:
        """Return the size of a workspace that holds so many calls."""
        return capacity * self.loop.call_bytes + self.loop.fixed_bytes(self.staffings)


class _WorkspaceFull(Exception):
    """A run drew more calls than its workspace holds."""


class Runner:
    """A Runner simulates workloads on its threads, within the memory that each is allowed."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._quick_pool = PriorityThreadPool(threads, "quick", _QUICK_TASK_CALLS)
        self._long_pool = PriorityThreadPool(threads, "long", _LONG_TASK_CALLS)
        self._calls_by_job: LRUCache[str, float] = LRUCache(_REMEMBERED_JOBS)
        self._calls_lock = threading.Lock()

    def totals(self, work: Workload, caller: Caller) -> RequestTotals:
        """Simulate a workload and return its totals. The memory that it takes includes that for a response.

        If a run draws more calls than its workspace holds, all runs start again in workspaces twice as large.
        """
        prepared = work.prepared
        pool, rank = self._pool_and_rank(work, caller)
        fixed_bytes = _REPLY_COPIES * prepared.totals_bytes * len(work.staffings) * (int(work.batches[-1]) + 1)
        fixed_bytes += prepared.own_bytes + 2 * work.staffings.nbytes
        least_capacity = int(prepared.calls + _SPARE_DEVIATIONS * math.sqrt(prepared.calls)) + _SPARE_CALLS
        while True:
            capacity, workspaces = self._fit_workspaces(work, caller.memory, fixed_bytes, least_capacity)
            caller.memory.take(fixed_bytes + workspaces * work.workspace_bytes(capacity))
            try:
                return _run_tasks(work, capacity, pool, rank, workspaces, caller)
            except _WorkspaceFull:
                least_capacity = 2 * capacity

    def _fit_workspaces(
        self, work: Workload, memory: Allowance, fixed_bytes: int, least_capacity: int
    ) -> tuple[int, int]:
        """Return how many calls a workspace should hold, and how many such workspaces the budget allows at once."""
        memory.require(fixed_bytes + work.workspace_bytes(least_capacity))
        available = memory.limit - fixed_bytes
        busy_day = work.prepared.busy_day_factor
        headroom = _EXTREME_DAY_FACTOR * busy_day if busy_day > 1 else 1
        wanted = least_capacity * max(headroom, work.loop.seeds_at_once(least_capacity, len(work.staffings)))
        capacity = int(min(wanted, (available - work.workspace_bytes(0)) // work.loop.call_bytes))
        return capacity, min(available // work.workspace_bytes(capacity), self._threads)

    def _pool_and_rank(self, work: Workload, caller: Caller) -> tuple[PriorityThreadPool, float]:
        """Add a workload to its job's calls so far, and return the thread pool and the rank for its tasks."""
        with self._calls_lock:
            earlier_calls = self._calls_by_job.get(caller.job, 0) if caller.job else 0
            job_calls = work.calls + earlier_calls
            self._calls_by_job[caller.job] = job_calls
        # A single run cannot be split, so it must itself be small enough for a quick task.
        if job_calls <= _QUICK_JOB_CALLS and work.prepared.run_cost <= _QUICK_TASK_CALLS:
            return self._quick_pool, job_calls
        return self._long_pool, 0


def _run_tasks(
    work: Workload, capacity: int, pool: PriorityThreadPool, rank: float, workspaces: int, caller: Caller
) -> RequestTotals:
    """Simulate a workload as tasks on a thread pool, at most `workspaces` at a time, and add up their totals."""
    totals = work.prepared.totals(len(work.staffings), work.batches[-1] + 1)
    totals_lock = threading.Lock()
    free_workspaces = threading.Semaphore(workspaces)

    def run_task(staffings: slice, seeds: slice) -> None:
        batches = work.batches[seeds]
        first, last = batches[[0, -1]]
        part = _simulate(work, capacity, work.staffings[staffings], work.seeds[seeds], batches - first, caller)
        with totals_lock:
            for whole, piece in zip(totals[:-1], part[:-1], strict=True):  # all but `offered`
                whole[staffings, first : last + 1] += piece
            if staffings.start == 0:  # tasks with the same seeds draw the same calls, which count once
                totals.offered[first : last + 1] += part.offered

    # Each task joins the line when an earlier one ends, so a large request shares the threads with those behind it.
    tasks = []
    for staffings, seeds in _split_into_tasks(work, workspaces, pool.most_task_calls):
        free_workspaces.acquire()
        if not caller.is_connected():
            break
        task = pool.submit(rank, partial(run_task, staffings, seeds))
        task.add_done_callback(lambda _: free_workspaces.release())
        tasks.append(task)
    errors = [task.exception() for task in tasks]  # waits for all, as their memory is released after this
    for error in errors:
        if error:
            raise error
    return totals


def _split_into_tasks(work: Workload, workspaces: int, most_calls: int) -> list[tuple[slice, slice]]:
    """Return the staffings and seeds of each task.

    Each task draws its own calls, so the work is split by seed where that comes out even, and otherwise by staffing.
    """
    staffings, seeds = len(work.staffings), len(work.seeds)
    rounds = math.ceil(work.calls / most_calls / workspaces)
    parts = max(min(rounds * workspaces, int(work.calls // _LEAST_TASK_CALLS)), 1)
    seed_parts = parts if seeds >= _SEEDS_PER_TASK * parts else math.gcd(seeds, parts)
    if parts // seed_parts > staffings:
        seed_parts = min(seeds, parts)
    staffing_slices = even_slices(staffings, min(parts // seed_parts, staffings))
    return [(rows, seed_slice) for seed_slice in even_slices(seeds, seed_parts) for rows in staffing_slices]


def _simulate(
    work: Workload, capacity: int, staffings: Array, seeds: Array, batches: Array, caller: Caller
) -> RequestTotals:
    """Simulate a part of a workload in a fresh workspace, and return the totals."""
    totals = work.prepared.totals(len(staffings), batches[-1] + 1)
    state, demand = work.prepared.workspace(capacity, work.strata)
    loop_state: Any = work.loop.workspace(state, demand, staffings, totals)
    seeds_done = work.loop.simulate(state, demand, loop_state, seeds, batches, staffings, totals, caller.stop)
    if seeds_done < len(seeds) and caller.is_connected():
        raise _WorkspaceFull
    return totals
