"""This module works out where and when work is expected: after transfers, for deferred work, and for long calls."""

import numpy as np

from opt_service.arrays import Array
from skillmix import demand, network
from skillmix.timeline import Timeline
from skillmix.v1.model_pb2 import Problem

_TIMED_TRANSFERS = 12  # in a row; callers who go on for longer are spread so widely that their delays say nothing


def spread_over_working_hours(timeline: Timeline, arriving: Array, can_be_staffed: Array) -> Array:
    """Spread each day's deferred work, with what came overnight, evenly over its staffed periods [period]."""
    periods = np.flatnonzero(can_be_staffed)
    if not len(periods):
        return np.zeros_like(arriving)
    days = np.array([timeline.day(period) for period in periods.tolist()])
    next_staffed = np.searchsorted(periods, np.arange(len(arriving)))
    # What comes after the last staffed period is for the first if the horizon repeats, and else is left over.
    if not timeline.repeats:
        arriving = np.where(next_staffed < len(periods), arriving, 0.0)
    by_day = np.bincount(days[next_staffed % len(periods)], arriving, days[-1] + 1)
    done = np.zeros_like(arriving)
    done[periods] = by_day[days] / np.bincount(days)[days]
    return done


def _delayed(timeline: Timeline, amounts: Array, seconds: float) -> Array:
    """Move amounts later by so many seconds, sharing each between the two periods that it then overlaps [period]."""
    if timeline.steady:
        return amounts
    whole, fraction = divmod(seconds / timeline.period, 1)
    moved = np.zeros_like(amounts)
    for lag, share in ((int(whole), 1 - fraction), (int(whole) + 1, fraction)):
        rolled = np.roll(amounts, lag)
        if not timeline.repeats:
            rolled[:lag] = 0
        moved += share * rolled
    return moved


def all_arrivals(problem: Problem, first_calls: Array, is_open: Array, can_be_staffed: Array) -> Array:
    """Return first calls, backlog and transfers together, if every contact is answered [queue, period].

    Redials are left out, since they depend on the staffing.
    """
    timeline, queues = Timeline.of(problem), problem.queues
    shares = network.transfer_shares(problem)
    transfers = [transfer for queue in queues for transfer in queue.transfers]
    pauses = [demand.moments(transfer.after)[0] if transfer.HasField("after") else 0 for transfer in transfers]
    handle_times = [demand.moments(queue.handle_time)[0] for queue in queues]
    can_arrive = np.array([is_open | queue.deferred for queue in queues])
    total = first_calls.copy()
    total[:, 0] += [queue.backlog for queue in queues]
    latest = total.copy()  # the contacts that the last round of transfers brought
    for _ in range(_TIMED_TRANSFERS):
        if not (shares and latest.any()):
            return total
        handled = [
            spread_over_working_hours(timeline, contacts, staffed) if queue.deferred else contacts
            for queue, contacts, staffed in zip(queues, latest, can_be_staffed, strict=True)
        ]
        latest = np.zeros_like(latest)
        for (source, destination, share), pause in zip(shares, pauses, strict=True):
            latest[destination] += share * _delayed(timeline, handled[source], handle_times[source] + pause)
        latest *= can_arrive
        total += latest
    # All further rounds come from the traffic equations, without their delays.
    routing = np.zeros((len(queues), len(queues)))  # [destination, source]
    for source, destination, share in shares:
        routing[destination, source] += share
    further = np.linalg.solve(np.eye(len(queues)) - routing, routing @ latest)
    return np.asarray(total + np.maximum(further, 0) * can_arrive)


def lagged_load(timeline: Timeline, arriving: Array, handle_times: Array) -> Array:
    """Return the mean busy agents if nobody ever waited, from the load that arrives [queue, period].

    This is the offered load of a queue with infinitely many agents (Eick, Massey and Whitt, 1993). With exponential
    handle times, it follows the arrivals about a handle time behind.
    """
    if timeline.steady:
        return arriving
    end_rate = timeline.period / handle_times
    busy = np.zeros(len(arriving))  # at the start of the period [queue]
    mean_busy = np.zeros_like(arriving)
    passes = 2 if timeline.repeats else 1  # the second begins with the work that the first leaves
    for _ in range(passes):
        for period in range(timeline.periods):
            gap = busy - arriving[:, period]
            mean_busy[:, period] = arriving[:, period] - gap * np.expm1(-end_rate[:, period]) / end_rate[:, period]
            busy = arriving[:, period] + gap * np.exp(-end_rate[:, period])
    return mean_busy
