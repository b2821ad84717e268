"""This module finds staffings under which a line would grow without end, and cuts them off.

In steady state, or in a horizon that repeats, the work of contacts that are never lost must fit the pools that can do
it. That is a transportation problem. If it has no solution, its dual gives a linear inequality which every stable
staffing meets and this one does not. The search collects such cuts as it meets them, as a cutting-plane method does.
They are necessary and not sufficient, since priorities can still starve a queue.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opt_service.arrays import Array
from opt_service.linear import Program
from opt_service.staffing.centre import Centre
from skillmix import network

_SPARE_SHARE = 0.03  # of a line's load, beyond what would just stop its growth
_SPARE_AGENTS = 1e-3  # since a load that only just fits is unstable too


class Cut(NamedTuple):
    """A cut requires that weights . agents >= floor."""

    weights: Array  # [cell]
    floor: float


class Stability:
    """This finds the cuts of a centre, and keeps those that it has found."""

    def __init__(self, queues: Array, load: Array, relative_handle_time: Array, is_open: Array) -> None:
        self.queues = queues  # the numbers of those whose line can grow without end
        self.cuts: list[Cut] = []
        self._load = load  # Erlangs, added up over the periods [queue of these]
        self._relative_handle_time = relative_handle_time  # [queue of these, pool]
        self._is_open = is_open  # [period]

    @classmethod
    def of(cls, centre: Centre) -> "Stability":
        """Return the stability conditions of a centre, without any cut yet."""
        # Closing clears a live queue, and turns live transfers away.
        is_never_cleared = centre.is_deferred | centre.is_open.all()
        can_grow = centre.timeline.is_endless & ~centre.loses_calls & is_never_cleared
        routing = np.zeros((len(can_grow), len(can_grow)))  # [destination, source]
        for source, destination, share in network.transfer_shares(centre.problem):
            if can_grow[source] and can_grow[destination]:
                routing[destination, source] += share
        first = centre.first_calls.sum(axis=1)
        transferred = np.linalg.solve(np.eye(len(first)) - routing, first) - first
        work = (centre.first_calls * centre.handle_times).sum(axis=1) + transferred * centre.handle_times.min(axis=1)
        load = work * centre.agent_share[:, 0] / centre.timeline.period
        queues = np.flatnonzero(can_grow & (load > 1e-12))
        return cls(queues, load[queues], centre.relative_handle_time[queues], centre.is_open)

    @classmethod
    def none(cls) -> "Stability":
        """Return conditions that every staffing meets."""
        return cls(np.zeros(0, int), np.zeros(0), np.zeros((0, 0)), np.ones(1))

    def violated_cut(self, agents: Array) -> Cut | None:
        """Return a cut that these agents break, or None if the work fits them.

        The dual puts a price on each pool's time, and values each queue's work at its cheapest pool's price. The work
        does not fit if some prices make it worth more than all the time.
        """
        if not len(self.queues):
            return None
        agent_periods = agents.reshape(-1, len(self._is_open)) @ self._is_open  # [pool]
        queue, pool = np.nonzero(self._relative_handle_time)
        skills = np.arange(len(queue))
        program = Program()
        time_prices = program.columns(agent_periods + 1e-9, 0, np.inf)
        work_values = program.columns(np.zeros(len(self.queues)), 0, np.inf)
        time_taken = sparse.csr_array(
            (self._relative_handle_time[queue, pool], (skills, pool)), (len(skills), len(agent_periods))
        )
        work_done = sparse.csr_array((np.ones(len(skills)), (skills, queue)), (len(skills), len(self.queues)))
        program.rows({time_prices: time_taken, work_values: -work_done}, lower=0)
        program.rows({work_values: self._load[None] / self._load.max()}, 1, 1)
        solution = program.solve()
        if solution is None:
            return None
        weights = solution[time_prices] / solution[time_prices].max()
        floor = float(self._load.max() / solution[time_prices].max())
        if weights @ agent_periods >= floor + 1e-7:
            return None
        return Cut(np.kron(weights, self._is_open), floor + _SPARE_AGENTS)

    def add_violated_cut(self, agents: Array) -> bool:
        """Keep the cut that these agents break, and tell whether there was one that is new."""
        cut = self.violated_cut(agents)
        if cut is None or any(np.allclose(cut.weights, known.weights) for known in self.cuts):
            return False
        self.cuts.append(cut)
        return True

    def add_cuts_for_growth(self, agents: Array, growth: Array) -> None:
        """Keep a cut for each line that grew in a test of these agents, by such a share of its calls [queue].

        The load may fit and a line still grow, where other calls go first.
        """
        for place in np.flatnonzero(growth[self.queues]):
            times = self._relative_handle_time[place]
            speeds = np.divide(1, times, np.zeros(len(agents)), where=times > 0)
            weights = np.kron(speeds, self._is_open)
            lacking = (growth[self.queues[place]] + _SPARE_SHARE) * self._load[place]
            self.cuts.append(Cut(weights, weights @ agents.ravel() + lacking))

    def overloaded(self, agents: Array) -> Array:
        """Return the numbers of the queues that share a load which does not fit these agents."""
        cut = self.violated_cut(agents)
        if cut is None:
            return self.queues[:0]
        prices = cut.weights.reshape(-1, len(self._is_open)).max(axis=1) if self._is_open.any() else 1.0
        cheapest = np.where(self._relative_handle_time > 0, prices, np.inf).min(axis=1)
        return np.asarray(self.queues[cheapest > 1e-9])
