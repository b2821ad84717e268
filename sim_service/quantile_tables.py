"""Distributions as tables of quantiles, scaled to a mean of 1."""

from functools import lru_cache

import numpy as np
from scipy import special

from sim_service.kernel.random import KNOTS_PER_OCTAVE, TAIL_KNOTS
from sim_service.kernel.state import Array
from skillmix.demand import moments
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Distribution

_octave, _step = np.divmod(np.arange(TAIL_KNOTS), KNOTS_PER_OCTAVE)
_TAIL = 2.0 ** (_octave - 33) * (1 + _step / KNOTS_PER_OCTAVE)  # from 2**-33 to 1/2
_NO_SPREAD = 1e-4

TableReference = tuple[int, int]  # the fields of kernel.state.CURVE


@lru_cache(maxsize=256)
def _quantiles(kind: str, spread: float) -> Array:
    """The lower tail, then the upper."""
    if kind == "lognormal":
        sigma = np.sqrt(np.log1p(spread**2))
        tails = np.exp(sigma * np.outer([1, -1], special.ndtri(_TAIL)))
    else:
        tails = np.stack([special.gammaincinv(spread**-2, _TAIL), special.gammainccinv(spread**-2, _TAIL)])
    return np.asarray(tails.ravel() / np.trapezoid(tails, _TAIL).sum(), np.float32)


class QuantileTables:
    """The tables of one model, end to end. The first is the exponential's."""

    def __init__(self) -> None:
        self._tables: list[Array] = []
        self._known: dict[object, TableReference] = {}
        self._size = 0
        self.gamma(1.0)

    def array(self) -> Array:
        return np.concatenate(self._tables, dtype=np.float32)

    def gamma(self, spread: float) -> TableReference:
        return self._smooth("gamma", spread)

    def of(self, distribution: Distribution) -> TableReference:
        mean, sd = moments(distribution)
        if distribution.HasField("empirical"):
            return self._values(tuple(sorted(seconds(value) / mean for value in distribution.empirical.values)))
        return self._smooth("lognormal" if distribution.HasField("lognormal") else "gamma", sd / mean)

    def _smooth(self, kind: str, spread: float) -> TableReference:
        if spread < _NO_SPREAD:
            return self._values((1.0,))
        key = kind, round(spread, 9)
        return self._known.get(key) or self._add(key, _quantiles(*key), 0)

    def _values(self, values: tuple[float, ...]) -> TableReference:
        return self._known.get(values) or self._add(values, np.array(values, np.float32), len(values))

    def _add(self, key: object, table: Array, values: int) -> TableReference:
        self._known[key] = self._size, values
        self._tables.append(table)
        self._size += len(table)
        return self._known[key]
