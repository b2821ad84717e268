"""In steady state, or a horizon that repeats, the load of contacts that are never lost must fit the pools."""

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.linear import Program
from opt_service.staffing.centre import Centre
from skillmix import network

_SPARE = 0.03  # of a line's load, beyond what would just stop its growth
_ROOM = 1e-3  # agents; a load that only just fits is unstable too


class Stability:
    """Finds cuts, weights . agents >= floor, and keeps those found. Necessary, but priorities can still starve."""

    def __init__(self, queues: Array, load: Array, relative_handle_time: Array, is_open: Array) -> None:
        """For the queues that lose no call: their numbers, Erlangs over all periods, and slowness [queue, pool]."""
        self.queues, self._load, self._slowness, self._is_open = queues, load, relative_handle_time, is_open
        self.cuts: list[tuple[Array, float]] = []

    @classmethod
    def of(cls, centre: Centre) -> "Stability":
        # Closing clears a live queue, and turns live transfers away.
        is_endless = centre.timeline.is_endless & ~centre.loses_calls & (centre.is_deferred | centre.is_open.all())
        onward = np.zeros((len(is_endless), len(is_endless)))
        for source, destination, share in network.transfer_shares(centre.problem):
            onward[destination, source] += share * is_endless[source] * is_endless[destination]
        first = centre.first_calls.sum(axis=1)
        transferred = np.linalg.solve(np.eye(len(first)) - onward, first) - first
        work = (centre.first_calls * centre.handle_times).sum(axis=1) + transferred * centre.handle_times.min(axis=1)
        load = work * centre.sharing[:, 0] / centre.timeline.period
        queues = np.flatnonzero(is_endless & (load > 1e-12))
        return cls(queues, load[queues], centre.relative_handle_time[queues], centre.is_open)

    @classmethod
    def none(cls) -> "Stability":
        """One that every staffing satisfies."""
        return cls(np.zeros(0, int), np.zeros(0), np.zeros((0, 0)), np.ones(1))

    def violated(self, agents: Array) -> tuple[Array, float] | None:
        """By duality: price each pool's time, and each queue's work at its cheapest pool's price."""
        if not len(self.queues):
            return None
        agents = agents.reshape(-1, len(self._is_open)) @ self._is_open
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
        return (np.kron(weights, self._is_open), floor + _ROOM) if weights @ agents < floor + 1e-7 else None

    def learn(self, agents: Array) -> bool:
        """Keeps the cut that these agents violate, if there is one and it is new."""
        cut = self.violated(agents)
        if cut is None or any(np.allclose(cut[0], weights) for weights, _ in self.cuts):
            return False
        self.cuts.append(cut)
        return True

    def ask_more(self, agents: Array, growth: Array) -> None:
        """Keeps a cut for each line that grew under these agents, by such a share of its calls [queue].

        The load may fit and a line still grow, where other calls go first.
        """
        for own in np.flatnonzero(growth[self.queues]):
            speeds = np.divide(1, self._slowness[own], np.zeros(len(agents)), where=self._slowness[own] > 0)
            weights = np.kron(speeds, self._is_open)
            self.cuts.append(
                (weights, weights @ agents.ravel() + (growth[self.queues[own]] + _SPARE) * self._load[own])
            )

    def overloaded(self, agents: Array) -> Array:
        """The queues that share a load which does not fit."""
        cut = self.violated(agents)
        if cut is None:
            return self.queues[:0]
        prices = cut[0].reshape(-1, len(self._is_open)).max(axis=1) if self._is_open.any() else 1.0
        return np.asarray(self.queues[np.where(self._slowness > 0, prices, np.inf).min(axis=1) > 1e-9])
