"""This module holds a problem's queues and pools as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.flows import all_arrivals, lagged_load, spread_over_working_hours
from opt_service.staffing.penalties import PenaltyRates
from opt_service.staffing.rare_windows import with_measurable_windows
from skillmix import ceilings, demand, guards, network
from skillmix.shifts import shift_starts
from skillmix.timeline import Timeline
from skillmix.units import HOUR, seconds
from skillmix.v1.model_pb2 import Problem, Queue


class AgentLimit(NamedTuple):
    """One bound of a limit requires that weights . agents <= bounds in each period."""

    weights: Array  # [pool]
    bounds: Array  # [period]
    name: str


class Centre:
    """A centre is a checked problem with its figures worked out as arrays. Nothing in it depends on a plan."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.timeline = Timeline.of(problem)
        self.is_open = np.array(self.timeline.open_periods(problem.opening_hours))  # [period]
        self.queue_names = [queue.name for queue in problem.queues]
        self.pool_names = [pool.name for pool in problem.pools]
        self.shift_starts = shift_starts(problem)
        self.limits = _agent_limits(problem, self.timeline.periods)
        self.penalties = [PenaltyRates.of(penalty, self.queues(penalty.queues)) for penalty in problem.penalties]
        self._set_queues()
        self._set_skills()
        self._set_demand()
        self._set_pay()

    def _set_queues(self) -> None:
        problem = self.problem
        thresholds = problem.routing.threshold_priority.thresholds
        self.is_network = network.is_network(problem)
        self.is_deferred = np.array([queue.deferred for queue in problem.queues])  # [queue]
        self.loses_calls = np.array([network.loses_calls(queue) for queue in problem.queues])  # [queue]
        self.patience = np.array([_mean_patience(queue) for queue in problem.queues])  # seconds [queue]
        self.thresholds = np.array([thresholds.get(name, 0) for name in self.queue_names])  # idle agents [queue]
        self.memory_seconds = demand.memory_seconds(problem)  # for which a call in progress still keeps its agent
        self.wait_edges = _wait_edges(problem, self.timeline.periods)  # the seconds at which runs cut waits into bands
        self.live_wait_edges = demand.wait_edges(problem, live_only=True)

    def _set_skills(self) -> None:
        """Set the arrays of shape [queue, pool]."""
        queues, pools = self.problem.queues, self.problem.pools
        # This is a pool's mean handle time over the queue's own, and 0 without the skill.
        self.relative_handle_time = np.zeros((len(queues), len(pools)))
        self.takes_at_once = np.zeros((len(queues), len(pools)), bool)  # whether an idle agent takes a new call
        queue_numbers = {name: number for number, name in enumerate(self.queue_names)}
        queue_means = [demand.moments(queue.handle_time)[0] for queue in queues]
        for number, pool in enumerate(pools):
            for skill in pool.skills:
                queue = queue_numbers[skill.queue]
                mean = demand.moments(skill.handle_time)[0] if skill.HasField("handle_time") else queue_means[queue]
                self.relative_handle_time[queue, number] = mean / queue_means[queue]
                is_offered = not queues[queue].route_to or pool.name in queues[queue].route_to
                self.takes_at_once[queue, number] = is_offered and not seconds(skill.delay)
        self.has_skill = self.relative_handle_time > 0

    def _set_demand(self) -> None:
        """Set the arrays of shape [queue, period], and what follows from them."""
        queues, timeline = self.problem.queues, self.timeline
        self.can_be_staffed = (self.has_skill @ self._periods_with_a_shift()) & self.is_open
        self.forecast = np.array([demand.expected_calls(queue, timeline.periods) for queue in queues])
        self.handle_times = np.array([demand.mean_handle_times(queue, timeline.periods) for queue in queues])
        self.first_calls = with_measurable_windows(self.problem, self.forecast, self.handle_times)  # as simulated
        self.calls = all_arrivals(self.problem, self.first_calls, self.is_open, self.can_be_staffed)  # with transfers
        self.agent_share = np.array([[_least_agent_share(queue)] for queue in queues])  # [queue, 1]
        self.arriving_load = self.calls * self.handle_times / timeline.period  # Erlangs
        self.load = self.arriving_load * self.agent_share  # busy agents, if deferred work is done evenly
        for queue in np.flatnonzero(self.is_deferred):
            self.load[queue] = spread_over_working_hours(timeline, self.load[queue], self.can_be_staffed[queue])
        live = lagged_load(timeline, self.load, self.handle_times) * self.is_open
        self.lagged_load = np.where(self.is_deferred[:, None], self.load, live)  # busy agents, if nobody ever waited
        self.mean_handle_time = float(self.arriving_load.sum() * timeline.period / max(self.calls.sum(), 1e-12))
        # By the square-root staffing rule, so many agents take a pool from poor service to good [pool, period].
        self.sqrt_load = np.sqrt(np.maximum(self.relative_handle_time.T @ self.load, 1))

    def _set_pay(self) -> None:
        """Set the arrays of shape [pool]."""
        pools, period = self.problem.pools, self.timeline.period
        self.on_phones = np.array([1 - pool.shrinkage for pool in pools])  # the share of the people on duty
        self.wage = np.array([pool.cost_per_hour for pool in pools]) * period / HOUR  # of one period on duty
        self.agent_cost = self.wage / self.on_phones  # of one period on the phones
        overtime_pay = 0 if self.timeline.steady else demand.overtime_pay(self.problem)
        self.overtime_wage = overtime_pay * self.wage / period  # of one second

    def _periods_with_a_shift(self) -> Array:
        """Tell where some shift works, which is everywhere if the problem has no shifts [pool, period]."""
        periods = self.timeline.periods
        has_shift = np.full((len(self.pool_names), periods), not self.problem.shifts)
        for start in self.shift_starts:
            has_shift[start.pool, (start.first + np.array(start.worked)) % periods] = True
        return has_shift

    def queues(self, names: Sequence[str]) -> Array:
        """Return the numbers of the named queues, or of all if none is named."""
        return np.flatnonzero(np.isin(self.queue_names, list(names) or self.queue_names))

    def pools(self, names: Sequence[str]) -> Array:
        """Return the numbers of the named pools, or of all if none is named."""
        return np.flatnonzero(np.isin(self.pool_names, list(names) or self.pool_names))

    def cheapest_pools(self) -> Array:
        """Return for each queue the cheapest pool with its skill, and among equals the fastest [queue]."""
        costs = np.where(self.has_skill, self.agent_cost * (1 + 1e-9 * self.relative_handle_time), np.inf)
        return np.asarray(costs.argmin(axis=1))


def _mean_patience(queue: Queue) -> float:
    return demand.moments(queue.patience)[0] if queue.HasField("patience") else np.inf


def _least_agent_share(queue: Queue) -> float:
    """Return the least of an agent that a contact takes for its handle time, which is under 1 for chats."""
    return min(slowdown / chats for chats, slowdown in enumerate(network.slowdowns(queue), start=1))


def _wait_edges(problem: Problem, periods: int) -> list[float]:
    """Return the waits that the targets and penalties tell apart, and those of the report as far as they fit."""
    edges = set(demand.wait_edges(problem))
    for wait in guards.waits_to_report(problem):
        fits_in_a_reply = demand.reply_numbers(problem, periods, len(edges) + 1) <= ceilings.REPLY_NUMBERS
        if fits_in_a_reply and len(edges) < ceilings.WAIT_EDGES:
            edges.add(wait)
    return sorted(edges)


def _agent_limits(problem: Problem, periods: int) -> list[AgentLimit]:
    """Return each bound of each limit as a ceiling. A floor becomes one by changing its sign."""
    limits = []
    for number, limit in enumerate(problem.limits):
        weights = np.array([limit.agents.get(pool.name, 0.0) for pool in problem.pools])
        terms = [name if weight == 1 else f"{weight:g} x {name}" for name, weight in sorted(limit.agents.items())]
        for words, sign, is_given, bound, by_period in (
            ("at most", 1, limit.HasField("at_most"), limit.at_most, limit.at_most_by_period),
            ("at least", -1, limit.HasField("at_least"), limit.at_least, limit.at_least_by_period),
        ):
            if by_period or is_given:
                bound_text = "as by period" if by_period else f"{bound:g}"
                name = f"limits[{number}] ({' + '.join(terms)} {words} {bound_text})"
                limits.append(AgentLimit(sign * weights, sign * np.array(by_period or [bound] * periods), name))
    return limits
