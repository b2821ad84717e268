"""This module lays out a checked model's pools, skills, queues and routing rule as the kernel's arrays."""

from typing import assert_never

import numpy as np

from sim_service.kernel import state
from sim_service.kernel.state import NEVER, TICKS_PER_SECOND, Array
from sim_service.quantile_tables import QuantileTables
from sim_service.steps import ticks
from skillmix import demand
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Model, Routing


def routing_rule(routing: Routing) -> int:
    """Return the kernel's code for a routing rule. The contract's default is static priority."""
    rule = routing.WhichOneof("rule")
    match rule:
        case "static_priority" | None:
            return state.STATIC_PRIORITY
        case "threshold_priority":
            return state.THRESHOLD_PRIORITY
        case "queue_ratio":
            return state.QUEUE_RATIO
        case _:
            assert_never(rule)


def pools_and_skills(model: Model, tables: QuantileTables) -> tuple[Array, Array]:
    """Return the POOL records, and the SKILL records sorted by pool and priority."""
    skills = _skills_in_model_order(model, tables)
    is_deferred = np.array([queue.deferred for queue in model.queues])
    ratios = model.routing.queue_ratio.idleness_ratios
    pools = np.zeros(len(model.pools), state.POOL)
    pools["rank"] = np.argsort(np.argsort([len(pool.skills) for pool in model.pools], kind="stable"))
    first = 0
    for entry, pool in zip(pools, model.pools, strict=True):
        end = first + len(pool.skills)
        _sort_by_priority(skills[first:end], is_deferred, all_tied=model.routing.HasField("queue_ratio"))
        entry["first_skill"] = first
        entry["end_skill"] = end
        entry["ratio"] = ratios.get(pool.name, 0) if ratios else 1 / len(pools)
        first = end
    return pools, skills


def _skills_in_model_order(model: Model, tables: QuantileTables) -> Array:
    queue_numbers = {queue.name: number for number, queue in enumerate(model.queues)}
    queue_tables = [tables.add(queue.handle_time) for queue in model.queues]
    queue_means = [demand.moments(queue.handle_time)[0] for queue in model.queues]
    skills = np.zeros(sum(len(pool.skills) for pool in model.pools), state.SKILL)
    number = 0
    for pool_number, pool in enumerate(model.pools):
        for place, skill in enumerate(pool.skills):
            queue = queue_numbers[skill.queue]
            table = queue_tables[queue]
            mean = queue_means[queue]
            if skill.HasField("handle_time"):
                table = tables.add(skill.handle_time)
                mean = demand.moments(skill.handle_time)[0]
            entry = skills[number]
            entry["queue"] = queue
            entry["pool"] = pool_number
            entry["number"] = number
            entry["handle"] = table
            entry["has_own_table"] = table != queue_tables[queue]
            entry["mean"] = mean * TICKS_PER_SECOND
            entry["priority"] = skill.priority if skill.HasField("priority") else place + 1
            entry["delay"] = entry["own_delay"] = ticks(seconds(skill.delay))
            number += 1
    return skills


def _sort_by_priority(skills: Array, is_deferred: Array, all_tied: bool) -> None:
    """Sort one pool's skills in place, with deferred queues last, and mark each that is tied with the next."""
    skills[:] = skills[np.lexsort((skills["priority"], is_deferred[skills["queue"]]))]
    skills["tied"][:-1] = True if all_tied else np.diff(skills["priority"]) == 0
    # A live queue is never tied with a deferred one.
    skills["tied"][:-1] &= ~np.diff(is_deferred[skills["queue"]])


def queues_and_routes(model: Model, skills: Array) -> tuple[Array, Array]:
    """Return the QUEUE records, and the SKILL records sorted by queue and the order in which it tries the pools."""
    ratios = model.routing.queue_ratio.queue_ratios
    queues = np.zeros(len(model.queues), state.QUEUE)
    routes = np.zeros_like(skills)
    first = 0
    for number, queue in enumerate(model.queues):
        queue_skills = skills[skills["queue"] == number]
        pools = [model.pools[pool] for pool in queue_skills["pool"]]
        listed = {name: place for place, name in enumerate(queue.route_to)}
        ranks = [listed.get(pool.name, len(listed) + len(pool.skills)) for pool in pools]
        # A pool that route_to leaves out is offered no call, unless its delay runs out.
        is_left_out = np.array([bool(listed) and pool.name not in listed for pool in pools])
        queue_skills["delay"][is_left_out & (queue_skills["delay"] == 0)] = NEVER
        end = first + len(queue_skills)
        routes[first:end] = queue_skills[np.argsort(ranks, kind="stable")]
        queues[number]["first_route"] = first
        queues[number]["end_route"] = end
        queues[number]["threshold"] = model.routing.threshold_priority.thresholds.get(queue.name, 0)
        queues[number]["ratio"] = ratios.get(queue.name, 0) if ratios else 1 / len(queues)
        first = end
    return queues, routes
