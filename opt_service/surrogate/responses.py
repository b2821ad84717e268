"""This module chooses the responses that the surrogate is fitted to, and says how they add up to its outputs.

A response is a ratio with a value in each period. They come in this order: one for each kind of measure and live queue,
those of deferred work, one for each target on occupancy, one for each queue's penalties, and one for overtime. Targets
that differ only in their windows or bounds share their responses.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.costs import overtime, penalties
from opt_service.evidence.ratios import Ratio
from opt_service.simulation.counts import Counts
from opt_service.staffing.space import DecisionSpace
from opt_service.surrogate.deferred_responses import DeferredResponses

_UNSEEN_EVENTS = 0.3  # credited to a sample that saw none, so that no share starts where its curve is flat
_PRIOR_SLOPE = 1.5  # how far the log-odds of waiting fall when the square root of the load is added in agents
_LEAST_COUNTED_SHARE = 0.05  # of a period's calls, so that one in which nobody is answered does not drop out of sight
_Kind = tuple[str, int, int]


def _kind(ratio: Ratio) -> _Kind:
    return ratio.measure, ratio.bands, ratio.ignored_bands


class Responses:
    """These are the responses of one problem."""

    def __init__(self, constraints: Constraints, space: DecisionSpace) -> None:
        centre = constraints.centre
        self._constraints, self._centre = constraints, centre
        self._live_parts = _live_parts(constraints)
        self._live_kinds = _merged_by_kind(self._live_parts)
        self._deferred = DeferredResponses(constraints)
        self._occupancies = [ratio for ratio in constraints.ratios if ratio.is_about_pools]
        self._penalized = np.unique([queue for rates in centre.penalties for queue in rates.queues]).astype(int)
        self._pays_overtime = bool(centre.overtime_wage.any())
        # Added to an occupancy's response, this keeps it above zero and its logarithm nearly straight [period].
        self._occupancy_offset = 1 + space.agents(space.upper).max(axis=0) + centre.load.sum(axis=0)

        live = [(ratio, queue) for ratio in self._live_kinds for queue in ratio.queues]
        self._first_deferred = len(live)
        first_occupancy = self._first_deferred + len(self._deferred.ratios)
        self._first_cost = first_occupancy + len(self._occupancies)
        count = self._first_cost + len(self._penalized) + int(self._pays_overtime)

        live_numbers = {(_kind(ratio), queue): number for number, (ratio, queue) in enumerate(live)}
        occupancy_numbers = iter(range(first_occupancy, self._first_cost))
        self._numbers_by_ratio: list[list[int]] = []
        for ratio in self._live_parts:
            if ratio.is_about_pools:
                self._numbers_by_ratio.append([next(occupancy_numbers)])
            else:
                self._numbers_by_ratio.append([live_numbers[_kind(ratio), queue] for queue in ratio.queues])

        of_calls = [ratio for ratio, _ in live] + self._deferred.ratios
        self.is_share = np.zeros(count, bool)
        self.is_share[:first_occupancy] = [not ratio.is_in_seconds for ratio in of_calls]
        self.is_deferred = np.zeros(count, bool)
        self.is_deferred[self._first_deferred : first_occupancy] = True

        self._speeds = np.zeros((len(centre.pool_names), count))  # at a response's queue, or 0 [pool, response]
        queues = [queue for _, queue in live] + [ratio.queues[0] for ratio in self._deferred.ratios]
        queues += list(self._penalized)
        with_a_queue = np.r_[:first_occupancy, self._first_cost : self._first_cost + len(self._penalized)]
        speeds = centre.has_skill / np.where(centre.has_skill, centre.relative_handle_time, 1)
        self._speeds[:, with_a_queue] = speeds[queues].T
        # This tells whether a pool serves a response's queue. It is stored for one period [pool, period, response].
        self.is_served = np.broadcast_to(self._speeds[:, None] > 0, (*space.shape, count))

    def prior_slopes(self, pools: slice) -> Array:
        """Return the slopes in a response's own period where none is seen, as in overload [pool, period, response]."""
        slopes = -_PRIOR_SLOPE * self._speeds[pools, None] / self._centre.sqrt_load[pools, :, None]
        return np.asarray(slopes, np.float32)

    def totals(self, counts: Counts) -> tuple[Array, Array]:
        """Return the numerators and denominators, over all batches [staffing, period, response]."""
        counts = counts.pooled()
        exposure = np.full(counts.busy_ms[:, :, :1].shape, counts.exposure.sum())
        parts = [ratio.totals_by_member(counts) for ratio in self._live_kinds]
        parts.append(self._deferred.totals(counts))
        for ratio in self._occupancies:
            busy, staffed = (total[:, :, None] / 1e3 / self._centre.timeline.period for total in ratio.totals(counts))
            parts.append((busy - ratio.bound * staffed + self._occupancy_offset * exposure, exposure))
        if len(self._penalized):
            money = self._penalties(counts)
            parts.append((money, np.broadcast_to(exposure, money.shape)))
        if self._pays_overtime:
            parts.append((self._overtime_at_closing(counts), exposure))
        numerators, denominators = (np.concatenate(arrays, axis=2) for arrays in zip(*parts, strict=True))
        return numerators[:, 0].swapaxes(1, 2), denominators[:, 0].swapaxes(1, 2)

    def _penalties(self, counts: Counts) -> Array:
        """Return the penalties, with those of deferred work spread over its hours [staffing, batch, queue, period]."""
        money = penalties(self._centre, counts)
        for queue in np.flatnonzero(self._centre.is_deferred):
            money[:, :, queue] = _spread_evenly(money[:, :, queue], self._centre.can_be_staffed[queue])
        return money[:, :, self._penalized]

    def _overtime_at_closing(self, counts: Counts) -> Array:
        """Return the overtime at each closing, in the last period before it [staffing, batch, 1, period].

        The overtime of a fall in staffing while open is no response, since the annealer has a formula for that.
        """
        centre, is_open = self._centre, self._centre.is_open
        last_open = np.maximum.accumulate(np.arange(len(is_open)) * is_open)
        closes_after = is_open & ~np.append(is_open[1:], False)
        money = np.zeros(counts.busy_ms[:, :, :1].shape)
        np.add.at(money[:, 0, 0].T, last_open, overtime(centre, counts)[:, 0].T)
        if centre.timeline.repeats:
            return np.asarray(money * closes_after)
        # Deferred work that is left over is paid as overtime, which depends on all the agents who could have done it.
        return _spread_evenly(money * closes_after, centre.can_be_staffed[centre.is_deferred].any(axis=0))

    def values(self, numerators: Array, denominators: Array) -> Array:
        """Return the responses, never quite at 0 or 1. Where nothing was counted, a share is a half and any other 1."""
        numerators = np.clip(numerators, 0, np.where(self.is_share, denominators, np.inf))
        added_events = np.where(self.is_share, _UNSEEN_EVENTS, 1e-9)
        return np.asarray((numerators + added_events) / (denominators + added_events * np.where(self.is_share, 2, 1)))

    def weights(self, denominators: Array, exposure: float, agents: Array) -> Sparse:
        """Return what each response counts for in each output of the surrogate [period x response, output].

        Within a constraint, each response weighs as its share of the constraint's denominator.
        """
        constraints, (periods, count) = self._constraints, denominators.shape
        entries = []  # each has weights, points and outputs, which broadcast to one shape
        live_totals, deferred_totals = np.zeros(len(constraints)), np.zeros(len(constraints))
        for window in self._deferred.windows:
            deferred_totals[window.constraint] = denominators[window.periods[0], self._first_deferred + window.response]

        by_ratio = zip(self._live_parts, self._numbers_by_ratio, constraints.numbers_by_period(), strict=True)
        for ratio, numbers, constraint_by_period in by_ratio:
            period = np.flatnonzero(constraint_by_period >= 0)
            constraint = constraint_by_period[period]
            if ratio.is_about_pools:
                expected = constraints.scale / ratio.bound / 1e3 / self._centre.timeline.period
                staffed = np.bincount(constraint, agents[ratio.pools].sum(axis=0)[period], len(constraints))
                weight = 1 / np.where(staffed > 0, staffed, expected)[constraint, None]
            else:
                least = _LEAST_COUNTED_SHARE * exposure * self._centre.calls[ratio.queues].T
                counted = np.maximum(denominators[:, numbers], least)[period]
                live_totals += np.bincount(constraint, counted.sum(axis=1), len(constraints))
                weight = counted / np.maximum(live_totals + deferred_totals, 1e-300)[constraint, None]
            points = period[:, None] * count + np.array(numbers, int)
            entries.append((weight / ratio.bound, points, constraint[:, None]))

        deferred_shares = 1 - live_totals / np.maximum(live_totals + deferred_totals, 1e-300)
        for window in self._deferred.windows:
            weight = deferred_shares[window.constraint] / len(window.periods) / constraints.bound[window.constraint]
            points = window.periods * count + self._first_deferred + window.response
            entries.append((np.array(weight), points, np.array(window.constraint)))

        cost_points = np.arange(periods)[:, None] * count + np.arange(self._first_cost, count)
        entries.append((np.ones(cost_points.shape), cost_points, np.array(len(constraints))))
        values, points, outputs = np.hstack([np.reshape(np.broadcast_arrays(*entry), (3, -1)) for entry in entries])
        shape = periods * count, len(constraints) + 1
        matrix = sparse.csr_array((values, (points.astype(int), outputs.astype(int))), shape)
        matrix.eliminate_zeros()
        return matrix


def most_responses(constraints: Constraints) -> int:
    """Return a close bound on the number of a problem's responses, without laying them out."""
    live = sum(len(ratio.queues) for ratio in _merged_by_kind(_live_parts(constraints)))
    occupancies = sum(ratio.is_about_pools for ratio in constraints.ratios)
    penalized = {queue for rates in constraints.centre.penalties for queue in rates.queues}
    return live + len(DeferredResponses(constraints).ratios) + occupancies + len(penalized) + 1


def _live_parts(constraints: Constraints) -> list[Ratio]:
    """Return each ratio without its deferred queues."""
    is_deferred = constraints.centre.is_deferred
    return [replace(ratio, queues=ratio.queues[~is_deferred[ratio.queues]]) for ratio in constraints.ratios]


def _merged_by_kind(ratios: list[Ratio]) -> list[Ratio]:
    """Return one ratio of each kind of measure of calls, over all the queues that any ratio of that kind has."""
    merged: dict[_Kind, Ratio] = {}
    for ratio in ratios:
        if ratio.is_about_pools:
            continue
        known = merged.get(_kind(ratio), ratio)
        merged[_kind(ratio)] = replace(ratio, queues=np.union1d(known.queues, ratio.queues))
    return list(merged.values())


def _spread_evenly(money: Array, periods: Array) -> Array:
    """Spread money [..., period] evenly over the periods that are marked, or leave it if none is."""
    if not periods.any():
        return money
    return np.asarray(money.sum(axis=-1, keepdims=True) * periods / periods.sum())
