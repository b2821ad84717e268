"""This module provides the metrics that are read from the job database."""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import sqlalchemy as sa
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from opt_service.jobs.store import QUEUED, RUNNING, JobStore

_PATIENCE_SECONDS = 1  # the other metrics matter most when the database is frozen


class JobGauges(Collector):
    """This reads the numbers of jobs, and the longest wait, whenever Prometheus scrapes."""

    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "gauges")
        self._asking = threading.Lock()
        self._answer: Future[tuple[float, float, float]] | None = None

    def _read(self) -> tuple[float, float, float]:
        return self._store.count(QUEUED), self._store.count(RUNNING), self._store.longest_wait()

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Yield the gauges, as NaN if the database does not answer in time. Only one reading is under way at once."""
        with self._asking:
            if not self._answer or self._answer.done():
                self._answer = self._thread.submit(self._read)
        try:
            queued, running, wait = self._answer.result(_PATIENCE_SECONDS)
        except (TimeoutError, sa.exc.SQLAlchemyError):
            queued = running = wait = math.nan
        jobs = GaugeMetricFamily("skillmix_jobs", "Jobs in the database.", labels=["state"])
        jobs.add_metric(["queued"], queued)
        jobs.add_metric(["running"], running)
        yield jobs
        yield GaugeMetricFamily("skillmix_oldest_waiting_job_seconds", "Since it was stored.", wait)
