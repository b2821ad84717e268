"""This module staffs a centre as planners usually do: each queue and period by itself, with Erlang's formulas."""

from typing import assert_never

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.centre import Centre
from skillmix import erlang, network
from skillmix.measures import Scope, ceiling_of, measure_name, measure_of, wait_of
from skillmix.v1.model_pb2 import Target

_LONGEST_WAIT = 1e12  # seconds; this stands for the infinite wait of overload, so that differences stay finite
_OVERLOAD_COST = 1e8  # times an agent's cost; a penalty beyond this is that wait, which one more agent may not end


class SeparateQueues:
    """This is the staffing that gives every queue agents of its own.

    Erlang C knows no hang-ups, so Erlang A steps in where only they count. Chats are sized as calls and divided by
    their concurrency, and deferred work is sized by its workload. Arrays are [queue, period], or [queue, 1].
    """

    def __init__(self, centre: Centre, pools: Array) -> None:
        """Size each queue on the pool that `pools` gives for it [queue]."""
        self._centre = centre
        self._pools = pools
        queues, is_deferred = centre.problem.queues, centre.is_deferred[:, None]
        relative_time = centre.relative_handle_time[np.arange(len(pools)), pools][:, None]
        slowdown = np.array([[network.slowdowns(queue)[-1]] for queue in queues])
        load = np.where(is_deferred, centre.load, centre.arriving_load)
        self._handle_times = centre.handle_times * relative_time * slowdown
        self._load = np.maximum(load * relative_time * slowdown, 1e-9)
        self._hangs_up = np.isfinite(centre.patience)[:, None]
        self._patience = np.where(self._hangs_up, centre.patience[:, None], 1) / self._handle_times
        self._has_full_line = np.array([[queue.HasField("max_waiting")] for queue in queues])
        self._max_waiting = np.array([[queue.max_waiting] for queue in queues], float)
        self._concurrency = np.array([[max(queue.concurrency, 1)] for queue in queues])
        by_workload = np.floor(self._load) + 1 if centre.timeline.is_endless else np.ceil(self._load - 1e-6)
        servers = np.where(is_deferred, by_workload, self._servers()) * (centre.load > 0)
        self.agents = np.ceil(servers / self._concurrency)

    def by_pool(self) -> Array:
        """Return the agents that this asks of each pool [pool, period]."""
        staffing = np.zeros((len(self._centre.pool_names), self.agents.shape[1]))
        np.add.at(staffing, self._pools, self.agents)
        return staffing

    def penalties(self) -> float:
        """Return the penalties of the live queues under this staffing, by formula."""
        return float(self._penalties(self.agents * self._concurrency)[~self._centre.is_deferred].sum())

    def _servers(self) -> Array:
        """Return the fewest servers that meet every target, and more where they save their cost in penalties."""
        centre = self._centre
        servers = np.where(centre.loses_calls[:, None], 0, np.floor(self._load) + 1)
        wait_targets = [target for target in centre.problem.targets if measure_of(target).scope is Scope.WAITING]
        sized_by_erlang_c = [queue for target in wait_targets for queue in centre.queues(target.queues)]
        for target in centre.problem.targets:
            if measure_of(target).scope is Scope.POOLS:
                queues = np.flatnonzero(np.isin(self._pools, centre.pools(target.pools)))
            elif target.HasField("abandoned"):
                queues = np.setdiff1d(centre.queues(target.queues), sized_by_erlang_c)
            else:
                queues = centre.queues(target.queues)
            servers[queues] = np.maximum(servers[queues], self._needed(target, queues))
        if not centre.penalties:
            return servers
        cost = centre.agent_cost[self._pools][:, None] / self._concurrency

        def one_more_does_not_pay(servers: Array) -> Array:
            penalties = self._penalties(servers)
            return np.asarray((penalties - self._penalties(servers + 1) <= cost) & (penalties < _OVERLOAD_COST * cost))

        return np.asarray(np.maximum(servers, erlang.fewest(one_more_does_not_pay, self._load)))

    def _needed(self, target: Target, queues: Array) -> Array:
        """Return the fewest servers with which each of these queues meets a target in each period."""
        load, handle_times = self._load[queues], self._handle_times[queues]
        name, ceiling = measure_name(target), ceiling_of(target)
        match name:
            case "service_level" | "delayed":
                wait = wait_of(target) / handle_times
                return erlang.fewest(lambda servers: erlang.delayed(servers, load, wait) <= ceiling, load)
            case "mean_wait" | "speed_of_answer":
                return erlang.fewest(lambda servers: erlang.mean_wait(servers, load) * handle_times <= ceiling, load)
            case "abandoned":
                return erlang.fewest(lambda servers: self._abandoned(servers, queues) <= ceiling, load)
            case "blocked":
                return erlang.fewest(lambda servers: self._blocked(servers, queues) <= ceiling, load)
            case "occupancy":
                return np.asarray(np.ceil(load / ceiling - 1e-9))
            case _:
                assert_never(name)

    def _penalties(self, servers: Array) -> Array:
        """Return the money that the penalties come to with so many servers."""
        total = np.zeros_like(self._load)
        decay_rate = np.maximum(servers - self._load, 0) / self._handle_times  # of the waits' exponential tail
        for rates in self._centre.penalties:
            per_call = rates.per_call + rates.per_abandonment * self._abandoned(servers)
            if rates.per_blocked:
                per_call = per_call + rates.per_blocked * self._blocked(servers)
            if rates.hinges:
                wait = np.minimum(erlang.mean_wait(servers, self._load) * self._handle_times, _LONGEST_WAIT)
                per_call += sum(slope * wait * np.exp(-decay_rate * beyond) for beyond, slope in rates.hinges)
            total[rates.queues] += (per_call * self._centre.calls)[rates.queues]
        return np.asarray(total)

    def _abandoned(self, servers: Array, queues: Array | slice = slice(None)) -> Array:
        shares = erlang.abandoned(servers, self._load[queues], self._patience[queues])
        return np.asarray(shares * self._hangs_up[queues])

    def _blocked(self, servers: Array, queues: Array | slice = slice(None)) -> Array:
        shares = erlang.blocked(servers, self._load[queues], self._max_waiting[queues])
        return np.asarray(shares * self._has_full_line[queues])
