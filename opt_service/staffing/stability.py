"""In steady state, the load of callers who never hang up must fit the pools."""

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.linear import Program
from opt_service.staffing.centre import Centre

_ROOM = 1e-3  # agents; a load that only just fits is unstable too


class Stability:
    """Finds cuts, weights . agents >= floor, and keeps those found. Necessary, but priorities can still starve."""

    def __init__(self, queues: Array, load: Array, slowness: Array) -> None:
        """For the queues that never hang up: their numbers, Erlangs, and the pools' slowness [queue, pool]."""
        self.queues, self._load, self._slowness = queues, load, slowness
        self.cuts: list[tuple[Array, float]] = []

    @classmethod
    def of(cls, centre: Centre) -> "Stability":
        queues = np.flatnonzero(np.isinf(centre.patience) & (centre.load[:, 0] > 0) & centre.timeline.steady)
        return cls(queues, centre.load[queues, 0], centre.slowness[queues])

    @classmethod
    def none(cls) -> "Stability":
        """One that every staffing satisfies."""
        return cls(np.zeros(0, int), np.zeros(0), np.zeros((0, 0)))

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
