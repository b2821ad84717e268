"""Ratios and their standard errors, from independent batches."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from opt_service.arrays import Array
from opt_service.simulation.counts import Counts
from opt_service.staffing.centre import Centre

BATCHES = 32
_TOP, _BOTTOM, _EXPOSURE = range(3)  # a tally's columns; the controls follow
_LEAST_CALLS_TO_CONTROL = 50  # in a batch; with fewer, totals are too skewed for a regression


@dataclass(frozen=True)
class Estimates:
    value: Array  # NaN where the denominator is 0
    error: Array  # standard error; infinite after one run
    freedom: Array  # degrees of freedom
    count: Array  # the denominator's total

    def __getitem__(self, rows: slice) -> "Estimates":
        return Estimates(self.value[rows], self.error[rows], self.freedom[rows], self.count[rows])

    def half_width(self, tail: float, is_share: Array | bool) -> Array:
        """Of the interval that misses on each side with probability `tail`."""
        width = -special.stdtrit(np.maximum(self.freedom, 1), tail) * self.error
        # Batches in which a rare event never happened agree perfectly, and still prove little.
        return np.asarray(np.maximum(width, is_share * -np.log(tail) / np.maximum(self.count, 1e-9)))


def tallies(centre: Centre, first: int, counts: Counts, top: Array, bottom: Array, queues: Array) -> Array:
    """A ratio's totals beside its controls [staffing, batch, period, column]. They add up over periods and runs.

    The controls are how far the calls and work that arrived were from what is expected, so their mean is 0.
    """
    span, exposure = slice(first, first + top.shape[2]), counts.exposure[:, None]
    first_calls = centre.first_calls[:, span]
    first_work = first_calls * centre.handle_times[:, span]
    controls = (
        counts.arrived[:, queues].sum(axis=1) - exposure * first_calls[queues].sum(axis=0),
        counts.work_ms[:, queues].sum(axis=1) / 1e3 - exposure * first_work[queues].sum(axis=0),
        counts.work_ms.sum(axis=1) / 1e3 - exposure * first_work.sum(axis=0),
    )
    expected = exposure * centre.calls[queues, span].sum(axis=0)
    return np.stack(np.broadcast_arrays(top, bottom, expected, *controls), axis=-1)


def estimate(batches: Array, enough: int = BATCHES) -> Estimates:
    """From tallies [batch, row, column].

    With `enough` batches, the part of the noise that the controls explain is regressed away.
    """
    count = len(batches)
    rows = np.moveaxis(batches, 0, 1)  # [row, batch, column]
    totals, design = rows[:, :, :_EXPOSURE], rows[:, :, _EXPOSURE:].copy()
    controlled = (count >= enough) & (design[:, :, 0].min(axis=1) >= _LEAST_CALLS_TO_CONTROL)
    design[:, :, 1:] *= controlled[:, None, None]
    design[:, :, 0] += design[:, :, :1].sum(axis=1) == 0
    design /= np.maximum(np.sqrt((design**2).sum(axis=1, keepdims=True)), 1e-300)
    inverse = np.linalg.pinv(design, 1e-6)  # [row, coefficient, batch]
    weights = np.where(controlled[:, None], inverse[:, 0], 1 / design[:, :, :1].sum(axis=1))
    top, bottom = np.einsum("rb,rbc->cr", weights, totals)
    some = (totals[:, :, _BOTTOM].sum(axis=1) > 0) & (bottom > 0)
    bottom = np.where(some, bottom, np.nan)
    value = top / bottom
    gaps = totals[:, :, _TOP] - value[:, None] * totals[:, :, _BOTTOM]
    residuals = gaps - np.einsum("rbc,rc->rb", design, np.einsum("rcb,rb->rc", inverse, gaps))
    freedom = count - np.rint(np.einsum("rbc,rcb->r", design, inverse))
    variance = (residuals**2).sum(axis=1) / np.maximum(freedom, 1) * (weights**2).sum(axis=1)
    error = np.where(freedom > 0, np.sqrt(variance) / bottom, np.inf)
    return Estimates(value, error, freedom, totals[:, :, _BOTTOM].sum(axis=1))
