"""A problem's queues and pools as arrays."""

from collections.abc import Sequence

import numpy as np

from opt_service.arrays import Array
from skillmix import demand
from skillmix.timeline import Timeline
from skillmix.units import HOUR
from skillmix.v1.model_pb2 import Problem


class Centre:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.timeline = Timeline.of(problem)
        self.is_open = np.array(self.timeline.open_periods(problem.opening_hours))
        self.queue_names = [queue.name for queue in problem.queues]
        self.pool_names = [pool.name for pool in problem.pools]
        self.calls = np.array([demand.expected_calls(queue) for queue in problem.queues])  # [queue, period]
        self.handle_times = np.array([demand.mean_handle_times(queue) for queue in problem.queues])
        self.load = self.calls * self.handle_times / self.timeline.period  # Erlangs [queue, period]
        self.patience = np.array(
            [demand.moments(queue.patience)[0] if queue.HasField("patience") else np.inf for queue in problem.queues]
        )
        # A pool's handle time over the queue's own; 0 without the skill [queue, pool].
        self.slowness = np.zeros((len(problem.queues), len(problem.pools)))
        numbers = {name: number for number, name in enumerate(self.queue_names)}
        usual = [demand.moments(queue.handle_time)[0] for queue in problem.queues]
        for number, pool in enumerate(problem.pools):
            for skill in pool.skills:
                queue = numbers[skill.queue]
                own = demand.moments(skill.handle_time)[0] if skill.HasField("handle_time") else usual[queue]
                self.slowness[queue, number] = own / usual[queue]
        self.able = self.slowness > 0
        self.on_phones = np.array([1 - pool.shrinkage for pool in problem.pools])
        self.wage = np.array([pool.cost_per_hour for pool in problem.pools]) * self.timeline.period / HOUR
        self.agent_cost = self.wage / self.on_phones  # of one period on the phones [pool]
        self.memory = demand.memory_seconds(problem) * (self.handle_times.max(axis=1) / usual).max()

    def queues(self, names: Sequence[str]) -> Array:
        """The numbers of the named queues, or of all."""
        return np.flatnonzero(np.isin(self.queue_names, list(names) or self.queue_names))

    def pools(self, names: Sequence[str]) -> Array:
        return np.flatnonzero(np.isin(self.pool_names, list(names) or self.pool_names))

    def cheapest_pools(self) -> Array:
        """For each queue, the pool with the lowest wage that has the skill; the fastest among equals."""
        keys = np.where(self.able, self.agent_cost * (1 + 1e-9 * self.slowness), np.inf)
        return np.asarray(keys.argmin(axis=1))
