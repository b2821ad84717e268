"""Every measure as a ratio of two totals, in which less is better."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.simulation.counts import Counts
from opt_service.staffing.alone import cost_per_call, waiting_slopes
from opt_service.staffing.centre import Centre
from skillmix import demand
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

    def parts(self, counts: Counts) -> tuple[Array, Array]:
        """Numerator and denominator [staffing, batch, period]."""

        def total(array: Array, bands: int | None = None) -> Array:
            return np.asarray(array[:, :, self.queues, :, :bands].sum(axis=(2, 4)))

        if self.measure == "occupancy":
            return counts.busy_ms[:, :, self.pools].sum(axis=2), counts.staffed_ms[:, :, self.pools].sum(axis=2)
        arrived = counts.arrived[:, self.queues].sum(axis=1) + np.zeros((len(counts.answered), 1, 1))
        match self.measure:
            case "service_level":
                counted = arrived - total(counts.abandoned, self.ignored_bands)
                return counted - total(counts.answered, self.bands), counted
            case "delayed":
                return arrived - total(counts.answered, self.bands) - total(counts.abandoned, self.bands), arrived
            case "abandoned":
                return total(counts.abandoned), arrived
            case "speed_of_answer":
                return total(counts.answered_wait_ms) / 1e3, total(counts.answered)
            case "growth":
                return np.diff(counts.backlog[:, :, self.queues].sum(axis=2)), arrived
        return _wait_beyond(counts, self.queues, 0, 0.0), arrived


def ratio_of(target: Target, centre: Centre) -> Ratio:
    measure, queues = str(target.WhichOneof("measure")), centre.queues(target.queues)
    edges = demand.wait_edges(centre.problem)
    if measure == "service_level":
        level = target.service_level
        ignored = len(edges) + 2 if level.ignore_abandoned else 0
        if level.HasField("ignore_abandoned_within"):
            ignored = _bands(edges, seconds(level.ignore_abandoned_within))
        return Ratio(measure, queues, 1 - level.at_least, _bands(edges, seconds(level.within)), ignored)
    if measure == "delayed":
        return Ratio(measure, queues, target.delayed.at_most, _bands(edges, seconds(target.delayed.longer_than)))
    if measure == "occupancy":
        pools = centre.pools(target.pools)
        return Ratio(measure, np.flatnonzero(centre.able[:, pools].any(axis=1)), target.occupancy.at_most, pools=pools)
    bound = getattr(target, measure).at_most
    return Ratio(measure, queues, seconds(bound) if measure in WAITS else bound)


def penalties(centre: Centre, counts: Counts) -> Array:
    """Money [staffing, batch, period]."""
    money = np.zeros(counts.busy_ms[:, :, 0].shape)
    edges = demand.wait_edges(centre.problem) if centre.problem.penalties else []
    for penalty in centre.problem.penalties:
        queues = centre.queues(penalty.queues)
        money += penalty.per_abandonment * counts.abandoned[:, :, queues].sum(axis=(2, 4))
        money += cost_per_call(penalty) * counts.arrived[:, queues].sum(axis=1)
        for wait, slope in waiting_slopes(penalty):
            money += slope * _wait_beyond(counts, queues, _bands(edges, wait), wait)
    return money


def _bands(edges: list[float], wait: float) -> int:
    """How many bands hold the waits up to this one."""
    return 1 + int(np.searchsorted(edges, round(wait, 6), side="right"))


def _wait_beyond(counts: Counts, queues: Array, bands: int, wait: float) -> Array:
    """Seconds by which calls' waits went beyond an edge."""
    later = np.s_[:, :, queues, :, bands:]
    ended = (counts.answered_wait_ms[later] + counts.abandoned_wait_ms[later]) / 1e3
    ended -= wait * (counts.answered[later] + counts.abandoned[later])
    stranded = counts.stranded_wait_ms[:, :, queues] / 1e3 + STRANDED_SECONDS * counts.stranded[:, :, queues]
    return np.asarray(ended.sum(axis=(2, 4)) + stranded.sum(axis=2))
