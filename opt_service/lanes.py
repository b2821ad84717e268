"""Where direct calls run, so that short ones get through beside long ones."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context

import grpc

from opt_service.watch import Cancelled, Step, Watch
from skillmix.serving.errors import StatusError
from skillmix.v1.optimization_pb2 import Plan

MOST_CALLS = 64  # running or waiting
_TRIAL_SECONDS = 8  # enough for a small solve on a busy machine
_TRIALS_PER_WORKER = 2
_LOOK_SECONDS = 0.05
Work = Callable[[Watch], Plan]


class Lanes:
    """How long a call takes is not known beforehand. So one that finds every worker busy gets a short trial at once.

    If that is not enough, it is dropped, holds no memory while it waits for a worker, and starts again. Its seeds
    are the same, and so is its plan.
    """

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(MOST_CALLS, "direct")
        self._admitted = threading.Semaphore(MOST_CALLS)
        self._workers, self._trials = threading.Semaphore(workers), threading.Semaphore(_TRIALS_PER_WORKER * workers)

    def start(self, work: Work, job: str, gone: threading.Event, listener: Callable[[Step], None]) -> Future[Plan]:
        if not self._admitted.acquire(blocking=False):
            message = f"{MOST_CALLS} such calls are under way, which is the limit; retry, or use jobs"
            raise StatusError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
        future = self._threads.submit(copy_context().run, self._run, work, lambda: Watch(job, listener, gone), gone)
        future.add_done_callback(lambda _: self._admitted.release())
        return future

    def _run(self, work: Work, new_watch: Callable[[], Watch], gone: threading.Event) -> Plan:
        with _first_free([self._workers, self._trials], gone) as lane:
            if lane is self._workers:
                return work(new_watch())
            with suppress(Cancelled):
                watch = new_watch()
                watch.dropped_at = time.monotonic() + _TRIAL_SECONDS
                return work(watch)
        with _first_free([self._workers], gone):
            return work(new_watch())


@contextmanager
def _first_free(lanes: list[threading.Semaphore], gone: threading.Event) -> Iterator[threading.Semaphore]:
    lane = None
    while lane is None:
        if gone.is_set():
            raise Cancelled
        lane = next((one for one in lanes if one.acquire(blocking=False)), None)
        if lane is None and lanes[-1].acquire(timeout=_LOOK_SECONDS):
            lane = lanes[-1]
    try:
        yield lane
    finally:
        lane.release()
