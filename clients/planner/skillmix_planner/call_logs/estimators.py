"""What a log says of handle times, patience and the spread between days."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skillmix_planner.arrays import Array

_SIMPLER_BY = 0.005  # the distance that a second parameter must gain


@dataclass(frozen=True)
class HandleTime:
    kind: str
    mean: float
    sd: float
    distances: dict[str, float]  # Kolmogorov-Smirnov, by kind


def fit_handle_time(times: Array) -> HandleTime:
    """Keeps the observed mean and spread, which are what staffing depends on, and picks the closest shape."""
    mean, sd = float(times.mean()), float(times.std(ddof=1)) if len(times) > 1 else 0.0
    if sd < 0.05:
        return HandleTime("deterministic" if len(times) > 2 else "exponential", mean, sd, {})
    values, counts = np.unique(times, return_counts=True)
    seen = np.cumsum(counts) / len(times)
    # A time rounded to whole seconds stands for half a second on either side.
    half = 0.5 * bool((values % 1 == 0).all())
    edges = np.stack([values - half, values + half])
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    shares = {
        "exponential": -np.expm1(-edges / mean),
        "lognormal": special.ndtr(np.log(edges / mean) / sigma + sigma / 2),
        "gamma": special.gammainc((mean / sd) ** 2, edges * mean / sd**2),
    }
    distances = {
        kind: float(np.abs(below - [seen - counts / len(times), seen]).max()) for kind, below in shares.items()
    }
    kind = min(distances, key=lambda kind: distances[kind] - _SIMPLER_BY * (kind == "exponential"))
    return HandleTime(kind, mean, sd, distances)


def mean_patience(all_waits: float, hang_ups: int) -> float:
    """The exponential's censored estimate: an answered call shows only that patience outlasted its wait."""
    return all_waits / hang_ups


def day_spreads(daily: Array) -> tuple[float, Array]:
    """The spread beyond Poisson that all queues share, and each one's own, from calls [queue, day]."""
    means, days = daily.mean(axis=1), daily.shape[1]
    if days < 3 or not means.any():
        return 0.0, np.zeros(len(daily))
    extra = np.atleast_2d(np.cov(daily)) - np.diag(means)
    products = np.outer(means, means)
    # What is shared shows in how different queues move together.
    pairs = ~np.eye(len(daily), dtype=bool) if (means > 0).sum() > 1 else products > 0
    shared = max(float(extra[pairs].sum() / products[pairs].sum()), 0)
    own = (np.diag(extra) / np.maximum(means, 1e-9) ** 2 - shared) / (1 + shared)
    chance = 2 * np.sqrt(2 / (days - 1)) / np.maximum(means, 1e-9)
    return min(float(np.sqrt(shared)), 1), np.sqrt(np.where(own > chance, np.minimum(own, 1), 0))
