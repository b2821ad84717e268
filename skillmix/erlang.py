"""This module holds Erlang's formulas for one queue and one pool, on arrays.

Loads are in Erlangs, and times in mean handle times. Gans, Koole and Mandelbaum (2003), "Telephone call centers:
tutorial, review, and research prospects", describe Erlang B, C and A. It needs SciPy, so the light
client never loads it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]
_TINY = 1e-300  # keeps a logarithm or a quotient finite
_LARGEST_EXPONENT = 600  # whose exponential a float still holds
_SEARCH_MARGIN = 12  # square roots of the load, and as many agents again; any test is met with so many to spare


def _log_erlang_b(agents: Array, load: Array) -> Array:
    """Return the logarithm of Erlang B. Far into overload its terms underflow, so a fluid limit is used."""
    poisson_cdf = special.gammaincc(agents + 1, load)
    exact = special.xlogy(agents, load) - load - special.gammaln(agents + 1) - np.log(np.maximum(poisson_cdf, _TINY))
    return np.where(poisson_cdf > _TINY, exact, np.log(np.maximum(1 - agents / load, _TINY)))


def delayed(agents: Array, load: Array, longer_than: Array | float = 0.0) -> Array:
    """Return the share of calls that wait longer than a time, by Erlang C."""
    blocking = np.exp(_log_erlang_b(agents, load))
    spare_agents = np.maximum(agents - load, 0)
    share_waiting = agents * blocking / np.maximum(spare_agents + load * blocking, _TINY)
    return np.where(agents > load, share_waiting * np.exp(-spare_agents * longer_than), 1.0)


def mean_wait(agents: Array, load: Array) -> Array:
    """Return the mean wait by Erlang C, which is infinite in overload."""
    return np.where(agents > load, delayed(agents, load) / np.maximum(agents - load, _TINY), np.inf)


def abandoned(agents: Array, load: Array, patience: Array) -> Array:
    """Return the share of callers who hang up, by Erlang A.

    This is Palm's form, in which x and y are the rates of service and of arrival over that of hanging up.
    """
    x = np.maximum(agents, 1) * patience
    y = load * patience
    incomplete_gamma = special.gammainc(x, y)
    exact = special.gammaln(x + 1) + y - x * np.log(y) + np.log(np.maximum(incomplete_gamma, _TINY))
    limit = -np.log(np.maximum(1 - y / (x + 1), _TINY))
    log_a = np.maximum(np.where(incomplete_gamma > _TINY, exact, limit), 0)
    log_blocking = np.minimum(_log_erlang_b(agents, load), -_TINY)
    share_waiting = special.expit(log_a + log_blocking - np.log(-np.expm1(log_blocking)))
    return np.where(agents > 0, share_waiting * np.clip(1 + np.expm1(-log_a) * x / y, 0, 1), 1.0)


def blocked(agents: Array, load: Array, max_waiting: Array) -> Array:
    """Return the share of calls that find `max_waiting` others in line, if nobody hangs up."""
    blocking = np.exp(_log_erlang_b(agents, load))
    utilization = load / np.maximum(agents, 1e-9)
    log_utilization = np.log(np.where(np.isclose(utilization, 1, 0, 1e-9), 1 + 1e-9, utilization))
    exponent = np.minimum(-max_waiting * log_utilization, _LARGEST_EXPONENT)
    # These are the chances of the states without and with a line, each over the chance of a full line.
    without_line = np.exp(exponent) / np.maximum(blocking, 1e-40)
    with_line = np.expm1(exponent) / np.expm1(-log_utilization)
    return np.where(agents > 0, 1 / (without_line + with_line), 1.0)


def fewest(are_enough: Callable[[Array], Array], load: Array) -> Array:
    """Return the fewest agents who are enough, by bisection. The test must stay true once it is."""
    low = np.zeros_like(load)
    high = np.ceil(load + _SEARCH_MARGIN * np.sqrt(load) + _SEARCH_MARGIN)
    while (low < high).any():
        middle = (low + high) // 2
        passes = are_enough(middle)
        low = np.where(passes | (low == high), low, middle + 1)
        high = np.where(passes, middle, high)
    return np.asarray(high)
