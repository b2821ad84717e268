"""This module works out what a model implies without simulating it: its calls, their work, and a run's length."""

import math
from operator import mul
from statistics import fmean
from typing import assert_never

from skillmix import ceilings, network
from skillmix.measures import wait_of
from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR, duration, seconds
from skillmix.v1.model_pb2 import Distribution, Model, Problem, Queue
from skillmix.v1.simulation_pb2 import SteadyRun

COOL_DOWN_SHARE = 0.25  # of the warm-up, for which arrivals go on after the counted time
OVERTIME_PAY = 1.5  # times the wage, unless a problem says otherwise
SEED_BYTES = 14  # in a request at most, with its batch's size
_SETTINGS_BYTES = 1_024  # for a request's wait edges, span, version and framing
_BUSY_DAY_ERRORS = 3  # forecast errors above the forecast
_BACKLOG_DAYS = 3  # that deferred work needs to outlast a weekend
_LONGEST_WARM_UP = 200 * DAY
_COUNTED_WARM_UPS = 4  # how much longer than its warm-up a repeating run counts, so that little of it is waste
_ENOUGH_CALLS = 100_000  # counted in such a run; longer ones would make the smallest sample too large
_NETWORK_COST = 2  # of a contact that may do more than come once, in plain calls


def model_of(problem: Problem) -> Model:
    """Return the part of a problem that a simulator needs."""
    return Model(
        horizon=problem.horizon if problem.HasField("horizon") else None,
        queues=problem.queues,
        pools=problem.pools,
        routing=problem.routing,
        opening_hours=problem.opening_hours,
        forecast_error=problem.forecast_error,
    )


def spare_request_bytes(problem: Problem) -> int:
    """Return the bytes of an Evaluate request that are left for its staffings and seeds."""
    return ceilings.MESSAGE_BYTES - model_of(problem).ByteSize() - _SETTINGS_BYTES


def staffing_bytes(problem: Problem, periods: int) -> int:
    """Return the most bytes that one staffing takes in a request."""
    return (8 if problem.average_shrinkage else 3) * len(problem.pools) * periods + 8


def moments(distribution: Distribution) -> tuple[float, float]:
    """Return a distribution's mean and standard deviation, in seconds."""
    kind = distribution.WhichOneof("kind")
    match kind:
        case "exponential":
            return seconds(distribution.exponential.mean), seconds(distribution.exponential.mean)
        case "lognormal":
            return seconds(distribution.lognormal.mean), seconds(distribution.lognormal.sd)
        case "gamma":
            return seconds(distribution.gamma.mean), seconds(distribution.gamma.sd)
        case "deterministic":
            return seconds(distribution.deterministic.mean), 0.0
        case "empirical":
            values = [seconds(value) for value in distribution.empirical.values]
            mean = fmean(values)
            return mean, math.dist(values, [mean] * len(values)) / math.sqrt(len(values))
        case None:
            raise ValueError("the distribution has no kind")
        case _:
            assert_never(kind)


def expected_calls(queue: Queue, periods: int = 1) -> list[float]:
    """Return a queue's first calls in each period. Steady state has one period, an hour long."""
    return list(queue.calls) or [queue.calls_per_hour] * periods


def all_calls(centre: Model | Problem) -> dict[str, list[float]]:
    """Return roughly the calls of each queue in each period, with transfers spread as the centre's first calls are."""
    periods = Timeline.of(centre).periods
    first = [expected_calls(queue, periods) for queue in centre.queues]
    by_period = [sum(calls) for calls in zip(*first, strict=True)]
    total = sum(by_period) or 1
    transferred = network.transferred(centre, [sum(calls) for calls in first])
    return {
        queue.name: [calls + extra * whole / total for calls, whole in zip(first_calls, by_period, strict=True)]
        for queue, first_calls, extra in zip(centre.queues, first, transferred, strict=True)
    }


def mean_handle_times(queue: Queue, periods: int = 1) -> list[float]:
    """Return a queue's mean handle time in each period, in seconds and at its own speed."""
    given = [seconds(mean) for mean in queue.mean_handle_times]
    return given or [moments(queue.handle_time)[0]] * (len(queue.calls) or periods)


def contacts(centre: Model | Problem, calls: float, from_start: bool = True, redials: bool = False) -> float:
    """Return the visits to a line that so many first calls make. A run `from_start` has those of the backlog too."""
    visits = network.visits(centre, redials)
    first = [sum(expected_calls(queue)) for queue in centre.queues]
    visits_per_call = sum(map(mul, visits, first)) / sum(first) if any(first) else 1
    backlog_visits = sum(map(mul, visits, (queue.backlog for queue in centre.queues))) if from_start else 0
    return calls * visits_per_call + backlog_visits


def wait_edges(problem: Problem, live_only: bool = False) -> list[float]:
    """Return the waits above zero, in seconds, that the targets and penalties tell apart."""
    left_out = {queue.name for queue in problem.queues if queue.deferred and live_only}
    waits = []
    for penalty in problem.penalties:
        if not (penalty.queues and left_out.issuperset(penalty.queues)):
            waits += [seconds(point.wait) for point in penalty.waiting_cost]
    for target in problem.targets:
        if not (target.queues and left_out.issuperset(target.queues)):
            waits += [wait_of(target), seconds(target.service_level.ignore_abandoned_within)]
    return sorted({round(wait, 6) for wait in waits} - {0.0})


def memory_seconds(centre: Model | Problem) -> float:
    """Return the longest mean time for which a call in progress still keeps its agent."""
    times = [queue.handle_time for queue in centre.queues]
    times += [skill.handle_time for pool in centre.pools for skill in pool.skills if skill.HasField("handle_time")]
    factor = max(max(mean_handle_times(queue)) / moments(queue.handle_time)[0] for queue in centre.queues)
    factor *= max(max(network.slowdowns(queue)) for queue in centre.queues)
    # The second term is the mean residual life of a call, which is the longer if handle times vary much.
    return factor * max(max(mean, (mean + sd**2 / mean) / 2) for mean, sd in map(moments, times))


def has_forecast_error(centre: Model | Problem) -> bool:
    return bool(centre.forecast_error) or any(queue.forecast_error for queue in centre.queues)


def busy_day_factor(centre: Model | Problem, queue: Queue) -> float:
    """Return how far above its forecast a queue goes on all but the rarest days."""
    return (1 + _BUSY_DAY_ERRORS * centre.forecast_error) * (1 + _BUSY_DAY_ERRORS * queue.forecast_error)


def peak_calls(centre: Model | Problem) -> float:
    """Return the calls over the horizon, or in a steady hour, if every day is a busy one."""
    return sum(sum(expected_calls(queue)) * busy_day_factor(centre, queue) for queue in centre.queues)


def peak_load(centre: Model | Problem) -> float:
    """Return the Erlangs of the busiest period, at the queues' own speeds."""
    timeline = Timeline.of(centre)
    periods = timeline.periods
    work = [map(mul, expected_calls(queue, periods), mean_handle_times(queue, periods)) for queue in centre.queues]
    return float(max(map(sum, zip(*work, strict=True)))) / timeline.period


def longest_steady_run(centre: Model | Problem) -> float:
    """Return the most seconds that one run may last, warm-up and cool-down included."""
    rate = peak_calls(centre) / HOUR
    return 0.999 * min(ceilings.STEADY_RUN_SECONDS, _most_calls(centre) / max(rate, 1e-12))


def _return_seconds(centre: Model | Problem) -> float:
    """Return the mean time, over all tries, for which a caller who has gone may still come back."""
    transfers = [transfer for queue in centre.queues for transfer in queue.transfers if transfer.HasField("after")]
    redials = [queue.redial for queue in centre.queues if queue.HasField("redial")]
    returns = [(transfer.after, transfer.share) for transfer in transfers]
    returns += [(redial.after, redial.share) for redial in redials]
    return max((moments(pause)[0] / max(1 - share, 0.2) for pause, share in returns), default=0)


def _live_warm_up(centre: Model | Problem) -> float:
    """Return the seconds in which live queues whose callers hang up forget an empty start."""
    patience = max(moments(queue.patience)[0] if queue.HasField("patience") else 0 for queue in centre.queues)
    return max(10 * memory_seconds(centre), 5 * patience) + 5 * _return_seconds(centre)


def steady_run(centre: Model | Problem, length_factor: float = 1.0) -> SteadyRun:
    """Return a run in which any staffing but one on the brink of overload forgets its empty start."""
    if centre.HasField("horizon"):
        return _repeating_run(centre, length_factor)
    rate = max(sum(queue.calls_per_hour for queue in centre.queues) / HOUR, 1e-12)
    if all(queue.HasField("patience") for queue in centre.queues):
        warm_up = max(_live_warm_up(centre), 500 / rate)
    else:
        # Without hang-ups nothing pulls a long line back, so it forgets slowly.
        warm_up = max(40 * memory_seconds(centre) + 5 * _return_seconds(centre), 2_000 / rate)
    # Under forecast error the day's factor is most of the noise, and short runs see more days.
    counted_warm_ups = 3 if has_forecast_error(centre) else 10
    warm_up = min(warm_up * length_factor, longest_steady_run(centre) / (1 + counted_warm_ups + COOL_DOWN_SHARE))
    return SteadyRun(warm_up=duration(warm_up), length=duration(counted_warm_ups * warm_up))


def _repeating_run(centre: Model | Problem, length_factor: float) -> SteadyRun:
    """Return a warm-up of whole periods and a length of whole passes, within the limits of one run."""
    timeline = Timeline.of(centre)
    one_pass, warm_up = timeline.periods * timeline.period, _live_warm_up(centre)
    if any(queue.deferred for queue in centre.queues):
        warm_up = max(warm_up, _BACKLOG_DAYS * DAY, min(one_pass, 7 * DAY))
    elif not all(map(network.loses_calls, centre.queues)):
        warm_up = max(warm_up, DAY / 2)
    calls = max(peak_calls(centre), 1)
    wanted_passes = max(min(round(_COUNTED_WARM_UPS * warm_up / one_pass), _ENOUGH_CALLS // calls), 1) * length_factor
    most_periods = min(ceilings.RUN_PERIODS, ceilings.RUN_CELLS / len(centre.queues))
    most_passes = min(most_periods / timeline.periods, _most_calls(centre) / calls) - 2
    warm_up = min(warm_up * length_factor, max(most_passes / 2, 1) * one_pass, _LONGEST_WARM_UP)
    passes = max(int(min(wanted_passes, most_passes - (1 + COOL_DOWN_SHARE) * warm_up / one_pass)), 1)
    warm_up_periods = math.ceil(warm_up / timeline.period)
    return SteadyRun(warm_up=duration(warm_up_periods * timeline.period), length=duration(passes * one_pass))


def cool_down_seconds(centre: Model | Problem, run: SteadyRun) -> float:
    """Return for how long arrivals go on after the counted time, so that its last callers still have company."""
    warm_up = seconds(run.warm_up)
    if not centre.HasField("horizon"):
        return warm_up * COOL_DOWN_SHARE
    period = Timeline.of(centre).period
    wanted = _BACKLOG_DAYS * DAY if any(queue.deferred for queue in centre.queues) else _live_warm_up(centre)
    return math.ceil(max(min(wanted, warm_up), warm_up * COOL_DOWN_SHARE) / period) * period


def run_calls(centre: Model | Problem, calls: float, steady: SteadyRun | None) -> float:
    """Return the first calls expected in one run, warm-up included, from those of its periods or of a steady hour."""
    if steady is None:
        return calls
    timeline = Timeline.of(centre)
    length = seconds(steady.warm_up) + seconds(steady.length) + cool_down_seconds(centre, steady)
    return calls * length / (timeline.periods * timeline.period)


def run_cost(centre: Model | Problem, calls: float, periods: int, from_start: bool = True) -> float:
    """Return all the effort of one run, in plain calls, from the first calls that `run_calls` gives.

    It holds for any staffing, even one that makes every caller redial. A run without calls still has to be set up.
    """
    if network.is_network(centre):
        calls = max(_NETWORK_COST * contacts(centre, calls, from_start), contacts(centre, calls, from_start, True))
    return calls + 20 + periods * (len(centre.queues) + len(centre.pools)) / 4


def _most_calls(centre: Model | Problem) -> float:
    """Return the most first calls that one run in steady state, or of a horizon that repeats, may have."""
    most = ceilings.CALLS_PER_RUN
    return min(most, most * _NETWORK_COST * most / run_cost(centre, most, 0))


def overtime_pay(problem: Problem) -> float:
    """Return what an hour of overtime costs, as a multiple of the wage."""
    return problem.overtime_pay if problem.HasField("overtime_pay") else OVERTIME_PAY


def reply_numbers(centre: Model | Problem, periods: int, edges: int) -> int:
    """Return the most numbers that an EvaluateResponse holds for one staffing and batch."""
    for_a_queue = 4 * (edges + 2) + 4  # four arrays by band, and four without
    if network.is_network(centre):
        for_a_queue += 3
    skills = sum(len(pool.skills) for pool in centre.pools)
    return periods * (len(centre.queues) * for_a_queue + 2 * len(centre.pools)) + skills + 2 * len(centre.queues)
