"""This module writes every measure as a ratio of two totals of the counts, in which less is better.

So a service level of at least 80% becomes a share of late calls of at most 20%.
"""

import math
from dataclasses import dataclass
from typing import Literal, assert_never

import numpy as np

from opt_service.arrays import Array
from opt_service.simulation.counts import Counts
from opt_service.staffing.centre import Centre
from skillmix.measures import MEASURES, MeasureName, Scope, Unit, ceiling_of, measure_name, measure_of, wait_of
from skillmix.units import DAY, seconds
from skillmix.v1.model_pb2 import Target

_STRANDED_SECONDS = DAY  # added to the wait of a call that nobody takes, so that stranding never pays
_ALL_BANDS = slice(None)


@dataclass(frozen=True)
class Ratio:
    """A ratio is a measure of some queues or pools, with the ceiling that it must stay under.

    Beside the measures of targets there is "growth": the share of its calls by which a line grows in steady state.
    """

    measure: MeasureName | Literal["growth"]
    queues: Array  # for a measure of pools, the queues that they serve
    bound: float = 0.0
    bands: int = 1  # the bands of waits that are short enough
    ignored_bands: int = 0  # the bands of hang-ups that are left out
    pools: Array | None = None
    settled_after: float = math.inf  # the seconds after its arrival by which it is known how a call counts

    @property
    def scope(self) -> Scope:
        return Scope.WAITING if self.measure == "growth" else MEASURES[self.measure].scope

    @property
    def is_about_pools(self) -> bool:
        return self.scope is Scope.POOLS

    @property
    def is_in_seconds(self) -> bool:
        return self.measure != "growth" and MEASURES[self.measure].unit is Unit.SECONDS

    @property
    def is_share_of_calls(self) -> bool:
        return self.measure != "growth" and MEASURES[self.measure].is_share_of_calls

    @property
    def is_floor(self) -> bool:
        """Tell whether the target is a floor, so that results must show one minus this ratio."""
        return self.measure != "growth" and MEASURES[self.measure].is_floor

    def totals(self, counts: Counts) -> tuple[Array, Array]:
        """Return the numerator and the denominator [staffing, batch, period]."""
        numerator, denominator = self.totals_by_member(counts)
        return numerator.sum(axis=2), denominator.sum(axis=2)

    def totals_by_member(self, counts: Counts) -> tuple[Array, Array]:
        """Return the same for each of its queues, or for each of its pools [staffing, batch, member, period]."""

        def total(by_band: Array, bands: slice = _ALL_BANDS) -> Array:
            return band_sum(by_band, self.queues, bands)

        arrived = counts.calls(self.queues)
        blocked = counts.blocked[:, :, self.queues] if counts.blocked.size else np.zeros_like(arrived)
        in_time = slice(self.bands)
        match self.measure:
            case "service_level":
                counted = arrived - total(counts.abandoned, slice(self.ignored_bands))
                return counted - total(counts.answered, in_time), counted
            case "delayed":
                not_delayed = total(counts.answered, in_time) + total(counts.abandoned, in_time) + blocked
                return arrived - not_delayed, arrived
            case "abandoned":
                return total(counts.abandoned), arrived
            case "blocked":
                return blocked, arrived
            case "mean_wait":
                return wait_beyond(counts, self.queues, 0, 0.0), arrived
            case "speed_of_answer":
                return total(counts.answered_wait_ms) / 1e3, total(counts.answered)
            case "occupancy":
                return counts.busy_ms[:, :, self.pools], counts.staffed_ms[:, :, self.pools]
            case "growth":
                return np.diff(counts.backlog[:, :, self.queues]), arrived
            case _:
                assert_never(self.measure)


def ratio_of(target: Target, centre: Centre) -> Ratio:
    """Return the ratio that a target bounds."""
    name, bound = measure_name(target), ceiling_of(target)
    if measure_of(target).scope is Scope.POOLS:
        pools = centre.pools(target.pools)
        return Ratio(name, np.flatnonzero(centre.has_skill[:, pools].any(axis=1)), bound, pools=pools, settled_after=0)
    bands = bands_up_to(centre, wait_of(target))
    ignored_bands = _ignored_bands(target, centre)
    return Ratio(name, centre.queues(target.queues), bound, bands, ignored_bands, None, _settled_after(target))


def _ignored_bands(target: Target, centre: Centre) -> int:
    level = target.service_level
    if level.ignore_abandoned:
        return len(centre.wait_edges) + 2
    if level.HasField("ignore_abandoned_within"):
        return bands_up_to(centre, seconds(level.ignore_abandoned_within))
    return 0


def _settled_after(target: Target) -> float:
    """Return how soon it is known how a call counts. Infinity is always safe, and only makes some runs longer."""
    if target.HasField("delayed"):
        return wait_of(target)
    if target.HasField("service_level") and not target.service_level.ignore_abandoned:
        return max(wait_of(target), seconds(target.service_level.ignore_abandoned_within))
    return math.inf


def bands_up_to(centre: Centre, wait: float) -> int:
    """Return how many bands hold the waits up to this one. The first band holds the calls that did not wait."""
    return 1 + int(np.searchsorted(centre.wait_edges, round(wait, 6), side="right"))


def band_sum(by_band: Array, queues: Array, bands: slice = _ALL_BANDS) -> Array:
    """Add up some bands of some queues [staffing, batch, queue, period]."""
    total = np.zeros((*by_band.shape[:2], len(queues), by_band.shape[3]))
    for band in range(by_band.shape[4])[bands]:  # one by one, since NumPy is slow to add along a short last axis
        total += by_band[..., band][:, :, queues]
    return total


def wait_beyond(counts: Counts, queues: Array, bands: int, wait: float) -> Array:
    """Return the seconds that calls waited beyond a wait, which so many bands hold [staffing, batch, queue, period]."""

    def in_later_bands(by_band: Array) -> Array:
        return band_sum(by_band, queues, slice(bands, None))

    ended = (in_later_bands(counts.answered_wait_ms) + in_later_bands(counts.abandoned_wait_ms)) / 1e3
    ended -= wait * (in_later_bands(counts.answered) + in_later_bands(counts.abandoned))
    stranded = counts.stranded_wait_ms[:, :, queues] / 1e3 + _STRANDED_SECONDS * counts.stranded[:, :, queues]
    return np.asarray(ended + stranded)
