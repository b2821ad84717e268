"""This module holds a log's days by period, and works out the service that a centre's model or Erlang C gives them."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import ndimage

from skillmix import ceilings, demand, erlang
from skillmix.units import DAY, HOUR, MINUTE, duration
from skillmix.v1.model_pb2 import Horizon, Problem, ServiceLevel
from skillmix.v1.optimization_pb2 import AssessRequest, PoolStaffing, Schedule
from skillmix_client import Client
from skillmix_planner.arrays import Array
from skillmix_planner.replay.agents import LoggedAgents
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY

MAX_SHRINKAGE = 0.8  # that is replayed or fitted
# A schedule has whole people, and a log's means are fractions. So each person is scheduled as up to this many, with a
# shrinkage that leaves one.
_MAX_STAFFING_SCALE = 20
_MAX_SCALED_SHRINKAGE = 0.99  # what MAX_SHRINKAGE becomes at that scale; rounding must not take it higher
_DEFAULT_PERIOD = 30 * MINUTE
_MAX_CELLS_PER_REQUEST = 30_000  # queues or pools x periods, of the days that are simulated together
_MAX_CALLS_PER_REQUEST = 2_000_000  # in one run of those days
_SMOOTHING_PERIODS = 5  # in the moving average of arrivals
_PRIOR_CALLS = 20  # of the day's mean handle time, that each period's own calls are weighed against


@dataclass(frozen=True)
class ServiceCounts:
    """A ServiceCounts holds how many calls were answered in time, and how many hung up."""

    in_time: Array  # [day, period]
    hung_up: Array  # [day, period]


def replay_period(centre: Problem) -> int:
    """Return the period in which days are replayed: the centre's, if it is from 5 minutes and divides an hour."""
    period = centre.horizon.period.seconds
    return period if 5 * MINUTE <= period <= HOUR and HOUR % period == 0 else _DEFAULT_PERIOD


def skill_matrix(centre: Problem) -> Array:
    """Return which queues each pool serves, as [pool, queue]."""
    rows = []
    for pool in centre.pools:
        served = {skill.queue for skill in pool.skills}
        rows.append([queue.name in served for queue in centre.queues])
    return np.array(rows)


def with_queue_index(calls: pl.DataFrame, centre: Problem) -> pl.DataFrame:
    """Add `queue_index`, the index of each call's queue in the centre, which is null if it has none of that name."""
    indices = {fold_name(queue.name): index for index, queue in enumerate(centre.queues)}
    return calls.with_columns(
        queue_index=map_distinct(calls["queue"], lambda name: indices.get(fold_name(name)), pl.Int64)
    )


class LoggedDays:
    """This class holds the calls, work and people of some days of a log, by period.

    Only `actual` knows of waits and hang-ups, so no model sees the answer. The calls must have `queue_index`.
    """

    def __init__(self, calls: pl.DataFrame, agents: LoggedAgents, queues: int, period: int, within: float) -> None:
        self.agents = agents
        self.period = period
        self.within = within  # the seconds in which a call counts as answered in time
        self.day_numbers, day_index = np.unique(calls.select(DAY_OF_ROW).to_series().to_numpy(), return_inverse=True)
        period_index = calls.select(TIME_OF_DAY // period).to_series().to_numpy()
        cells = (calls["queue_index"].to_numpy(), day_index, period_index)
        # Each is [queue, day, period]: the calls, those with a handle time, and the sum of those handle times.
        self._arrivals, self._timed_calls, self._work = np.zeros((3, queues, len(self.day_numbers), DAY // period))
        np.add.at(self._arrivals, cells, 1)
        np.add.at(self._timed_calls, cells, calls["handle_time"].is_not_null().to_numpy())
        np.add.at(self._work, cells, calls["handle_time"].fill_null(0).to_numpy())
        self.calls = self._arrivals.sum(axis=0)  # [day, period]
        self.actual = self._count_actual_service(calls, (day_index, period_index))

    def _count_actual_service(self, calls: pl.DataFrame, cells: tuple[Array, Array]) -> ServiceCounts:
        hung_up = calls["hung_up"].to_numpy()
        waits = calls["wait"].to_numpy()
        has_wait = ~hung_up & ~np.isnan(waits)
        # A wait that is not recorded is taken to be like the others.
        usual_share = (waits[has_wait] <= self.within).mean() if has_wait.any() else 0
        in_time = np.where(has_wait, waits <= self.within, usual_share)
        counts = ServiceCounts(np.zeros_like(self.calls), np.zeros_like(self.calls))
        np.add.at(counts.in_time, cells, np.where(hung_up, 0, in_time))
        np.add.at(counts.hung_up, cells, hung_up)
        return counts

    def daily_shares(self, counts: Array) -> Array:
        """Return counts [day, period] as a share of each day's calls."""
        return np.asarray(counts.sum(axis=-1) / self.calls.sum(axis=1))

    def people_at_work(self, centre: Problem) -> Array:
        """Return the mean people at work as [pool, day, period], with each agent in the pool that fits best."""
        pool_of_agent = self.agents.assign_teams(skill_matrix(centre))
        return self.agents.people_at_work(pool_of_agent, len(centre.pools), self.day_numbers, self.period)

    def _handle_times(self, centre: Problem) -> Array:
        """Return the centre's mean handle times, scaled as each period's calls were, as [queue, day, period]."""
        means = np.array([demand.moments(queue.handle_time)[0] for queue in centre.queues])
        work = self._work.sum(axis=0)  # [day, period]
        expected_work = np.tensordot(means, self._timed_calls, 1)  # [day, period]
        daily_scale = ((work.sum(axis=1) + 1) / (expected_work.sum(axis=1) + 1))[:, None]
        prior_work = _PRIOR_CALLS * means @ self._arrivals.sum(axis=(1, 2)) / self.calls.sum()
        scale = (work + prior_work * daily_scale) / (expected_work + prior_work)
        return np.asarray(np.clip(means[:, None, None] * scale, 0.01, ceilings.DURATION_SECONDS))

    def _arrival_rates(self) -> Array:
        """Return the expected calls as [queue, day, period]: those that came, without their Poisson noise.

        A simulation adds that noise again. So each period's distance from a moving average of its neighbours is
        shrunk, until only the variance that chance does not explain is left.
        """
        # The moving average follows the shape of all days together, and is 0 where no queue had a call.
        shape = self._arrivals.sum(axis=1, keepdims=True) * (self.calls > 0)
        nearby_arrivals = ndimage.uniform_filter1d(self._arrivals, _SMOOTHING_PERIODS, mode="constant")
        nearby_shape = ndimage.uniform_filter1d(shape, _SMOOTHING_PERIODS, mode="constant")
        smooth = np.maximum(shape * nearby_arrivals / np.maximum(nearby_shape, 1e-9), 0)
        residuals = self._arrivals - smooth
        observed_variance = (residuals**2).sum(axis=(1, 2), keepdims=True)
        own_weight = shape / np.maximum(_SMOOTHING_PERIODS * nearby_shape, 1e-9)  # of a period in its own average
        poisson_variance = (smooth * (1 - own_weight)).sum(axis=(1, 2), keepdims=True)
        real_share = np.clip(1 - poisson_variance / np.maximum(observed_variance, 1e-9), 0, 1)
        return np.asarray(smooth + residuals * np.sqrt(real_share))

    def erlang_c(self, centre: Problem) -> ServiceCounts:
        """Return Erlang C's service in each period, with all calls and people as one queue, and no shrinkage."""
        agent_shares = np.array([1 / max(queue.concurrency, 1) for queue in centre.queues])  # that a contact takes
        load = np.tensordot(agent_shares, self._arrivals * self._handle_times(centre), 1) / self.period
        agents = np.rint(self.people_at_work(centre).sum(axis=0))
        is_stable = (agents > load) & (load > 0)
        load = load[is_stable]
        agents = agents[is_stable]
        calls = self.calls[is_stable]
        handle_time = load * self.period / calls
        in_time = np.zeros_like(self.calls)
        in_time[is_stable] = calls * (1 - erlang.delayed(agents, load, self.within / handle_time))
        return ServiceCounts(in_time, np.zeros_like(in_time))

    def simulate(self, client: Client, centre: Problem, runs: int) -> ServiceCounts:
        """Return the mean service of simulated runs of these days, with the centre's pools and routing."""
        people = self.people_at_work(centre)
        rates = self._arrival_rates()
        handle_times = self._handle_times(centre)
        scale = int(np.clip(ceilings.AGENTS // max(people.max(), 1), 1, _MAX_STAFFING_SCALE))
        days_per_request = self._days_per_request(centre)
        estimates = []  # each is [target, period]
        for first in range(0, len(self.day_numbers), days_per_request):
            days = slice(first, first + days_per_request)
            staffing = [
                PoolStaffing(pool=pool.name, scheduled=np.rint(scale * pool_people[days]).astype(int).ravel().tolist())
                for pool, pool_people in zip(centre.pools, people, strict=True)
            ]
            request = AssessRequest(
                problem=self._replay_problem(centre, rates[:, days], handle_times[:, days], scale),
                schedule=Schedule(staffing=staffing),
                runs=runs,
                seed=first,
                without_baseline=True,
            )
            curves = client.assess_request(request).curves
            estimates.append([[period.estimate for period in curve.periods] for curve in curves])
        in_time, hung_up = np.concatenate(estimates, axis=1).reshape(2, *self.calls.shape) * self.calls
        return ServiceCounts(in_time, hung_up)

    def _days_per_request(self, centre: Problem) -> int:
        cells_per_day = max(len(centre.queues), len(centre.pools), 4) * self.calls.shape[1]
        most_calls = self.calls.sum(axis=1).max()
        return int(max(min(_MAX_CELLS_PER_REQUEST // cells_per_day, _MAX_CALLS_PER_REQUEST // most_calls), 1))

    def _replay_problem(self, centre: Problem, calls: Array, handle_times: Array, scale: int) -> Problem:
        """Return a problem of some days in a row, from their calls and handle times [queue, day, period].

        Their calls are known, and already have the transfers and redials in them.
        """
        horizon = Horizon(period=duration(self.period), periods=calls[0].size)
        problem = Problem(horizon=horizon, queues=centre.queues, routing=centre.routing, average_shrinkage=True)
        for queue, queue_calls, queue_handle_times in zip(problem.queues, calls, handle_times, strict=True):
            for field in ("calls_per_hour", "mean_handle_times", "forecast_error", "transfers", "redial", "backlog"):
                queue.ClearField(field)
            queue.calls[:] = queue_calls.ravel().tolist()
            queue.mean_handle_times.extend(map(duration, queue_handle_times.ravel().tolist()))
        for pool in centre.pools:
            shrinkage = min(1 - (1 - min(pool.shrinkage, MAX_SHRINKAGE)) / scale, _MAX_SCALED_SHRINKAGE)
            problem.pools.add(name=pool.name, cost_per_hour=1, skills=pool.skills, shrinkage=shrinkage)
        # The targets only ask for these two measures, so their bounds do not matter.
        problem.targets.add(service_level=ServiceLevel(at_least=0.5, within=duration(self.within)))
        problem.targets.add().abandoned.at_most = 0.5
        return problem
