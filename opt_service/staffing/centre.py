"""A problem's queues and pools as arrays."""

from collections.abc import Sequence

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.flows import arrivals, lagged_load, worked_off
from opt_service.staffing.penalties import PenaltyRates
from opt_service.staffing.rare_windows import with_measurable_windows
from skillmix import ceilings, demand, guards, network
from skillmix.shifts import shift_starts
from skillmix.timeline import Timeline
from skillmix.units import HOUR, seconds
from skillmix.v1.model_pb2 import Problem


class Centre:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.timeline = Timeline.of(problem)
        self.is_open = np.array(self.timeline.open_periods(problem.opening_hours))
        self.queue_names = [queue.name for queue in problem.queues]
        self.pool_names = [pool.name for pool in problem.pools]
        self.is_network = network.is_network(problem)
        self.is_deferred = np.array([queue.deferred for queue in problem.queues])
        self.loses_calls = np.array([network.loses_calls(queue) for queue in problem.queues])
        self.shift_starts = shift_starts(problem)
        self.patience = np.array(
            [demand.moments(queue.patience)[0] if queue.HasField("patience") else np.inf for queue in problem.queues]
        )
        # A pool's handle time over the queue's own; 0 without the skill [queue, pool].
        self.relative_handle_time = np.zeros((len(problem.queues), len(problem.pools)))
        self.takes_at_once = np.zeros(
            self.relative_handle_time.shape, bool
        )  # an idle agent takes a call at once [queue, pool]
        numbers = {name: number for number, name in enumerate(self.queue_names)}
        usual = [demand.moments(queue.handle_time)[0] for queue in problem.queues]
        for number, pool in enumerate(problem.pools):
            for skill in pool.skills:
                queue = numbers[skill.queue]
                own = demand.moments(skill.handle_time)[0] if skill.HasField("handle_time") else usual[queue]
                self.relative_handle_time[queue, number] = own / usual[queue]
                routed = pool.name in (problem.queues[queue].route_to or [pool.name])
                self.takes_at_once[queue, number] = routed and not seconds(skill.delay)
        self.has_skill = self.relative_handle_time > 0
        self._set_demand()
        thresholds = problem.routing.threshold_priority.thresholds
        self.thresholds = np.array([thresholds.get(name, 0) for name in self.queue_names])
        self.on_phones = np.array([1 - pool.shrinkage for pool in problem.pools])
        self.wage = np.array([pool.cost_per_hour for pool in problem.pools]) * self.timeline.period / HOUR
        self.agent_cost = self.wage / self.on_phones  # of one period on the phones [pool]
        pay = 0 if self.timeline.steady else demand.overtime_pay(problem)
        self.overtime_wage = pay * self.wage / self.timeline.period  # for a second [pool]
        self.memory = demand.memory_seconds(problem)
        self.limits = _limit_rows(problem, self.timeline.periods)
        self.edges = _wait_edges(problem, self.timeline.periods)
        self.live_edges = demand.wait_edges(problem, live_only=True)
        self.charges = [PenaltyRates.of(penalty, self.queues(penalty.queues)) for penalty in problem.penalties]
        # Service changes over about the square root of the load that a pool can take [pool, period].
        self.spread = np.sqrt(np.maximum(self.relative_handle_time.T @ self.load, 1))

    def _set_demand(self) -> None:
        """Each array is [queue, period]."""
        queues, timeline = self.problem.queues, self.timeline
        covered = np.full((len(self.pool_names), timeline.periods), not self.problem.shifts)
        for shift_start in self.shift_starts:
            covered[shift_start.pool, (shift_start.first + np.array(shift_start.worked)) % timeline.periods] = True
        self.can_be_staffed = (self.has_skill @ covered) & self.is_open
        self.forecast = np.array([demand.expected_calls(queue, timeline.periods) for queue in queues])
        self.handle_times = np.array([demand.mean_handle_times(queue, timeline.periods) for queue in queues])
        self.first_calls = with_measurable_windows(self.problem, self.forecast, self.handle_times)  # as simulated
        self.calls = arrivals(self.problem, self.first_calls, self.is_open, self.can_be_staffed)
        # The least of an agent that a contact takes for its handle time: under 1 for chats [queue, 1].
        slowdowns = [network.slowdowns(queue) for queue in queues]
        self.sharing = np.array([[min(np.divide(own, np.arange(len(own)) + 1))] for own in slowdowns])
        self.arriving_load = self.calls * self.handle_times / timeline.period  # Erlangs
        self.load = self.arriving_load * self.sharing  # busy agents, if deferred work is done evenly
        for queue in np.flatnonzero(self.is_deferred):
            self.load[queue] = worked_off(timeline, self.load[queue], self.can_be_staffed[queue])
        live = lagged_load(timeline, self.load, self.handle_times) * self.is_open
        self.lagged_load = np.where(self.is_deferred[:, None], self.load, live)
        self.mean_handle_time = float(self.arriving_load.sum() * timeline.period / max(self.calls.sum(), 1e-12))

    def queues(self, names: Sequence[str]) -> Array:
        """The numbers of the named queues, or of all."""
        return np.flatnonzero(np.isin(self.queue_names, list(names) or self.queue_names))

    def pools(self, names: Sequence[str]) -> Array:
        return np.flatnonzero(np.isin(self.pool_names, list(names) or self.pool_names))

    def cheapest_pools(self) -> Array:
        """For each queue, the pool with the lowest wage that has the skill; the fastest among equals."""
        keys = np.where(self.has_skill, self.agent_cost * (1 + 1e-9 * self.relative_handle_time), np.inf)
        return np.asarray(keys.argmin(axis=1))


def _wait_edges(problem: Problem, periods: int) -> list[float]:
    """Return the waits that the targets and penalties tell apart, and those of the report as far as there is room."""
    edges = set(demand.wait_edges(problem))
    for wait in guards.waits_to_report(problem):
        has_room = demand.reply_numbers(problem, periods, len(edges) + 1) <= ceilings.REPLY_NUMBERS
        if has_room and len(edges) < ceilings.WAIT_EDGES:
            edges.add(wait)
    return sorted(edges)


def _limit_rows(problem: Problem, periods: int) -> list[tuple[Array, Array, str]]:
    """Each bound of each limit as weights . agents <= bounds [period], with the limit's name."""
    rows = []
    for number, limit in enumerate(problem.limits):
        weights = np.array([limit.agents.get(pool.name, 0.0) for pool in problem.pools])
        terms = " + ".join(
            name if weight == 1 else f"{weight:g} x {name}" for name, weight in sorted(limit.agents.items())
        )
        for end, sign, is_given, bound, by_period in (
            ("at most", 1, limit.HasField("at_most"), limit.at_most, limit.at_most_by_period),
            ("at least", -1, limit.HasField("at_least"), limit.at_least, limit.at_least_by_period),
        ):
            if by_period or is_given:
                name = f"limits[{number}] ({terms} {end} {'as by period' if by_period else f'{bound:g}'})"
                rows.append((sign * weights, sign * np.array(by_period or [bound] * periods), name))
    return rows
