"""What a model implies without simulating it: its calls, their work, and how long a run must be."""

import math
from operator import mul
from statistics import fmean

from skillmix import ceilings, network
from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR, duration, seconds
from skillmix.v1.model_pb2 import Distribution, Model, Problem, Queue
from skillmix.v1.simulation_pb2 import SteadyRun

# As stream versions: any that knows so much of the model. Earlier releases refuse those that they do not know.
KNOWS_NETWORKS, DRAWS_BY_DAY = "revision-2", "revision-3"
COOL_DOWN_SHARE = 0.25
OVERTIME_PAY = 1.5
_BACKLOG_DAYS, _LONGEST_WARM_UP = 3, 200 * DAY
_COUNTED_WARM_UPS = 4  # how much longer than its warm-up a repeating run counts, so that little of it is waste
_ENOUGH_CALLS = 100_000  # counted in such a run; longer ones would make the smallest sample too large
_NETWORK_COST = 2  # of a contact that may do more than come once, in plain calls
SEED_BYTES = 14  # at most, with its batch's size
_SETTINGS_BYTES = 1_024  # wait edges, span, version and framing


def model_of(problem: Problem) -> Model:
    return Model(
        horizon=problem.horizon if problem.HasField("horizon") else None,
        queues=problem.queues,
        pools=problem.pools,
        routing=problem.routing,
        opening_hours=problem.opening_hours,
        forecast_error=problem.forecast_error,
    )


def revision(centre: Model | Problem, has_mean_agents: bool) -> int:
    """The least that a simulator must know: see EvaluateResponse.revision."""
    return 2 if has_mean_agents or centre.horizon.repeats or network.is_network(centre) else 1


def least_version(problem: Problem) -> str:
    """The stream version to ask for at first, which simulators refuse if they would count wrongly."""
    if problem.average_shrinkage or problem.horizon.repeats:
        return DRAWS_BY_DAY
    return KNOWS_NETWORKS if network.is_network(problem) else ""


def spare_request_bytes(problem: Problem) -> int:
    """The bytes of an Evaluate request that are left for its staffings and seeds."""
    return ceilings.MESSAGE_BYTES - model_of(problem).ByteSize() - _SETTINGS_BYTES


def staffing_bytes(problem: Problem, periods: int) -> int:
    """At most."""
    return (8 if problem.average_shrinkage else 3) * len(problem.pools) * periods + 8


def moments(distribution: Distribution) -> tuple[float, float]:
    """Mean and standard deviation, in seconds."""
    match distribution.WhichOneof("kind"):
        case "exponential":
            return seconds(distribution.exponential.mean), seconds(distribution.exponential.mean)
        case "lognormal":
            return seconds(distribution.lognormal.mean), seconds(distribution.lognormal.sd)
        case "gamma":
            return seconds(distribution.gamma.mean), seconds(distribution.gamma.sd)
        case "deterministic":
            return seconds(distribution.deterministic.mean), 0.0
    values = [seconds(value) for value in distribution.empirical.values]
    mean = fmean(values)
    return mean, math.dist(values, [mean] * len(values)) / math.sqrt(len(values))


def expected_calls(queue: Queue, periods: int = 1) -> list[float]:
    """First calls for each period; steady state has one, an hour long. A queue may have none of its own."""
    return list(queue.calls) or [queue.calls_per_hour] * periods


def all_calls(centre: Model | Problem) -> dict[str, list[float]]:
    """Return roughly the calls of each queue in each period, with transfers spread as the centre's first calls are."""
    periods = Timeline.of(centre).periods
    first = [expected_calls(queue, periods) for queue in centre.queues]
    by_period = [sum(calls) for calls in zip(*first, strict=True)]
    total = sum(by_period) or 1
    transferred = network.transferred(centre, [sum(calls) for calls in first])
    return {
        queue.name: [calls + extra * whole / total for calls, whole in zip(own, by_period, strict=True)]
        for queue, own, extra in zip(centre.queues, first, transferred, strict=True)
    }


def mean_handle_times(queue: Queue, periods: int = 1) -> list[float]:
    """Seconds for each period, at the queue's own speed."""
    given = [seconds(mean) for mean in queue.mean_handle_times]
    return given or [moments(queue.handle_time)[0]] * (len(queue.calls) or periods)


def contacts(centre: Model | Problem, calls: float, from_start: bool = True, redials: bool = False) -> float:
    """The visits to a line that so many first calls make. A run `from_start` has those of the backlog too."""
    visits, first = network.visits(centre, redials), [sum(expected_calls(queue)) for queue in centre.queues]
    waiting = sum(map(mul, visits, (queue.backlog for queue in centre.queues)))
    return calls * (sum(map(mul, visits, first)) / sum(first) if any(first) else 1) + waiting * from_start


def wait_edges(problem: Problem, live_only: bool = False) -> list[float]:
    """The waits above zero, in seconds, that the targets and penalties tell apart."""
    passed = {queue.name for queue in problem.queues if queue.deferred and live_only}
    penalties = [one for one in problem.penalties if not (one.queues and passed.issuperset(one.queues))]
    waits = [point.wait for penalty in penalties for point in penalty.waiting_cost]
    for target in (one for one in problem.targets if not (one.queues and passed.issuperset(one.queues))):
        level = target.service_level
        waits += [level.within, level.ignore_abandoned_within, target.delayed.longer_than]
    return sorted({round(seconds(wait), 6) for wait in waits} - {0.0})


def memory_seconds(centre: Model | Problem) -> float:
    """The longest mean time for which a call in progress still keeps its agent."""
    times = [queue.handle_time for queue in centre.queues]
    times += [skill.handle_time for pool in centre.pools for skill in pool.skills if skill.HasField("handle_time")]
    stretch = max(max(mean_handle_times(queue)) / moments(queue.handle_time)[0] for queue in centre.queues)
    stretch *= max(max(network.slowdowns(queue)) for queue in centre.queues)
    return stretch * max(max(mean, (mean + sd**2 / mean) / 2) for mean, sd in map(moments, times))


def has_forecast_error(centre: Model | Problem) -> bool:
    return bool(centre.forecast_error) or any(queue.forecast_error for queue in centre.queues)


def busy_day_factor(centre: Model | Problem, queue: Queue) -> float:
    """How far above its forecast a queue goes on all but the rarest days."""
    return (1 + 3 * centre.forecast_error) * (1 + 3 * queue.forecast_error)


def peak_calls(centre: Model | Problem) -> float:
    """Calls over the horizon, or in a steady hour, if every day is a busy one."""
    return sum(sum(expected_calls(queue)) * busy_day_factor(centre, queue) for queue in centre.queues)


def peak_load(centre: Model | Problem) -> float:
    """Erlangs in the busiest period, at the queues' own speeds."""
    timeline = Timeline.of(centre)
    periods = timeline.periods
    work = [map(mul, expected_calls(queue, periods), mean_handle_times(queue, periods)) for queue in centre.queues]
    return float(max(map(sum, zip(*work, strict=True)))) / timeline.period


def longest_steady_run(centre: Model | Problem) -> float:
    """Seconds, warm-up and cool-down included."""
    rate = peak_calls(centre) / HOUR
    return 0.999 * min(ceilings.STEADY_RUN_SECONDS, _most_calls(centre) / max(rate, 1e-12))


def _pause_seconds(centre: Model | Problem) -> float:
    """For which a caller who has gone may still come back, on average and in all."""
    onward = [(one.after, one.share) for queue in centre.queues for one in queue.transfers if one.HasField("after")]
    onward += [(queue.redial.after, queue.redial.share) for queue in centre.queues if queue.HasField("redial")]
    return max((moments(pause)[0] / max(1 - share, 0.2) for pause, share in onward), default=0)


def _live_warm_up(centre: Model | Problem) -> float:
    patience = max(moments(queue.patience)[0] if queue.HasField("patience") else 0 for queue in centre.queues)
    return max(10 * memory_seconds(centre), 5 * patience) + 5 * _pause_seconds(centre)


def steady_run(centre: Model | Problem, stretch: float = 1.0) -> SteadyRun:
    """A run in which any staffing but one on the brink of overload forgets its empty start."""
    if centre.HasField("horizon"):
        return _repeating_run(centre, stretch)
    rate = max(sum(queue.calls_per_hour for queue in centre.queues) / HOUR, 1e-12)
    if all(queue.HasField("patience") for queue in centre.queues):
        warm_up = max(_live_warm_up(centre), 500 / rate)
    else:
        # Without hang-ups nothing pulls a long line back, so it forgets slowly.
        warm_up = max(40 * memory_seconds(centre) + 5 * _pause_seconds(centre), 2_000 / rate)
    # Under forecast error the day's factor is most of the noise, and short runs see more days.
    lengths = 3 if has_forecast_error(centre) else 10
    warm_up = min(warm_up * stretch, longest_steady_run(centre) / (1 + lengths + COOL_DOWN_SHARE))
    return SteadyRun(warm_up=duration(warm_up), length=duration(lengths * warm_up))


def _repeating_run(centre: Model | Problem, stretch: float) -> SteadyRun:
    timeline = Timeline.of(centre)
    length, warm_up = timeline.periods * timeline.period, _live_warm_up(centre)
    if any(queue.deferred for queue in centre.queues):
        warm_up = max(warm_up, _BACKLOG_DAYS * DAY, min(length, 7 * DAY))
    elif not all(map(network.loses_calls, centre.queues)):
        warm_up = max(warm_up, DAY / 2)
    calls = max(peak_calls(centre), 1)
    wanted = max(min(round(_COUNTED_WARM_UPS * warm_up / length), _ENOUGH_CALLS // calls), 1) * stretch
    periods = min(ceilings.RUN_PERIODS, ceilings.RUN_CELLS / len(centre.queues))
    room = min(periods / timeline.periods, _most_calls(centre) / calls) - 2  # in passes
    warm_up = min(warm_up * stretch, max(room / 2, 1) * length, _LONGEST_WARM_UP)
    passes = max(int(min(wanted, room - (1 + COOL_DOWN_SHARE) * warm_up / length)), 1)
    periods = math.ceil(warm_up / timeline.period)
    return SteadyRun(warm_up=duration(periods * timeline.period), length=duration(passes * length))


def cool_down_seconds(centre: Model | Problem, run: SteadyRun) -> float:
    """For which arrivals go on after the counted time. Deferred work may have to outlast a weekend."""
    if not centre.HasField("horizon"):
        return seconds(run.warm_up) * COOL_DOWN_SHARE
    period = Timeline.of(centre).period
    wanted = _BACKLOG_DAYS * DAY if any(queue.deferred for queue in centre.queues) else _live_warm_up(centre)
    warm_up = seconds(run.warm_up)
    return math.ceil(max(min(wanted, warm_up), warm_up * COOL_DOWN_SHARE) / period) * period


def run_calls(centre: Model | Problem, calls: float, steady: SteadyRun | None) -> float:
    """First calls expected in one run, warm-up included, from those of its periods or of a steady hour."""
    if steady is None:
        return calls
    timeline = Timeline.of(centre)
    length = seconds(steady.warm_up) + seconds(steady.length) + cool_down_seconds(centre, steady)
    return calls * length / (timeline.periods * timeline.period)


def run_cost(centre: Model | Problem, calls: float, periods: int, from_start: bool = True) -> float:
    """All the effort of one run, in plain calls, from the first calls that `run_calls` gives.

    It holds for any staffing, even one that makes every caller redial. A run without calls still has to be set up.
    """
    if network.is_network(centre):
        calls = max(_NETWORK_COST * contacts(centre, calls, from_start), contacts(centre, calls, from_start, True))
    return calls + 20 + periods * (len(centre.queues) + len(centre.pools)) / 4


def _most_calls(centre: Model | Problem) -> float:
    """The first calls that one endless run has room for."""
    most = ceilings.CALLS_PER_RUN
    return min(most, most * _NETWORK_COST * most / run_cost(centre, most, 0))


def overtime_pay(problem: Problem) -> float:
    return problem.overtime_pay if problem.HasField("overtime_pay") else OVERTIME_PAY


def reply_numbers(centre: Model | Problem, periods: int, edges: int) -> int:
    """At most how many numbers an EvaluateResponse holds for one staffing and batch."""
    queues, skills = len(centre.queues), sum(len(pool.skills) for pool in centre.pools)
    return (
        periods * (queues * (4 * (edges + 2) + 4 + 3 * network.is_network(centre)) + 2 * len(centre.pools))
        + skills
        + 2 * queues
    )
