"""This module checks the centre itself, which covers all that the simulator relies on."""

from skillmix import ceilings, demand
from skillmix.checks.distributions import check_distribution
from skillmix.checks.faults import Faults, quoted
from skillmix.checks.horizon import check_horizon, check_opening_hours
from skillmix.checks.network import check_network
from skillmix.network import loses_calls
from skillmix.timeline import Timeline
from skillmix.units import HOUR
from skillmix.v1.model_pb2 import Model, Pool, Problem, Queue

_MOST_PRIORITY = 1_000_000
_RATIO_SUM_TOLERANCE = 0.0101  # lets three ratios of 33% pass
_REPEATING_RUN_PASSES = 3  # of the horizon: warm-up, counted time and cool-down


def check_size(centre: Model | Problem, faults: Faults) -> None:
    """Check the sizes of a centre's lists, and raise at once, so that no later check walks oversized input."""
    before = len(faults)
    faults.ceiling("queues", len(centre.queues), ceilings.QUEUES, "queues")
    faults.ceiling("pools", len(centre.pools), ceilings.POOLS, "pools")
    faults.ceiling("opening_hours", len(centre.opening_hours), ceilings.LIST_LENGTH, "entries")
    if len(faults) == before:
        faults.ceiling("pools", sum(len(pool.skills) for pool in centre.pools), ceilings.SKILLS, "skills")
    if faults.ceiling("horizon.periods", centre.horizon.periods, ceilings.PERIODS, "periods"):
        cells = centre.horizon.periods * max(len(centre.queues), len(centre.pools))
        faults.ceiling("horizon.periods", cells, ceilings.CELLS, "queue-periods or pool-periods")
    if len(faults) > before:
        faults.raise_any()


def check_model(centre: Model | Problem, faults: Faults) -> Timeline | None:
    """Check a centre, and return its timeline, or None if its horizon has a fault."""
    check_size(centre, faults)
    before = len(faults)
    timeline = check_horizon(centre, faults)
    faults.require(centre.queues, "queues", "is missing; list at least one queue")
    faults.require(centre.pools, "pools", "is missing; list at least one pool")
    faults.unique_names("queues", (queue.name for queue in centre.queues))
    faults.unique_names("pools", (pool.name for pool in centre.pools))
    faults.share("forecast_error", centre.forecast_error)
    transfer_destinations = {transfer.to for queue in centre.queues for transfer in queue.transfers}
    for index, queue in enumerate(centre.queues):
        _check_queue(centre, queue, queue.name in transfer_destinations, timeline, faults.within(f"queues[{index}]"))
    for index, pool in enumerate(centre.pools):
        _check_skills(centre, pool, faults.within(f"pools[{index}]"))
    check_network(centre, faults)
    _check_routes(centre, faults)
    _check_rule(centre, faults.within("routing"))
    if timeline:
        check_opening_hours(centre, timeline, faults)
    if timeline and len(faults) == before:
        _check_volume(centre, timeline, faults)
    return timeline


def _check_queue(
    centre: Model | Problem, queue: Queue, has_transfers_in: bool, timeline: Timeline | None, faults: Faults
) -> None:
    """Check a queue's times and calls. One that transfers lead to needs no calls of its own."""
    check_distribution(queue.handle_time, faults.within("handle_time"))
    if queue.HasField("patience"):
        check_distribution(queue.patience, faults.within("patience"))
    faults.share("forecast_error", queue.forecast_error)
    if centre.HasField("horizon"):
        _check_periods(queue, has_transfers_in, timeline, faults)
    else:
        _check_steady_queue(centre, queue, has_transfers_in, faults)


def _check_steady_queue(centre: Model | Problem, queue: Queue, has_transfers_in: bool, faults: Faults) -> None:
    """Check the calls of a queue in steady state."""
    faults.require(not queue.calls, "calls", "needs a horizon; add one, or give calls_per_hour")
    faults.require(not queue.mean_handle_times, "mean_handle_times", "needs a horizon; add one, or remove this")
    if queue.HasField("calls_per_hour"):
        faults.number("calls_per_hour", queue.calls_per_hour, 0, ceilings.CALLS_PER_HOUR)
    elif not queue.calls and not has_transfers_in:
        faults.add("calls_per_hour", "is missing; give the calls expected in an hour")
    if (centre.forecast_error or queue.forecast_error) and not loses_calls(queue):
        field, lacks = ("deferred", "cannot be") if queue.deferred else ("patience", "is missing; a queue needs it")
        faults.add(field, f"{lacks} in steady state with forecast error, where a busy day never ends; add a horizon")


def _check_periods(queue: Queue, has_transfers_in: bool, timeline: Timeline | None, faults: Faults) -> None:
    """Check the calls and handle times of a queue that has a horizon."""
    steady = queue.HasField("calls_per_hour")
    faults.require(not steady, "calls_per_hour", "is for steady state; with a horizon give calls, one a period")
    for field, values in (("calls", queue.calls), ("mean_handle_times", queue.mean_handle_times)):
        needed = values or (field == "calls" and not steady and not has_transfers_in)
        if timeline and needed and len(values) != timeline.periods:
            faults.add(field, f"has {len(values)} entries for {timeline.periods} periods; give one a period")
    for index, calls in enumerate(queue.calls[: ceilings.PERIODS]):
        faults.number(f"calls[{index}]", calls, 0, ceilings.CALLS_PER_RUN)
    for index, mean in enumerate(queue.mean_handle_times[: ceilings.PERIODS]):
        faults.duration(f"mean_handle_times[{index}]", mean)


def _check_skills(centre: Model | Problem, pool: Pool, faults: Faults) -> None:
    faults.require(pool.skills, "skills", "is missing; list the queues that the pool serves")
    queues = dict.fromkeys(queue.name for queue in centre.queues)
    faults.references("skills", (skill.queue for skill in pool.skills), "queue", queues)
    for index, skill in enumerate(pool.skills):
        if skill.HasField("handle_time"):
            check_distribution(skill.handle_time, faults.within(f"skills[{index}].handle_time"))
        faults.duration(f"skills[{index}].delay", skill.delay, 0)
        faults.number(f"skills[{index}].priority", skill.priority, 0, _MOST_PRIORITY)
        if skill.HasField("priority") and centre.routing.HasField("queue_ratio"):
            faults.add(f"skills[{index}].priority", "has no meaning under queue_ratio; remove one of the two")


def _check_routes(centre: Model | Problem, faults: Faults) -> None:
    """Check that some pool serves each queue, and that each pool in `route_to` has the skill."""
    skills = {pool.name: {skill.queue for skill in pool.skills} for pool in centre.pools}
    served = {skill.queue for pool in centre.pools for skill in pool.skills}
    for index, queue in enumerate(centre.queues):
        name = quoted(queue.name)
        field = f"queues[{index}].route_to"
        if queue.name and centre.pools and queue.name not in served:
            faults.add(f"queues[{index}]", f"no pool serves {name}; add it to a pool's skills")
        faults.references(field, queue.route_to, "pool", skills)
        for place, pool in enumerate(queue.route_to):
            if pool in skills and queue.name not in skills[pool]:
                faults.add(f"{field}[{place}]", f"{quoted(pool)} lacks the skill {name}; add it, or remove this")


def _check_rule(centre: Model | Problem, faults: Faults) -> None:
    """Check the routing rule's thresholds or ratios."""
    queues = dict.fromkeys(queue.name for queue in centre.queues)
    pools = dict.fromkeys(pool.name for pool in centre.pools)
    for name, agents in sorted(centre.routing.threshold_priority.thresholds.items()):
        field = f"threshold_priority.thresholds.{name[: ceilings.NAME_LENGTH]}"
        faults.known(field, name, "queue", queues)
        faults.number(field, agents, 0, ceilings.AGENTS)
    rule = centre.routing.queue_ratio
    for field, ratios, kind, names in (
        ("queue_ratio.queue_ratios", rule.queue_ratios, "queue", queues),
        ("queue_ratio.idleness_ratios", rule.idleness_ratios, "pool", pools),
    ):
        before = len(faults)
        for name, ratio in sorted(ratios.items()):
            faults.known(f"{field}.{name[: ceilings.NAME_LENGTH]}", name, kind, names)
            faults.share(f"{field}.{name[: ceilings.NAME_LENGTH]}", ratio)
        total = sum(ratios.values())
        if ratios and len(faults) == before and abs(total - 1) > _RATIO_SUM_TOLERANCE:
            faults.add(field, f"add up to {total:g}; make them add up to 1")


def _check_volume(centre: Model | Problem, timeline: Timeline, faults: Faults) -> None:
    """Check that the peak rate, the offered load and the effort of one run are within the limits."""
    calls = [demand.expected_calls(queue, timeline.periods) for queue in centre.queues]
    rate = max(map(sum, zip(*calls, strict=True))) * HOUR / timeline.period
    if faults.ceiling("queues", rate, ceilings.CALLS_PER_HOUR, "calls an hour"):
        faults.ceiling("queues", demand.peak_load(centre), ceilings.AGENTS, "Erlangs of offered load")
    if not timeline.steady:
        first = demand.peak_calls(centre) * (_REPEATING_RUN_PASSES if timeline.repeats else 1)
        if faults.ceiling("queues", demand.contacts(centre, first), ceilings.CALLS_PER_RUN, "calls in a busy run"):
            effort = demand.run_cost(centre, first, 0)
            faults.ceiling("queues", effort, ceilings.EFFORT_PER_RUN, "calls and redials in a run without agents")
