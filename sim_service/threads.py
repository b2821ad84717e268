"""Threads that take the task of the lowest rank first."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count
from queue import PriorityQueue


class PriorityThreadPool:
    def __init__(self, threads: int, name: str, most_task_calls: int) -> None:
        self.most_task_calls = most_task_calls  # a task is never interrupted, so this bounds the next one's wait
        self._pool, self._arrivals = ThreadPoolExecutor(threads, name), count()
        self._line = PriorityQueue[tuple[float, int, Callable[[], None], Future[None]]]()

    def submit(self, rank: float, task: Callable[[], None]) -> Future[None]:
        self._line.put((rank, next(self._arrivals), task, future := Future[None]()))
        self._pool.submit(self._run_next)
        return future

    def _run_next(self) -> None:
        *_, task, future = self._line.get()
        try:
            future.set_result(task())
        except Exception as error:
            future.set_exception(error)
