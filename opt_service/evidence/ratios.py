"""Every measure as a ratio of two totals, in which less is better, and what the counts cost."""

import math
from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.simulation.counts import Counts
from opt_service.staffing.centre import Centre
from skillmix.units import DAY, seconds
from skillmix.v1.model_pb2 import Target

STRANDED_SECONDS = DAY  # added to the wait of a call that nobody takes, so that stranding never pays
WAITS = ("mean_wait", "speed_of_answer")


@dataclass(frozen=True)
class Ratio:
    measure: str  # a measure of Target, or "growth": the share of calls by which a steady line grows
    queues: Array
    bound: float = 0.0
    bands: int = 1  # of the waits that are short enough
    ignored_bands: int = 0  # of the hang-ups that are left out
    pools: Array | None = None
    foresight: float = math.inf  # seconds after a call's arrival by which it is settled how it counts

    def parts(self, counts: Counts) -> tuple[Array, Array]:
        """Numerator and denominator [staffing, batch, period]."""
        if self.measure == "occupancy":
            return counts.busy_ms[:, :, self.pools].sum(axis=2), counts.staffed_ms[:, :, self.pools].sum(axis=2)
        top, bottom = self.by_queue(counts)
        return top.sum(axis=2), bottom.sum(axis=2)

    def by_queue(self, counts: Counts) -> tuple[Array, Array]:
        """The same for each of its queues [staffing, batch, queue, period]."""

        def total(array: Array, bands: int | None = None) -> Array:
            return _band_sum(array, self.queues, slice(bands))

        arrived = counts.calls(self.queues)
        blocked = counts.blocked[:, :, self.queues] if counts.blocked.size else np.zeros(1)
        match self.measure:
            case "service_level":
                counted = arrived - total(counts.abandoned, self.ignored_bands)
                return counted - total(counts.answered, self.bands), counted
            case "delayed":
                takes_at_once = total(counts.answered, self.bands) + total(counts.abandoned, self.bands) + blocked
                return arrived - takes_at_once, arrived
            case "blocked":
                return blocked + 0 * arrived, arrived
            case "abandoned":
                return total(counts.abandoned), arrived
            case "speed_of_answer":
                return total(counts.answered_wait_ms) / 1e3, total(counts.answered)
            case "growth":
                return np.diff(counts.backlog[:, :, self.queues]), arrived
        return _wait_beyond(counts, self.queues, 0, 0.0), arrived


def ratio_of(target: Target, centre: Centre) -> Ratio:
    measure, queues = str(target.WhichOneof("measure")), centre.queues(target.queues)
    if measure == "service_level":
        level, ignored = target.service_level, 0
        within, short = seconds(level.within), seconds(level.ignore_abandoned_within)
        if level.ignore_abandoned:
            ignored, short = len(centre.edges) + 2, math.inf
        if level.HasField("ignore_abandoned_within"):
            ignored = _bands(centre, short)
        return Ratio(measure, queues, 1 - level.at_least, _bands(centre, within), ignored, foresight=max(within, short))
    if measure == "delayed":
        wait = seconds(target.delayed.longer_than)
        return Ratio(measure, queues, target.delayed.at_most, _bands(centre, wait), foresight=wait)
    if measure == "occupancy":
        pools = centre.pools(target.pools)
        queues = np.flatnonzero(centre.has_skill[:, pools].any(axis=1))
        return Ratio(measure, queues, target.occupancy.at_most, pools=pools, foresight=0)
    bound = getattr(target, measure).at_most
    return Ratio(measure, queues, seconds(bound) if measure in WAITS else bound)


def penalties(centre: Centre, counts: Counts) -> Array:
    """Money [staffing, batch, queue, period]."""
    money = np.zeros(counts.stranded.shape)
    for charge in centre.charges:
        queues = charge.queues
        money[:, :, queues] += charge.per_abandonment * _band_sum(counts.abandoned, queues, slice(None))
        money[:, :, queues] += charge.per_call * counts.calls(queues)
        if charge.per_blocked:
            money[:, :, queues] += charge.per_blocked * counts.blocked[:, :, queues]
        for wait, slope in charge.hinges:
            money[:, :, queues] += slope * _wait_beyond(counts, queues, _bands(centre, wait), wait)
    return money


def overtime(centre: Centre, counts: Counts) -> Array:
    """Money [staffing, batch, period]."""
    return np.asarray(centre.overtime_wage / 1e3 @ counts.overtime_ms)


def _bands(centre: Centre, wait: float) -> int:
    """How many bands hold the waits up to this one."""
    return 1 + int(np.searchsorted(centre.edges, round(wait, 6), side="right"))


def _band_sum(array: Array, queues: Array, bands: slice) -> Array:
    """Band by band, since NumPy is slow to add along a short last axis."""
    total = np.zeros((*array.shape[:2], len(queues), array.shape[3]))
    for band in range(array.shape[4])[bands]:
        total += array[..., band][:, :, queues]
    return total


def _wait_beyond(counts: Counts, queues: Array, bands: int, wait: float) -> Array:
    """Seconds by which calls' waits went beyond an edge."""

    def later(array: Array) -> Array:
        return _band_sum(array, queues, slice(bands, None))

    ended = (later(counts.answered_wait_ms) + later(counts.abandoned_wait_ms)) / 1e3
    ended -= wait * (later(counts.answered) + later(counts.abandoned))
    stranded = counts.stranded_wait_ms[:, :, queues] / 1e3 + STRANDED_SECONDS * counts.stranded[:, :, queues]
    return np.asarray(ended + stranded)
