"""This module turns distributions into tables of quantiles, scaled to a mean of 1.

The kernel draws a time by looking up a random probability in such a table, as kernel/random.py explains. With the mean
scaled away, distributions of the same shape share one table.
"""

from functools import lru_cache
from typing import Literal, assert_never, get_args

import numpy as np
from scipy import special

from sim_service.kernel.random import KNOTS_PER_OCTAVE, OCTAVES, TAIL_KNOTS
from sim_service.kernel.state import Array
from skillmix.demand import moments
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Distribution, Model

_octave, _step = np.divmod(np.arange(TAIL_KNOTS), KNOTS_PER_OCTAVE)
_TAIL_PROBABILITIES = 2.0 ** (_octave - OCTAVES - 1) * (1 + _step / KNOTS_PER_OCTAVE)  # from 2**-33 to 1/2 [knot]
_LEAST_VARIATION = 1e-4  # a distribution whose sd over its mean is smaller counts as a constant

TableReference = tuple[int, int]  # the fields of kernel.state.QUANTILE_TABLE
_Family = Literal["gamma", "lognormal"]


@lru_cache(maxsize=256)
def _quantiles(family: _Family, variation: float) -> Array:
    """Return the quantiles of the lower tail and then the upper, for a coefficient of variation."""
    if family == "lognormal":
        sigma = np.sqrt(np.log1p(variation**2))
        tails = np.exp(sigma * np.outer([1, -1], special.ndtri(_TAIL_PROBABILITIES)))
    else:
        shape = variation**-2
        lower = special.gammaincinv(shape, _TAIL_PROBABILITIES)
        upper = special.gammainccinv(shape, _TAIL_PROBABILITIES)
        tails = np.stack([lower, upper])
    mean = np.trapezoid(tails, _TAIL_PROBABILITIES).sum()
    return np.asarray(tails.ravel() / mean, np.float32)


def continuous_table_bytes(model: Model) -> int:
    """Return the memory for collecting a checked model's tables, beyond those whose values are in the model itself."""
    times = [skill.handle_time for pool in model.pools for skill in pool.skills]
    for queue in model.queues:
        times += [queue.handle_time, queue.patience, queue.redial.after, *(one.after for one in queue.transfers)]
    shaped = [(kind, *moments(time)) for time in times if (kind := time.WhichOneof("kind")) in get_args(_Family)]
    shapes = {(kind, round(sd / mean, 9)) for kind, mean, sd in shaped}
    forecast_errors = {queue.forecast_error for queue in model.queues}
    # Each table is held twice, alone and in the one array.
    return 2 * (len(shapes) + len(forecast_errors)) * _quantiles("gamma", 1.0).nbytes


class QuantileTables:
    """This collects the quantile tables of one model, end to end, each only once. The first is the exponential's."""

    def __init__(self) -> None:
        self._tables: list[Array] = []
        self._references: dict[object, TableReference] = {}
        self._size = 0
        self.add_gamma(1.0)

    def array(self) -> Array:
        """Return all tables as the one array that the kernel reads."""
        return np.concatenate(self._tables, dtype=np.float32)

    def add_gamma(self, variation: float) -> TableReference:
        """Add the table of a gamma distribution with a coefficient of variation, and return where it is."""
        return self._add_continuous("gamma", variation)

    def add(self, distribution: Distribution) -> TableReference:
        """Add the table of a checked distribution, and return where it is."""
        mean, sd = moments(distribution)
        kind = distribution.WhichOneof("kind")
        match kind:
            case "exponential" | "gamma":
                return self.add_gamma(sd / mean)
            case "lognormal":
                return self._add_continuous("lognormal", sd / mean)
            case "deterministic":
                return self._add_discrete((1.0,))
            case "empirical":
                values = sorted(seconds(value) / mean for value in distribution.empirical.values)
                return self._add_discrete(tuple(values))
            case None:
                raise ValueError("a distribution without a kind has no quantiles")
            case _:
                assert_never(kind)

    def _add_continuous(self, family: _Family, variation: float) -> TableReference:
        if variation < _LEAST_VARIATION:
            return self._add_discrete((1.0,))
        key = family, round(variation, 9)
        if key not in self._references:
            self._append(key, _quantiles(*key), discrete_values=0)
        return self._references[key]

    def _add_discrete(self, values: tuple[float, ...]) -> TableReference:
        if values not in self._references:
            self._append(values, np.array(values, np.float32), discrete_values=len(values))
        return self._references[values]

    def _append(self, key: object, table: Array, discrete_values: int) -> None:
        self._references[key] = self._size, discrete_values
        self._tables.append(table)
        self._size += len(table)
