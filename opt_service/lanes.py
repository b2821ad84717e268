"""This module runs direct calls, those of Solve and Assess, so that short ones get through beside long ones."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context

import grpc

from opt_service.progress import Cancelled, ProgressStep, ProgressTracker
from skillmix.serving.errors import StatusError
from skillmix.v1.optimization_pb2 import Plan

MOST_CALLS = 64  # running or waiting
_TRIAL_SECONDS = 8  # enough for a small solve on a busy machine
_TRIALS_PER_WORKER = 2
_POLL_SECONDS = 0.05  # between checks of whether a waiting call's caller has gone
DirectWork = Callable[[ProgressTracker], Plan]


class Lanes:
    """This runs each call in one of two lanes: on a worker, for as long as it takes, or in a short trial.

    How long a call takes is not known beforehand, so one that finds every worker busy gets a trial at once. If that is
    not enough, it is dropped, holds no memory while it waits for a worker, and starts again. Its seeds are the same,
    and so is its plan.
    """

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(MOST_CALLS, "direct")
        self._admitted = threading.Semaphore(MOST_CALLS)
        self._workers = threading.Semaphore(workers)
        self._trials = threading.Semaphore(_TRIALS_PER_WORKER * workers)

    def start(
        self, work: DirectWork, job: str, gone: threading.Event, listener: Callable[[ProgressStep], None]
    ) -> Future[Plan]:
        """Start a call's work, which is cancelled once `gone` is set, and return its future."""
        if not self._admitted.acquire(blocking=False):
            message = f"{MOST_CALLS} such calls are under way, which is the limit; retry, or use jobs"
            raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
        future = self._threads.submit(
            copy_context().run, self._run, work, lambda: ProgressTracker(job, listener, gone), gone
        )
        future.add_done_callback(lambda _: self._admitted.release())
        return future

    def _run(self, work: DirectWork, new_tracker: Callable[[], ProgressTracker], gone: threading.Event) -> Plan:
        """Do the work in the first lane that is free, and again on a worker if a trial was too short."""
        with _first_free([self._workers, self._trials], gone) as lane:
            if lane is self._workers:
                return work(new_tracker())
            with suppress(Cancelled):
                tracker = new_tracker()
                tracker.dropped_at = time.monotonic() + _TRIAL_SECONDS
                return work(tracker)
        with _first_free([self._workers], gone):
            return work(new_tracker())


def _acquire_any(lanes: list[threading.Semaphore], gone: threading.Event) -> threading.Semaphore:
    """Wait for a place in one of the lanes, preferring the earlier ones, and return that lane."""
    while not gone.is_set():
        for lane in lanes:
            if lane.acquire(blocking=False):
                return lane
        if lanes[-1].acquire(timeout=_POLL_SECONDS):
            return lanes[-1]
    raise Cancelled


@contextmanager
def _first_free(lanes: list[threading.Semaphore], gone: threading.Event) -> Iterator[threading.Semaphore]:
    """Hold a place in the first lane that has one, for the length of the block."""
    lane = _acquire_any(lanes, gone)
    try:
        yield lane
    finally:
        lane.release()
