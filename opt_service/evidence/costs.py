"""This module works out what the counts cost beyond the shifts' wages: penalties and overtime."""

import numpy as np

from opt_service.arrays import Array
from opt_service.evidence.ratios import band_sum, bands_up_to, wait_beyond
from opt_service.simulation.counts import Counts
from opt_service.staffing.centre import Centre


def penalties(centre: Centre, counts: Counts) -> Array:
    """Return the money that the problem's penalties come to [staffing, batch, queue, period]."""
    money = np.zeros(counts.stranded.shape)
    for rates in centre.penalties:
        queues = rates.queues
        money[:, :, queues] += rates.per_abandonment * band_sum(counts.abandoned, queues)
        money[:, :, queues] += rates.per_call * counts.calls(queues)
        if rates.per_blocked:
            money[:, :, queues] += rates.per_blocked * counts.blocked[:, :, queues]
        for wait, slope in rates.hinges:
            money[:, :, queues] += slope * wait_beyond(counts, queues, bands_up_to(centre, wait), wait)
    return money


def overtime(centre: Centre, counts: Counts) -> Array:
    """Return the money paid for overtime [staffing, batch, period]."""
    money = centre.overtime_wage / 1e3 @ counts.overtime_ms
    if centre.is_deferred.any() and not centre.timeline.is_endless:
        money[:, :, -1] += counts.unfinished[:, :, :, -1] @ _shrinkage_on_work_left_over(centre)
    return np.asarray(money)


def _shrinkage_on_work_left_over(centre: Centre) -> Array:
    """Return what shrinkage adds to the overtime of one contact that is left at the end [queue].

    Those who do it later also spend time off the phones. Without this, leaving it would be cheaper than staffing it.
    """
    pools = centre.cheapest_pools()
    seconds = centre.handle_times[:, -1] * centre.relative_handle_time[np.arange(len(pools)), pools]
    return np.where(centre.is_deferred, seconds * (centre.overtime_wage * (1 / centre.on_phones - 1))[pools], 0)
