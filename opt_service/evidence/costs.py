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
    return np.asarray(centre.overtime_wage / 1e3 @ counts.overtime_ms)
