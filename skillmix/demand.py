"""What a model implies without simulating it: its calls, their work, and how long a run must be."""

from statistics import fmean, pstdev

from skillmix import ceilings
from skillmix.timeline import Timeline
from skillmix.units import HOUR, duration, seconds
from skillmix.v1.model_pb2 import Distribution, Model, Problem, Queue
from skillmix.v1.simulation_pb2 import SteadyRun

COOL_DOWN_SHARE = 0.25
OVERTIME_PAY = 1.5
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


def request_room(problem: Problem) -> int:
    """The bytes of an Evaluate request that are left for its staffings and seeds."""
    return ceilings.MESSAGE_BYTES - model_of(problem).ByteSize() - _SETTINGS_BYTES


def staffing_bytes(problem: Problem, periods: int) -> int:
    """At most."""
    return 3 * len(problem.pools) * periods + 8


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
    return fmean(values), pstdev(values)


def expected_calls(queue: Queue) -> list[float]:
    """For each period; steady state has one, an hour long."""
    return list(queue.calls) or [queue.calls_per_hour]


def mean_handle_times(queue: Queue) -> list[float]:
    """Seconds for each period, at the queue's own speed."""
    given = [seconds(mean) for mean in queue.mean_handle_times]
    return given or [moments(queue.handle_time)[0]] * len(expected_calls(queue))


def wait_edges(problem: Problem) -> list[float]:
    """The waits above zero, in seconds, that the targets and penalties tell apart."""
    waits = [point.wait for penalty in problem.penalties for point in penalty.waiting_cost]
    for target in problem.targets:
        level = target.service_level
        waits += [level.within, level.ignore_abandoned_within, target.delayed.longer_than]
    return sorted({round(seconds(wait), 6) for wait in waits} - {0.0})


def memory_seconds(centre: Model | Problem) -> float:
    """The longest mean time for which a call in progress still keeps its agent."""
    times = [queue.handle_time for queue in centre.queues]
    times += [skill.handle_time for pool in centre.pools for skill in pool.skills if skill.HasField("handle_time")]
    stretch = max(max(mean_handle_times(queue)) / moments(queue.handle_time)[0] for queue in centre.queues)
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
    work = [map(float.__mul__, expected_calls(queue), mean_handle_times(queue)) for queue in centre.queues]
    return max(map(sum, zip(*work, strict=True))) / Timeline.of(centre).period


def longest_steady_run(centre: Model | Problem) -> float:
    """Seconds, warm-up and cool-down included."""
    rate = peak_calls(centre) / HOUR
    return 0.999 * min(ceilings.STEADY_RUN_SECONDS, ceilings.CALLS_PER_RUN / max(rate, 1e-12))


def steady_run(centre: Model | Problem, stretch: float = 1.0) -> SteadyRun:
    """A run in which any staffing but one on the brink of overload forgets its empty start."""
    rate = max(sum(queue.calls_per_hour for queue in centre.queues) / HOUR, 1e-12)
    if all(queue.HasField("patience") for queue in centre.queues):
        patience = max(moments(queue.patience)[0] for queue in centre.queues)
        warm_up = max(10 * memory_seconds(centre), 5 * patience, 500 / rate)
    else:
        # Without hang-ups nothing pulls a long line back, so it forgets slowly.
        warm_up = max(40 * memory_seconds(centre), 2_000 / rate)
    # Under forecast error the day's factor is most of the noise, and short runs see more days.
    lengths = 3 if has_forecast_error(centre) else 10
    warm_up = min(warm_up * stretch, longest_steady_run(centre) / (1 + lengths + COOL_DOWN_SHARE))
    return SteadyRun(warm_up=duration(warm_up), length=duration(lengths * warm_up))


def run_seconds(run: SteadyRun) -> float:
    return seconds(run.warm_up) * (1 + COOL_DOWN_SHARE) + seconds(run.length)


def run_calls(calls: float, steady: SteadyRun | None) -> float:
    """Expected in one run, warm-up included, from the calls of its periods or of a steady hour."""
    return calls * run_seconds(steady) / HOUR if steady else calls


def run_cost(centre: Model | Problem, calls: float, periods: int) -> float:
    """The effort of one run, in calls: a run without any still has to be set up."""
    return calls + 20 + periods * (len(centre.queues) + len(centre.pools)) / 4


def overtime_pay(problem: Problem) -> float:
    return problem.overtime_pay if problem.HasField("overtime_pay") else OVERTIME_PAY


def reply_numbers(centre: Model | Problem, periods: int, edges: int) -> int:
    """At most how many numbers an EvaluateResponse holds for one staffing and batch."""
    queues, skills = len(centre.queues), sum(len(pool.skills) for pool in centre.pools)
    return periods * (queues * (4 * (edges + 2) + 4) + 2 * len(centre.pools)) + skills + 2 * queues
