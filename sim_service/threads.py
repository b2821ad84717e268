"""This module provides a thread pool whose tasks have priorities."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count
from queue import PriorityQueue


class PriorityThreadPool:
    """This runs the waiting task of the lowest rank first, and tasks of equal rank in the order in which they came."""

    def __init__(self, threads: int, name: str, most_task_calls: int) -> None:
        self.most_task_calls = most_task_calls  # a task is never interrupted, so this bounds the next one's wait
        self._pool = ThreadPoolExecutor(threads, name)
        self._task_numbers = count()
        self._waiting = PriorityQueue[tuple[float, int, Callable[[], None], Future[None]]]()

    def submit(self, rank: float, task: Callable[[], None]) -> Future[None]:
        """Add a task, and return the future that ends with it."""
        future = Future[None]()
        self._waiting.put((rank, next(self._task_numbers), task, future))
        self._pool.submit(self._run_next)
        return future

    def _run_next(self) -> None:
        *_, task, future = self._waiting.get()
        try:
            future.set_result(task())
        except Exception as error:
            future.set_exception(error)
