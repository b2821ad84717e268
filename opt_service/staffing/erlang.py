"""Erlang's formulas for one queue and one pool, on arrays. Times are in mean handle times."""

from collections.abc import Callable

import numpy as np
from scipy import special

from opt_service.arrays import Array


def _log_blocking(agents: Array, load: Array) -> Array:
    """Erlang B. Far into overload the Poisson tail underflows, and the fluid limit takes over."""
    below = special.gammaincc(agents + 1, load)
    exact = special.xlogy(agents, load) - load - special.gammaln(agents + 1) - np.log(np.maximum(below, 1e-300))
    return np.where(below > 1e-300, exact, np.log(np.maximum(1 - agents / load, 1e-300)))


def delayed(agents: Array, load: Array, longer_than: Array | float = 0.0) -> Array:
    """Erlang C: the share that waits longer than a time."""
    blocking = np.exp(_log_blocking(agents, load))
    spare = np.maximum(agents - load, 0)
    waits = agents * blocking / np.maximum(spare + load * blocking, 1e-300)
    return np.where(agents > load, waits * np.exp(-spare * longer_than), 1.0)


def mean_wait(agents: Array, load: Array) -> Array:
    """Erlang C."""
    return np.where(agents > load, delayed(agents, load) / np.maximum(agents - load, 1e-300), np.inf)


def abandoned(agents: Array, load: Array, patience: Array) -> Array:
    """Erlang A, in Palm's form: x and y are the rates of service and arrival over that of hanging up."""
    x, y = np.maximum(agents, 1) * patience, load * patience
    lower = special.gammainc(x, y)
    exact = special.gammaln(x + 1) + y - x * np.log(y) + np.log(np.maximum(lower, 1e-300))
    log_a = np.maximum(np.where(lower > 1e-300, exact, -np.log(np.maximum(1 - y / (x + 1), 1e-300))), 0)
    log_blocking = np.minimum(_log_blocking(agents, load), -1e-300)
    waits = special.expit(log_a + log_blocking - np.log(-np.expm1(log_blocking)))
    return np.where(agents > 0, waits * np.clip(1 + np.expm1(-log_a) * x / y, 0, 1), 1.0)


def fewest(enough: Callable[[Array], Array], load: Array) -> Array:
    """The least agents that are enough, for a test that stays true once it is."""
    low, high = np.zeros_like(load), np.ceil(load + 12 * np.sqrt(load) + 12)
    while (low < high).any():
        middle = (low + high) // 2
        passes = enough(middle)
        low, high = np.where(passes | (low == high), low, middle + 1), np.where(passes, middle, high)
    return np.asarray(high)


def blocked(agents: Array, load: Array, room: Array) -> Array:
    """The share that finds `room` others waiting, if nobody hangs up."""
    blocking, ratio = np.exp(_log_blocking(agents, load)), load / np.maximum(agents, 1e-9)
    log_ratio = np.log(np.where(np.isclose(ratio, 1, 0, 1e-9), 1 + 1e-9, ratio))
    # Both are over the chance of a full line.
    without_wait = np.exp(np.minimum(-room * log_ratio, 600)) / np.maximum(blocking, 1e-40)
    with_wait = np.expm1(np.minimum(-room * log_ratio, 600)) / np.expm1(-log_ratio)
    return np.where(agents > 0, 1 / (without_wait + with_wait), 1.0)
