"""This module runs direct calls, those of Solve and Assess, so that short ones get through beside long ones."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, field

import grpc

from opt_service.progress import Cancelled, ProgressStep, ProgressTracker
from skillmix.serving.errors import StatusError
from skillmix.serving.tenants import SharedPlaces, Tenant, Turns
from skillmix.v1.optimization_pb2 import Plan

MOST_CALLS = 64  # running or waiting
_TRIAL_SECONDS = 8  # enough for a small solve on a busy machine
_TRIALS_PER_WORKER = 2
_POLL_SECONDS = 0.05  # between checks of whether a waiting call's caller has gone
_ONLY_TENANT = Tenant()
DirectWork = Callable[[ProgressTracker], Plan]


@dataclass(eq=False)
class _DirectCall:
    """This stands for one call of Solve or Assess."""

    tenant: str
    gone: threading.Event


@dataclass(eq=False)
class _Lane:
    """A lane has room for so many calls at once. Tenants take turns in it, and each tenant's calls go in order."""

    room: int
    running: Counter[str] = field(default_factory=Counter)  # by tenant
    waiting: list[_DirectCall] = field(default_factory=list)
    turns: Turns = field(default_factory=Turns)

    def is_open_to(self, call: _DirectCall) -> bool:
        """Tell whether there is room, and a waiting call is the next."""
        if self.running.total() >= self.room:
            return False
        return call is min(self.waiting, key=lambda other: self.turns.rank(other.tenant, self.running))


class Lanes:
    """This runs each call in one of two lanes: on a worker, for as long as it takes, or in a short trial.

    How long a call takes is not known beforehand, so one that finds every worker busy gets a trial at once. If that is
    not enough, it is dropped, holds no memory while it waits for a worker, and starts again. Its seeds are the same,
    and so is its plan.
    """

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(MOST_CALLS, "direct")
        self._admitted = SharedPlaces(MOST_CALLS)
        self._workers = _Lane(workers)
        self._trials = _Lane(_TRIALS_PER_WORKER * workers)
        self._changed = threading.Condition()  # guards both lanes

    def start(
        self,
        work: DirectWork,
        job: str,
        gone: threading.Event,
        listener: Callable[[ProgressStep], None],
        tenant: Tenant = _ONLY_TENANT,
    ) -> Future[Plan]:
        """Start a call's work, which is cancelled once `gone` is set, and return its future."""
        if not self._admitted.take(tenant):
            limit = self._admitted.limit_text(tenant, "such calls")
            raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{limit} is reached; retry, or use jobs")
        call = _DirectCall(tenant.name, gone)
        future = self._threads.submit(
            copy_context().run, self._run, work, lambda: ProgressTracker(job, listener, gone), call
        )
        future.add_done_callback(lambda _: self._admitted.give_back(tenant))
        return future

    def _run(self, work: DirectWork, new_tracker: Callable[[], ProgressTracker], call: _DirectCall) -> Plan:
        """Do the work in the first lane that is free, and again on a worker if a trial was too short."""
        with self._first_free([self._workers, self._trials], call) as lane:
            if lane is self._workers:
                return work(new_tracker())
            with suppress(Cancelled):
                tracker = new_tracker()
                tracker.dropped_at = time.monotonic() + _TRIAL_SECONDS
                return work(tracker)
        with self._first_free([self._workers], call):
            return work(new_tracker())

    @contextmanager
    def _first_free(self, lanes: list[_Lane], call: _DirectCall) -> Iterator[_Lane]:
        """Hold a place in the first lane that has one, for the length of the block."""
        with self._changed:
            lane = self._wait_for_turn(lanes, call)
            lane.running[call.tenant] += 1
            lane.turns.note_turn(call.tenant)
        try:
            yield lane
        finally:
            with self._changed:
                lane.running[call.tenant] -= 1
                self._changed.notify_all()

    def _wait_for_turn(self, lanes: list[_Lane], call: _DirectCall) -> _Lane:
        """Queue a call in all the lanes, and return the first that opens to it. The caller holds the lock."""
        for lane in lanes:
            lane.waiting.append(call)
        try:
            while not call.gone.is_set():
                for lane in lanes:
                    if lane.is_open_to(call):
                        return lane
                self._changed.wait(_POLL_SECONDS)
            raise Cancelled
        finally:
            for lane in lanes:
                lane.waiting.remove(call)
            self._changed.notify_all()
