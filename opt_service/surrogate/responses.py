"""The figures that curves are fitted to: one for each kind of measure and queue, in each period."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.evidence.constraints import Constraints
from opt_service.evidence.ratios import WAITS, Ratio, overtime, penalties
from opt_service.simulation.counts import Counts
from opt_service.staffing.space import DecisionSpace
from opt_service.surrogate.deferred_responses import DeferredResponses, evenly

_UNSEEN = 0.3  # events credited to a sample that saw none, so that no curve starts flat at its end
_USUAL_SLOPE = 1.5  # how far log-odds of waiting fall when the square root of the load is added in agents


def _kind(ratio: Ratio) -> tuple[str, int, int]:
    return ratio.measure, ratio.bands, ratio.ignored_bands


class Responses:
    """Each is a total over a size. Live measures come first, then deferred ones, occupancies and money."""

    def __init__(self, constraints: Constraints, space: DecisionSpace) -> None:
        self._constraints = constraints
        centre = self._centre = constraints.centre
        self._kinds: dict[tuple[str, int, int], Ratio] = {}
        self._occupancies = [ratio for ratio in constraints.ratios if ratio.measure == "occupancy"]
        self._slow = DeferredResponses(constraints)
        self._live = [
            replace(ratio, queues=ratio.queues[~centre.is_deferred[ratio.queues]]) for ratio in constraints.ratios
        ]
        for ratio in self._live:
            if ratio.measure != "occupancy":
                known = self._kinds.get(_kind(ratio), ratio)
                self._kinds[_kind(ratio)] = replace(ratio, queues=np.union1d(known.queues, ratio.queues))
        measured = [(kind, queue) for kind, ratio in self._kinds.items() for queue in ratio.queues]
        self._charged = np.unique([queue for charge in centre.charges for queue in charge.queues]).astype(int)
        self._closes = centre.is_open & ~np.append(centre.is_open[1:], False)
        self._last_open = np.maximum.accumulate(np.arange(len(centre.is_open)) * centre.is_open)
        self._pays_overtime = bool(centre.overtime_wage.any())
        # Added to an occupancy's signal, this keeps it above zero and its logarithm nearly straight [period].
        self._headroom = 1 + space.agents(space.upper).max(axis=0) + centre.load.sum(axis=0)

        numbers = {key: number for number, key in enumerate(measured)}
        self._first_slow, first_spare = len(measured), len(measured) + len(self._slow.owners)
        spare = iter(range(first_spare, first_spare + len(self._occupancies)))
        self._members = [
            [next(spare)] if ratio.measure == "occupancy" else [numbers[_kind(ratio), queue] for queue in ratio.queues]
            for ratio in self._live
        ]
        self._first_money = first_spare + len(self._occupancies)
        count = self._first_money + len(self._charged) + self._pays_overtime
        self.is_share, self.is_slow = np.zeros((2, count), bool)
        self.is_share[:first_spare] = [*(kind[0] not in WAITS for kind, _ in measured), *self._slow.is_share]
        self.is_slow[self._first_slow : first_spare] = True
        # Where work is left over, its overtime answers to all the agents who could have done it.
        self._clears = centre.can_be_staffed[centre.is_deferred].any(axis=0) & (not centre.timeline.repeats)

        # A slope in its own period where nothing is seen, as deep in overload [pool, period, signal].
        self.usual_slopes = np.zeros((*space.shape, count), np.float32)
        queues = [*(queue for _, queue in measured), *(ratio.queues[0] for ratio in self._slow.owners), *self._charged]
        of_calls = np.r_[:first_spare, self._first_money : self._first_money + len(self._charged)]
        speed = (centre.has_skill / np.where(centre.has_skill, centre.relative_handle_time, 1))[
            queues
        ].T  # [pool, signal]
        self.usual_slopes[:, :, of_calls] = -_USUAL_SLOPE * speed[:, None] / centre.spread[:, :, None]

    def read(self, counts: Counts) -> tuple[Array, Array]:
        """Totals and sizes, over all batches [staffing, period, signal]."""
        centre, counts = self._centre, counts.pooled()
        runs = np.full(counts.busy_ms[:, :, :1].shape, counts.exposure.sum())
        parts = [ratio.by_queue(counts) for ratio in self._kinds.values()] + [self._slow.read(counts)]
        for ratio in self._occupancies:
            busy, staffed = (part[:, :, None] / 1e3 / centre.timeline.period for part in ratio.parts(counts))
            parts.append((busy - ratio.bound * staffed + self._headroom * runs, runs))
        if len(self._charged):
            money = penalties(centre, counts)
            for queue in np.flatnonzero(centre.is_deferred):
                money[:, :, queue] = evenly(money[:, :, queue], centre.can_be_staffed[queue])
            money = money[:, :, self._charged]
            parts.append((money, np.broadcast_to(runs, money.shape)))
        if self._pays_overtime:
            money = np.zeros(runs.shape)
            np.add.at(money[:, 0, 0].T, self._last_open, overtime(centre, counts)[:, 0].T)
            parts.append((evenly(money * self._closes, self._clears), runs))
        totals, sizes = (np.concatenate(arrays, axis=2)[:, 0].swapaxes(1, 2) for arrays in zip(*parts, strict=True))
        return totals, sizes

    def levels(self, totals: Array, sizes: Array) -> Array:
        """Never quite at a curve's end. Where nothing was counted, a share is even and any other signal is 1."""
        totals = np.clip(totals, 0, np.where(self.is_share, sizes, np.inf))
        unseen = np.where(self.is_share, _UNSEEN, 1e-9)
        return np.asarray((totals + unseen) / (sizes + unseen * (1 + self.is_share)))

    def weights(self, sizes: Array, runs: float, agents: Array) -> Sparse:
        """What each signal counts for in each row, in the row's bounds, and in money [period x signal, row]."""
        constraints, (periods, count) = self._constraints, sizes.shape
        slow_sizes, live_sizes, entries = np.zeros(len(constraints)), np.zeros(len(constraints)), []
        for own in self._slow.rows:
            slow_sizes[own.row] = sizes[own.periods[0], self._first_slow + own.signal]
        for ratio, members, rows in zip(self._live, self._members, constraints.row_of(), strict=True):
            period = np.flatnonzero(rows >= 0)
            if ratio.measure == "occupancy":
                expected = constraints.scale / ratio.bound / 1e3 / self._centre.timeline.period
                staffed = np.bincount(rows[period], agents[ratio.pools].sum(axis=0)[period], len(constraints))
                weight = 1 / np.where(staffed > 0, staffed, expected)[rows[period], None]
            else:
                # A period in which nobody is answered must not drop out of sight.
                size = np.maximum(sizes[:, members], 0.05 * runs * self._centre.calls[ratio.queues].T)[period]
                live_sizes += np.bincount(rows[period], size.sum(axis=1), len(constraints))
                weight = size / np.maximum(live_sizes + slow_sizes, 1e-300)[rows[period], None]
            entries.append((weight / ratio.bound, period[:, None] * count + np.array(members, int), rows[period, None]))
        for own in self._slow.rows:
            share = 1 - live_sizes[own.row] / max(live_sizes[own.row] + slow_sizes[own.row], 1e-300)
            weight = np.array(share / len(own.periods) / constraints.bound[own.row])
            entries.append((weight, own.periods * count + self._first_slow + own.signal, np.array(own.row)))
        money = np.arange(periods)[:, None] * count + np.arange(self._first_money, count)
        entries.append((np.ones(money.shape), money, np.array(len(constraints))))
        values, points, rows = np.hstack([np.reshape(np.broadcast_arrays(*entry), (3, -1)) for entry in entries])
        matrix = sparse.csr_array(
            (values, (points.astype(int), rows.astype(int))), (periods * count, len(constraints) + 1)
        )
        matrix.eliminate_zeros()
        return matrix
