"""This module makes up problems near the limits on input.

Each seed pushes one size to its limit, in turn, and later seeds push a second one too.
"""

from typing import Any

import numpy as np

from skillmix import ceilings
from skillmix.timeline import clock_text
from skillmix.units import DAY, HOUR, WEEK, duration
from skillmix.v1.model_pb2 import Problem, Queue

# Each size has a modest value, and its limit.
SIZES: dict[str, tuple[float, float]] = {
    "queues": (2, ceilings.QUEUES),
    "pools": (2, ceilings.POOLS),
    "periods": (24, ceilings.PERIODS),
    "days": (1, ceilings.HORIZON_SECONDS / DAY),
    "calls": (2_000, ceilings.CALLS_PER_RUN),
    "steady_calls": (0, ceilings.CALLS_PER_HOUR),
    "handle_seconds": (30, ceilings.DURATION_SECONDS),
    "patience_seconds": (120, ceilings.DURATION_SECONDS),
    "spread": (1, 10),
    "empirical_values": (0, ceilings.EMPIRICAL_VALUES),
    "forecast_error": (0, 1),
    "shrinkage": (0, 0.99),
    "concurrency": (0, ceilings.CONCURRENCY),
    "backlog": (0, ceilings.BACKLOG),
    "transfers": (0, ceilings.TRANSFERS),
    "redial": (0, 1),
    "max_waiting": (0, ceilings.CALLS_PER_RUN),
    "repeats": (0, 1),
    "opening_hours": (0, ceilings.LIST_LENGTH),
    "delay_seconds": (0, ceilings.DURATION_SECONDS),
    "threshold": (0, ceilings.AGENTS),
    "targets": (1, ceilings.TARGETS),
    "waits": (1, ceilings.WAIT_EDGES),
    "penalties": (0, ceilings.PENALTIES),
    "limits": (0, ceilings.LIMITS),
    "min_people": (0, ceilings.AGENTS),
    "wage": (20, ceilings.MONEY),
    "shifts": (0, ceilings.SHIFTS),
    "starts": (0, ceilings.LIST_LENGTH),
    "breaks": (0, ceilings.LIST_LENGTH),
    "patterns": (0, 1),
}


def sizes_at_limit(seed: int) -> list[str]:
    """Return the names of the sizes that a seed pushes to their limits."""
    names = list(SIZES)
    chosen = [names[seed % len(names)]]
    if seed >= len(names):
        chosen += np.random.default_rng(seed).choice(names, 1).tolist()
    return chosen


def extreme(names: list[str], seed: int = 0) -> Problem:
    """Return a problem with the named sizes near their limits.

    Sizes that share a limit are cut back to keep it, but not every problem is within all limits.
    """
    random = np.random.default_rng(seed)
    size = {name: limit * random.uniform(0.9, 1) if name in names else usual for name, (usual, limit) in SIZES.items()}
    count = {name: round(value) for name, value in size.items()}
    problem = Problem(name="n" * ceilings.NAME_LENGTH, forecast_error=size["forecast_error"])
    if not count["steady_calls"]:
        _set_horizon(problem, count)
    for number in range(count["queues"]):
        _fill_queue(problem, problem.queues.add(name=f"q{number}"), size, count)
    for number in range(count["transfers"]):
        share = (1 - 1 / ceilings.MEAN_VISITS) / np.ceil(count["transfers"] / count["queues"]) * 0.99
        pause = {"exponential": {"mean": duration(random.uniform(1, HOUR))}}
        problem.queues[number % count["queues"]].transfers.add(
            to=f"q{random.integers(count['queues'])}", share=share, after=pause
        )
    _add_pools(problem, size, count)
    _add_goals(problem, count)
    if problem.HasField("horizon"):
        _add_shifts(problem, count)
    return problem


def _set_horizon(problem: Problem, count: dict[str, int]) -> None:
    """Give a problem its days, in the shortest periods that divide a day and keep it within its limits."""
    length = max(count["days"] * DAY, WEEK * count["patterns"])
    if count["patterns"]:
        length -= length % WEEK
    periods = max(count["periods"], 24 * length // DAY, 4 * count["breaks"] * length // DAY)
    periods = min(
        periods, ceilings.CELLS // max(count["queues"], count["pools"]), ceilings.TARGET_CELLS // count["targets"]
    )
    period = next((step for step in range(1, DAY) if DAY % step == 0 and length // step <= periods), DAY)
    problem.horizon.MergeFrom(
        type(problem.horizon)(
            start="2027-01-04 00:00", period=duration(period), periods=length // period, repeats=bool(count["repeats"])
        )
    )
    for _ in range(count["opening_hours"]):
        problem.opening_hours.add(opens="00:00", closes="24:00")


def _fill_queue(problem: Problem, queue: Queue, size: dict[str, float], count: dict[str, int]) -> None:
    periods = problem.horizon.periods
    is_last = len(problem.queues) == count["queues"]
    if periods:
        queue.calls.extend([size["calls"] / count["queues"] / periods / (1 + 3 * size["forecast_error"])] * periods)
    else:
        queue.calls_per_hour = size["steady_calls"] / count["queues"]
    mean = size["handle_seconds"]
    if count["empirical_values"] and is_last:
        queue.handle_time.empirical.values.extend(map(duration, np.linspace(0.1, 1, count["empirical_values"]) * mean))
    else:
        queue.handle_time.gamma.mean.CopyFrom(duration(mean))
        queue.handle_time.gamma.sd.CopyFrom(duration(min(mean * size["spread"], ceilings.DURATION_SECONDS)))
    if count["backlog"] and is_last:
        queue.deferred = True
        queue.backlog = count["backlog"]
        return
    queue.patience.exponential.mean.CopyFrom(duration(size["patience_seconds"]))
    if count["concurrency"]:
        queue.concurrency = count["concurrency"]
        queue.slowdown.extend(np.linspace(1, ceilings.SLOWDOWN, queue.concurrency))
    if size["redial"]:
        queue.redial.share = size["redial"]
        queue.redial.after.exponential.mean.CopyFrom(duration(60))
    if count["max_waiting"]:
        queue.max_waiting = count["max_waiting"]


def _add_pools(problem: Problem, size: dict[str, float], count: dict[str, int]) -> None:
    queues, pools = count["queues"], count["pools"]
    for number in range(pools):
        pool = problem.pools.add(
            name=f"p{number}", cost_per_hour=size["wage"], shrinkage=size["shrinkage"], min_people=count["min_people"]
        )
        for place in range(min(queues, ceilings.SKILLS // pools)):
            delay = size["delay_seconds"] if place else 0
            pool.skills.add(queue=f"q{(number + place) % queues}", delay=duration(delay))
    problem.average_shrinkage = bool(size["shrinkage"])
    if count["threshold"]:
        problem.routing.threshold_priority.thresholds["q0"] = count["threshold"]


def _add_goals(problem: Problem, count: dict[str, int]) -> None:
    for number in range(max(count["targets"], count["waits"])):
        level: Any = {"at_least": 0.8, "within": duration(20 + number % count["waits"])}
        per = problem.horizon.period if problem.horizon.periods else None
        queues = [f"q{number % count['queues']}"] if count["targets"] > 1 else []
        problem.targets.add(service_level=level, per=per, queues=queues)
    for number in range(count["penalties"]):
        problem.penalties.add(per_abandonment=1, queues=[f"q{number % count['queues']}"])
    for number in range(count["limits"]):
        problem.limits.add(agents={"p0": 1, "p1": 1 + number}, at_most=1e9)


def _add_shifts(problem: Problem, count: dict[str, int]) -> None:
    period = problem.horizon.period.seconds
    length = max(4 * HOUR // period, 3 * count["breaks"] + 1) * period
    clocks = range(0, DAY - length + 1, period) or range(1)
    least_shifts = 1 if count["starts"] or count["breaks"] or count["patterns"] else 0
    for number in range(max(count["shifts"], least_shifts)):
        shift = problem.shifts.add(name=f"s{number}", length=duration(length))
        ranges = (
            f"{clock_text(clocks[at % len(clocks)])}-{clock_text(clocks[at % len(clocks)])}"
            for at in range(count["starts"])
        )
        shift.starts.extend(list(ranges) or [f"00:00-{clock_text(clocks[-1])}"])
        for place in range(count["breaks"]):
            shift.breaks.add(after=duration((3 * place + 1) * period), length=duration(period))
        if count["patterns"]:
            shift.days_per_week = 4
