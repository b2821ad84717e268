"""This module estimates a queue's handle time, its callers' patience and the spread between days from a log.

A handle time's distribution is fitted by the method of moments, since staffing depends mostly on its mean and spread.
Of the exponential, lognormal and gamma shapes, the one with the smallest Kolmogorov-Smirnov distance is taken.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skillmix_planner.arrays import Array

MIN_DAYS_FOR_SPREAD = 3  # fewer say too little of how days differ
_MIN_SD_SECONDS = 0.05  # a smaller spread would be written as 0
_EXPONENTIAL_ADVANTAGE = 0.005  # the distance that a shape with a second parameter must gain


@dataclass(frozen=True)
class HandleTimeFit:
    """A HandleTimeFit is the distribution that was fitted to a queue's handle times."""

    kind: str  # as a problem file names it
    mean: float
    sd: float
    distances: dict[str, float]  # Kolmogorov-Smirnov, for each kind that was tried


def fit_handle_time(times: Array) -> HandleTimeFit:
    """Return the closest shape of distribution that has the observed mean and, if it can, the observed spread."""
    mean = float(times.mean())
    sd = float(times.std(ddof=1)) if len(times) > 1 else 0.0
    if sd < _MIN_SD_SECONDS:
        return HandleTimeFit("deterministic" if len(times) > 2 else "exponential", mean, sd, {})
    values, counts = np.unique(times, return_counts=True)
    share_up_to = np.cumsum(counts) / len(times)
    observed_cdf = [share_up_to - counts / len(times), share_up_to]  # [just below or above, value]
    # A time rounded to whole seconds stands for half a second on either side.
    rounding = 0.5 if (values % 1 == 0).all() else 0.0
    edges = np.stack([values - rounding, values + rounding])
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    fitted_cdfs = {
        "exponential": -np.expm1(-edges / mean),
        "lognormal": special.ndtr(np.log(edges / mean) / sigma + sigma / 2),
        "gamma": special.gammainc((mean / sd) ** 2, edges * mean / sd**2),
    }
    distances = {kind: float(np.abs(cdf - observed_cdf).max()) for kind, cdf in fitted_cdfs.items()}
    scores = distances | {"exponential": distances["exponential"] - _EXPONENTIAL_ADVANTAGE}
    return HandleTimeFit(min(scores, key=scores.__getitem__), mean, sd, distances)


def mean_patience(total_wait: float, hang_ups: int) -> float:
    """Return the maximum-likelihood mean of an exponential patience, from all callers' waits and the hang-ups.

    An answered call is a censored observation: it shows only that the caller's patience outlasted the wait.
    """
    return total_wait / hang_ups


def day_to_day_spreads(daily_calls: Array) -> tuple[float, Array]:
    """Return the relative spread of daily calls [queue, day] beyond Poisson's: that all queues share, and each one's.

    Each day's calls are taken to be Poisson, with a rate that is multiplied by a random factor for the whole centre
    and by another for the queue. The spreads are those factors' standard deviations, by the method of moments.
    """
    means = daily_calls.mean(axis=1)
    queues, days = daily_calls.shape
    if days < MIN_DAYS_FOR_SPREAD or not means.any():
        return 0.0, np.zeros(queues)
    excess_covariance = np.atleast_2d(np.cov(daily_calls)) - np.diag(means)  # [queue, queue]
    products = np.outer(means, means)
    # What is shared shows in how different queues move together. A single queue's spread all counts as shared.
    pairs = ~np.eye(queues, dtype=bool) if np.count_nonzero(means) > 1 else products > 0
    shared_variance = max(float(excess_covariance[pairs].sum() / products[pairs].sum()), 0)
    safe_means = np.maximum(means, 1e-9)
    own_variances = (np.diag(excess_covariance) / safe_means**2 - shared_variance) / (1 + shared_variance)
    two_standard_errors = 2 * np.sqrt(2 / (days - 1)) / safe_means  # of that estimate, if calls are only Poisson
    own_variances = np.where(own_variances > two_standard_errors, np.minimum(own_variances, 1), 0)
    return min(float(np.sqrt(shared_variance)), 1), np.sqrt(own_variances)
