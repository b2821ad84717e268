"""This module estimates ratios and their standard errors from independent batches of runs.

It uses batch means with the delta method for a ratio, and control variates; Asmussen and Glynn (2007), "Stochastic
Simulation", describe both. A run that happens to have more calls than expected also has worse service. The expected
calls are known, so that part of the noise can be regressed away.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from opt_service.arrays import Array
from opt_service.simulation.counts import Counts
from opt_service.staffing.centre import Centre

BATCHES = 32  # enough for a t interval to be hardly wider than a normal one
NUMERATOR, DENOMINATOR, _EXPECTED_CALLS = range(3)  # the first columns of a tally; the controls follow
_LEAST_CALLS_TO_CONTROL = 50  # in a batch; with fewer, totals are too skewed for a regression
_RIDGE = 1e-8  # keeps the regression solvable where two controls are the same, as with one queue


@dataclass(frozen=True)
class Estimates:
    """These are estimates of several ratios. Each array is [ratio]."""

    value: Array  # NaN where the denominator is 0
    error: Array  # the standard error, which is infinite after one run
    freedom: Array  # degrees of freedom
    count: Array  # the denominator's total

    def __getitem__(self, ratios: slice) -> "Estimates":
        return Estimates(self.value[ratios], self.error[ratios], self.freedom[ratios], self.count[ratios])

    def half_width(self, tail: float, is_share: Array | bool) -> Array:
        """Return the half-width of the interval that misses on each side with probability `tail`."""
        width = -special.stdtrit(np.maximum(self.freedom, 1), tail) * self.error
        # Batches in which a rare event never happened agree perfectly, and still prove little.
        for_unseen_event = -np.log(tail) / np.maximum(self.count, 1e-9)
        return np.asarray(np.maximum(width, np.where(is_share, for_unseen_event, 0)))


def tallies(centre: Centre, first: int, counts: Counts, numerator: Array, denominator: Array, queues: Array) -> Array:
    """Return a ratio's totals beside its controls [staffing, batch, period, column], for runs from period `first`.

    The controls are how far the calls and work that arrived were from what is expected, so their mean is 0. Tallies
    can be added up over periods and over runs.
    """
    span = slice(first, first + numerator.shape[2])
    exposure = counts.exposure[:, None]
    first_calls = centre.first_calls[:, span]
    first_work = first_calls * centre.handle_times[:, span]
    controls = (
        counts.arrived[:, queues].sum(axis=1) - exposure * first_calls[queues].sum(axis=0),
        counts.work_ms[:, queues].sum(axis=1) / 1e3 - exposure * first_work[queues].sum(axis=0),
        counts.work_ms.sum(axis=1) / 1e3 - exposure * first_work.sum(axis=0),
    )
    expected_calls = exposure * centre.calls[queues, span].sum(axis=0)
    return np.stack(np.broadcast_arrays(numerator, denominator, expected_calls, *controls), axis=-1)


def estimate(batches: Array, least_batches_to_control: int = BATCHES) -> Estimates:
    """Return the estimates of ratios from their tallies [batch, ratio, column].

    Each total is regressed on the expected calls and the controls. The first coefficient is a weighted sum of the
    batches, in which the controls cancel out. The ratio is that of the numerator's coefficient to the denominator's.
    """
    by_ratio = batches.transpose(1, 2, 0)  # [ratio, column, batch]
    totals, design = by_ratio[:, :_EXPECTED_CALLS], by_ratio[:, _EXPECTED_CALLS:].copy()
    has_large_batches = design[:, 0].min(axis=1) >= _LEAST_CALLS_TO_CONTROL
    is_controlled = has_large_batches & (len(batches) >= least_batches_to_control)
    design[~is_controlled, 1:] = 0
    design[design[:, 0].sum(axis=1) == 0, 0] = 1  # where no calls are expected, all batches weigh the same
    design /= np.maximum(np.sqrt(np.einsum("rcb,rcb->rc", design, design)), 1e-300)[:, :, None]
    squares = design @ design.swapaxes(1, 2) + _RIDGE * np.eye(design.shape[1])
    inverse = np.linalg.inv(squares) @ design  # [ratio, coefficient, batch]
    weights = np.where(is_controlled[:, None], inverse[:, 0], 1 / design[:, 0].sum(axis=1)[:, None])  # [ratio, batch]

    numerator, denominator = np.einsum("rb,rcb->cr", weights, totals)
    count = totals[:, DENOMINATOR].sum(axis=1)
    denominator = np.where((count > 0) & (denominator > 0), denominator, np.nan)
    value = numerator / denominator

    # By the delta method, the ratio's error is that of numerator - value x denominator, over the denominator.
    linearized = totals[:, NUMERATOR] - value[:, None] * totals[:, DENOMINATOR]
    residuals = linearized - np.einsum("rcb,rc->rb", design, np.einsum("rcb,rb->rc", inverse, linearized))
    freedom = len(batches) - np.rint(np.einsum("rcb,rcb->r", design, inverse))
    variance = (residuals**2).sum(axis=1) / np.maximum(freedom, 1) * (weights**2).sum(axis=1)
    error = np.where(freedom > 0, np.sqrt(variance) / denominator, np.inf)
    return Estimates(value, error, freedom, count)
