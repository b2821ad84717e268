"""The usual practice: each queue and period sized alone, by formula."""

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing import erlang
from opt_service.staffing.centre import Centre
from skillmix import network
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Target


class SeparateQueues:
    """Every queue on a pool of its own. Erlang C knows no hang-ups, so Erlang A steps in where only they count.

    Chats are sized as calls and divided by their concurrency, and deferred work by its workload.
    """

    def __init__(self, centre: Centre, pools: Array) -> None:
        """`pools` gives each queue's pool."""
        self._centre, self._pools, queues = centre, pools, centre.problem.queues
        relative_handle_time = centre.relative_handle_time[np.arange(len(pools)), pools][:, None]
        slowdown = np.array([[network.slowdowns(queue)[-1]] for queue in queues])
        is_deferred = centre.is_deferred[:, None]
        self._handle_times = centre.handle_times * relative_handle_time * slowdown
        self._load = np.maximum(
            np.where(is_deferred, centre.load, centre.arriving_load) * relative_handle_time * slowdown, 1e-9
        )
        self._hangs_up = np.isfinite(centre.patience)[:, None]
        self._patience = np.where(self._hangs_up, centre.patience[:, None], 1) / self._handle_times
        self._room = np.array([[queue.max_waiting if queue.HasField("max_waiting") else np.inf] for queue in queues])
        self._concurrency = np.array([[max(queue.concurrency, 1)] for queue in queues])
        by_workload = np.floor(self._load) + 1 if centre.timeline.is_endless else np.ceil(self._load - 1e-6)
        places = np.where(is_deferred, by_workload, self._size()) * (centre.load > 0)
        self.agents = np.ceil(places / self._concurrency)  # [queue, period]

    def by_pool(self) -> Array:
        staffing = np.zeros((len(self._centre.pool_names), self.agents.shape[1]))
        np.add.at(staffing, self._pools, self.agents)
        return staffing

    def penalties(self) -> float:
        return float(self._penalties(self.agents * self._concurrency)[~self._centre.is_deferred].sum())

    def _penalties(self, agents: Array) -> Array:
        """Money [queue, period]."""
        total = np.zeros_like(self._load)
        spare = np.maximum(agents - self._load, 0) / self._handle_times
        for charge in self._centre.charges:
            per_call = charge.per_call + charge.per_abandonment * self._abandoned(agents)
            per_call = per_call + charge.per_blocked * self._blocked(agents) if charge.per_blocked else per_call
            if charge.hinges:
                wait = np.minimum(erlang.mean_wait(agents, self._load) * self._handle_times, 1e12)
                per_call += sum(slope * wait * np.exp(-spare * beyond) for beyond, slope in charge.hinges)
            total[charge.queues] += (per_call * self._centre.calls)[charge.queues]
        return np.asarray(total)

    def _abandoned(self, agents: Array, queues: Array | slice = slice(None)) -> Array:
        shares = erlang.abandoned(agents, self._load[queues], self._patience[queues])
        return np.asarray(shares * self._hangs_up[queues])

    def _blocked(self, agents: Array, queues: Array | slice = slice(None)) -> Array:
        has_limit = np.isfinite(self._room[queues])
        return np.asarray(
            erlang.blocked(agents, self._load[queues], np.where(has_limit, self._room[queues], 0)) * has_limit
        )

    def _size(self) -> Array:
        agents = np.where(self._centre.loses_calls[:, None], 0, np.floor(self._load) + 1)
        targets = self._centre.problem.targets
        waits = [
            target for target in targets if target.WhichOneof("measure") not in ("abandoned", "blocked", "occupancy")
        ]
        by_erlang_c = [queue for target in waits for queue in self._centre.queues(target.queues)]
        for target in targets:
            if target.HasField("occupancy"):
                queues = np.flatnonzero(np.isin(self._pools, self._centre.pools(target.pools)))
                needed = np.ceil(self._load[queues] / target.occupancy.at_most - 1e-9)
            else:
                queues = self._centre.queues(target.queues)
                queues = np.setdiff1d(queues, by_erlang_c) if target.HasField("abandoned") else queues
                needed = self._needed(target, queues)
            agents[queues] = np.maximum(agents[queues], needed)
        if not self._centre.charges:
            return agents
        cost = self._centre.agent_cost[self._pools][:, None] / self._concurrency

        def no_gain(agents: Array) -> Array:
            penalties = self._penalties(agents)
            return np.asarray((penalties - self._penalties(agents + 1) <= cost) & (penalties < 1e8 * cost))

        return np.asarray(np.maximum(agents, erlang.fewest(no_gain, self._load)))

    def _needed(self, target: Target, queues: Array) -> Array:
        load, handle_times = self._load[queues], self._handle_times[queues]

        def enough(agents: Array) -> Array:
            match target.WhichOneof("measure"):
                case "service_level":
                    within = seconds(target.service_level.within) / handle_times
                    return erlang.delayed(agents, load, within) <= 1 - target.service_level.at_least
                case "delayed":
                    longer_than = seconds(target.delayed.longer_than) / handle_times
                    return erlang.delayed(agents, load, longer_than) <= target.delayed.at_most
                case "abandoned":
                    return self._abandoned(agents, queues) <= target.abandoned.at_most
                case "blocked":
                    return self._blocked(agents, queues) <= target.blocked.at_most
            bound = target.mean_wait if target.HasField("mean_wait") else target.speed_of_answer
            return np.asarray(erlang.mean_wait(agents, load) * handle_times <= seconds(bound.at_most))

        return erlang.fewest(enough, load)
