"""This module holds what simulated runs add up to."""

from dataclasses import dataclass, fields

import numpy as np

from opt_service.arrays import Array

# The arrays of an EvaluateResponse either describe the calls alone, or depend on the staffing too.
SAME_FOR_ALL_STAFFINGS = ("arrived", "work_ms")
BY_STAFFING = (
    *("answered", "answered_wait_ms", "abandoned", "abandoned_wait_ms", "stranded", "stranded_wait_ms"),
    *("attempts", "blocked", "unfinished", "busy_ms", "overtime_ms", "served", "backlog"),
)


@dataclass(frozen=True)
class Counts:
    """These are the arrays of an EvaluateResponse, and what they were counted over.

    A batch is a group of runs whose counts are added up. A band is a range of waits between two edges.
    """

    exposure: Array  # horizons simulated, or hours in steady state [batch]
    arrived: Array  # first calls [batch, queue, period]
    work_ms: Array  # [batch, queue, period]
    answered: Array  # [staffing, batch, queue, period, band]
    answered_wait_ms: Array  # likewise
    abandoned: Array  # likewise
    abandoned_wait_ms: Array  # likewise
    stranded: Array  # calls that nobody ever takes [staffing, batch, queue, period]
    stranded_wait_ms: Array  # likewise
    busy_ms: Array  # [staffing, batch, pool, period]
    staffed_ms: Array  # likewise
    overtime_ms: Array  # likewise
    served: Array  # [staffing, batch, skill]
    backlog: Array  # [staffing, batch, queue, at the start or the end]
    attempts: Array  # [staffing, batch, queue, period]; this and the next two have no queues for plain calls
    blocked: Array
    unfinished: Array

    @classmethod
    def zeros(cls, staffings: int, batches: int, has_skill: Array, periods: int, bands: int, network: bool) -> "Counts":
        """Return empty counts for a centre with these skills [queue, pool]."""
        queues, pools = has_skill.shape
        by_queue = staffings, batches, queues, periods
        by_pool = staffings, batches, pools, periods
        networks_only = staffings, batches, queues if network else 0, periods
        return cls(
            exposure=np.zeros(batches),
            arrived=np.zeros(by_queue[1:]),
            work_ms=np.zeros(by_queue[1:]),
            answered=np.zeros((*by_queue, bands)),
            answered_wait_ms=np.zeros((*by_queue, bands)),
            abandoned=np.zeros((*by_queue, bands)),
            abandoned_wait_ms=np.zeros((*by_queue, bands)),
            stranded=np.zeros(by_queue),
            stranded_wait_ms=np.zeros(by_queue),
            busy_ms=np.zeros(by_pool),
            staffed_ms=np.zeros(by_pool),
            overtime_ms=np.zeros(by_pool),
            served=np.zeros((staffings, batches, has_skill.sum())),
            backlog=np.zeros((staffings, batches, queues, 2)),
            attempts=np.zeros(networks_only),
            blocked=np.zeros(networks_only),
            unfinished=np.zeros(networks_only),
        )

    def calls(self, queues: Array | slice = slice(None)) -> Array:
        """Return the arrivals of every kind, transfers and redials included [staffing, batch, queue, period]."""
        if self.attempts.size:
            return self.attempts[:, :, queues]
        return np.repeat(self.arrived[None, :, queues], len(self.answered), axis=0)

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    def pooled(self) -> "Counts":
        """Return the same counts with all batches added up into one."""
        if len(self.exposure) == 1:
            return self
        pooled = {}
        for field in fields(self):
            batch_axis = 0 if field.name in ("exposure", *SAME_FOR_ALL_STAFFINGS) else 1
            pooled[field.name] = getattr(self, field.name).sum(axis=batch_axis, keepdims=True)
        return Counts(**pooled)
