"""What simulated runs add up to."""

from dataclasses import dataclass, fields

import numpy as np

from opt_service.arrays import Array


@dataclass(frozen=True)
class Counts:
    """The arrays of an EvaluateResponse, and what they were counted over."""

    exposure: Array  # horizons simulated, or hours in steady state [batch]
    arrived: Array  # [batch, queue, period]
    work_ms: Array  # [batch, queue, period]
    answered: Array  # [staffing, batch, queue, period, band]
    answered_wait_ms: Array
    abandoned: Array
    abandoned_wait_ms: Array
    stranded: Array  # [staffing, batch, queue, period]
    stranded_wait_ms: Array
    busy_ms: Array  # [staffing, batch, pool, period]
    staffed_ms: Array
    overtime_ms: Array
    served: Array  # [staffing, batch, skill]
    backlog: Array  # [staffing, batch, queue, start or end]
    attempts: Array  # [staffing, batch, queue, period]; these three have no queues for plain calls
    blocked: Array
    unfinished: Array

    @classmethod
    def zeros(
        cls,
        staffings: int,
        batches: int,
        queues: int,
        pools: int,
        skills: int,
        periods: int,
        bands: int,
        is_network: bool,
    ) -> "Counts":
        cells = (staffings, batches, queues, periods)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(_WAITS, (*cells, bands))
        shapes |= dict.fromkeys(OFFERED, cells[1:]) | dict.fromkeys(("stranded", "stranded_wait_ms"), cells)
        shapes |= dict.fromkeys(("busy_ms", "staffed_ms", "overtime_ms"), (staffings, batches, pools, periods))
        shapes |= {"exposure": (batches,), "served": (staffings, batches, skills), "backlog": (*cells[:3], 2)}
        shapes |= dict.fromkeys(_FLOW, (staffings, batches, queues * is_network, periods))
        return cls(**{name: np.zeros(shape) for name, shape in shapes.items()})

    def calls(self, queues: Array | slice = slice(None)) -> Array:
        """Arrivals of every kind [staffing, batch, queue, period]."""
        if self.attempts.size:
            return self.attempts[:, :, queues]
        return np.asarray(self.arrived[:, queues] + np.zeros((len(self.answered), 1, 1, 1)))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    def pooled(self) -> "Counts":
        """As one batch."""
        if len(self.exposure) == 1:
            return self
        axes = {field.name: int(field.name not in ("exposure", *OFFERED)) for field in fields(self)}
        return Counts(*(getattr(self, name).sum(axis=axis, keepdims=True) for name, axis in axes.items()))


OFFERED = ("arrived", "work_ms")
_WAITS = ("answered", "answered_wait_ms", "abandoned", "abandoned_wait_ms", "stranded", "stranded_wait_ms")
_FLOW = ("attempts", "blocked", "unfinished")
BY_STAFFING = (*_WAITS, *_FLOW, "busy_ms", "overtime_ms", "served", "backlog")
