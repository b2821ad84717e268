"""Where and when contacts are expected once transfers are followed, and when deferred work is done."""

import numpy as np

from opt_service.arrays import Array
from skillmix import demand, network
from skillmix.timeline import Timeline
from skillmix.v1.model_pb2 import Problem

_TIMED_TRANSFERS = 12  # in a row; callers who go on for longer are spread so widely that their delays say nothing


def worked_off(timeline: Timeline, arriving: Array, can_be_staffed: Array) -> Array:
    """Each day's deferred work, with what came since the last, spread evenly over its workable periods [period]."""
    periods = np.flatnonzero(can_be_staffed)
    if not len(periods):
        return np.zeros_like(arriving)
    days = np.array([timeline.day(period) for period in periods.tolist()])
    following = np.searchsorted(periods, np.arange(len(arriving)))
    # What comes after the last workable period is for the first, or else left over.
    amounts = arriving * (timeline.repeats | (following < len(periods)))
    by_day = np.bincount(days[following % len(periods)], amounts, days[-1] + 1)
    done = np.zeros_like(arriving)
    done[periods] = by_day[days] / np.bincount(days)[days]
    return done


def _later(timeline: Timeline, amounts: Array, seconds: float) -> Array:
    if timeline.steady:
        return amounts
    whole, part = divmod(seconds / timeline.period, 1)
    moved = np.zeros_like(amounts)
    for lag, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
        moved += share * np.roll(amounts, lag) * (timeline.repeats | (np.arange(len(amounts)) >= lag))
    return moved


def arrivals(problem: Problem, first: Array, is_open: Array, can_be_staffed: Array) -> Array:
    """From first calls to all arrivals but redials, if every contact is answered [queue, period]."""
    timeline, queues = Timeline.of(problem), problem.queues
    given = [transfer for queue in queues for transfer in queue.transfers]
    pauses = [demand.moments(one.after)[0] if one.HasField("after") else 0 for one in given]
    handle_times = [demand.moments(queue.handle_time)[0] for queue in queues]
    can_come = np.array([is_open | queue.deferred for queue in queues])
    total = first.copy()
    total[:, 0] += [queue.backlog for queue in queues]
    wave, shares = total.copy(), network.transfer_shares(problem)
    for _ in range(_TIMED_TRANSFERS):
        if not (shares and wave.any()):
            return total
        done = [
            worked_off(timeline, own, hours) if queue.deferred else own
            for queue, own, hours in zip(queues, wave, can_be_staffed, strict=True)
        ]
        wave = np.zeros_like(wave)
        for (source, destination, share), pause in zip(shares, pauses, strict=True):
            wave[destination] += share * _later(timeline, done[source], handle_times[source] + pause)
        wave *= can_come
        total += wave
    onward = np.zeros((len(queues), len(queues)))
    for source, destination, share in shares:
        onward[destination, source] += share
    rest = np.linalg.solve(np.eye(len(queues)) - onward, onward @ wave)
    return np.asarray(total + np.maximum(rest, 0) * can_come)


def lagged_load(timeline: Timeline, arriving: Array, handle_times: Array) -> Array:
    """The mean busy agents if nobody ever waited, from the load that arrives [queue, period].

    A contact is taken to end at a constant rate, so the work in hand follows the arrivals a handle time behind.
    """
    if timeline.steady:
        return arriving
    ends = timeline.period / handle_times
    busy, mean = np.zeros(len(arriving)), np.zeros_like(arriving)
    for period in [*range(timeline.periods)] * (1 + timeline.repeats):
        gap = busy - arriving[:, period]
        mean[:, period] = arriving[:, period] - gap * np.expm1(-ends[:, period]) / ends[:, period]
        busy = arriving[:, period] + gap * np.exp(-ends[:, period])
    return mean
