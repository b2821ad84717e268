"""This module gives estimates as results show them: with plain 95% intervals, and floors the right way up."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.estimates import Estimates, estimate, tallies
from opt_service.evidence.ratios import Ratio
from opt_service.evidence.verdicts import Evidence
from skillmix.v1.optimization_pb2 import Estimate

_TAIL = 0.025  # on each side


def as_reported(ratio: Ratio, estimates: Estimates) -> list[Estimate]:
    """Return the messages for estimates of a ratio."""
    half_width = estimates.half_width(_TAIL, ratio.is_share_of_calls)
    return _messages(estimates.value, half_width, np.inf if ratio.is_in_seconds else 1, ratio.is_floor)


def money_estimate(estimates: Estimates) -> Estimate:
    """Return the message for an estimate of one amount of money."""
    return _messages(estimates.value, estimates.half_width(_TAIL, False), np.inf, is_floor=False)[0]


def _messages(values: Array, half_widths: Array, highest: float, is_floor: bool) -> list[Estimate]:
    values, lows, highs = np.clip([values, values - half_widths, values + half_widths], 0, highest)
    if is_floor:
        values, lows, highs = 1 - values, 1 - highs, 1 - lows
    reported = []
    for value, low, high, half_width in zip(values, lows, highs, half_widths, strict=True):
        if np.isnan(value):
            reported.append(Estimate())
        elif np.isfinite(half_width):
            reported.append(Estimate(estimate=value, low=low, high=high))
        else:
            reported.append(Estimate(estimate=value))
    return reported


def tallies_by_period(evidence: Evidence, ratio: Ratio) -> Array:
    """Return a ratio's totals and their controls [batch, period, column]."""
    counts = evidence.counts
    return np.asarray(tallies(evidence.study.centre, 0, counts, *ratio.totals(counts), ratio.queues)[0])


def in_each_period(evidence: Evidence, ratio: Ratio) -> list[Estimate]:
    """Return a ratio in each period. It has no values if one of its queues is unstable."""
    if is_unstable(evidence, ratio):
        return [Estimate() for _ in range(evidence.study.centre.timeline.periods)]
    return as_reported(ratio, estimate(tallies_by_period(evidence, ratio)))


def over_the_horizon(evidence: Evidence, ratio: Ratio) -> Estimate:
    """Return a ratio over all periods together. It has no value if one of its queues is unstable."""
    if is_unstable(evidence, ratio):
        return Estimate()
    return as_reported(ratio, estimate(tallies_by_period(evidence, ratio).sum(axis=1, keepdims=True)))[0]


def is_unstable(evidence: Evidence, ratio: Ratio) -> bool:
    """Tell whether a ratio counts the calls of a queue whose line grows without end."""
    return not ratio.is_about_pools and bool(np.isin(ratio.queues, evidence.unstable).any())
