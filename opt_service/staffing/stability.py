"""In steady state, the load of callers who never hang up must fit the pools."""

from copy import copy

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.linear import Program
from opt_service.staffing.centre import Centre

_ROOM = 1e-3  # agents; a load that only just fits is unstable too


class Stability:
    """Finds cuts, weights . agents >= floor, and keeps those found. Necessary, but priorities can still starve."""

    def __init__(self, centre: Centre) -> None:
        self.queues = np.flatnonzero(np.isinf(centre.patience) & (centre.load[:, 0] > 0) & centre.timeline.steady)
        self.cuts: list[tuple[Array, float]] = []
        self._load = centre.load[self.queues, 0]
        self._slowness = centre.slowness[self.queues]

    def ignored(self) -> "Stability":
        """A stand-in that every staffing satisfies."""
        lenient = copy(self)
        lenient.queues, lenient.cuts = self.queues[:0], []
        return lenient

    def violated(self, agents: Array) -> tuple[Array, float] | None:
        """By duality: price each pool's time, and each queue's work at its cheapest pool's price."""
        if not len(self.queues):
            return None
        queue, pool = np.nonzero(self._slowness)
        skills = np.arange(len(queue))
        program = Program()
        time = program.columns(agents.ravel() + 1e-9, 0, np.inf)
        work = program.columns(np.zeros(len(self.queues)), 0, np.inf)
        buys = sparse.csr_array((self._slowness[queue, pool], (skills, pool)), (len(skills), agents.size))
        needs = sparse.csr_array((-np.ones(len(skills)), (skills, queue)), (len(skills), len(self.queues)))
        program.rows({time: buys, work: needs}, lower=0)
        program.rows({work: self._load[None] / self._load.max()}, 1, 1)
        prices = program.solve()
        if prices is None:
            return None
        weights = prices[time] / prices[time].max()
        floor = float(self._load.max() / prices[time].max())
        return (weights, floor + _ROOM) if weights @ agents.ravel() < floor + 1e-7 else None

    def learn(self, agents: Array) -> bool:
        """Keeps the cut that these agents violate, if there is one and it is new."""
        cut = self.violated(agents)
        if cut is None or any(np.allclose(cut[0], weights) for weights, _ in self.cuts):
            return False
        self.cuts.append(cut)
        return True

    def overloaded(self, agents: Array) -> Array:
        """The queues that share a load which does not fit."""
        cut = self.violated(agents)
        if cut is None:
            return self.queues[:0]
        return np.asarray(self.queues[np.where(self._slowness > 0, cut[0], np.inf).min(axis=1) > 1e-9])
