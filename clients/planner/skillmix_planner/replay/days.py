"""A log's days by period: what came, what happened, and what a centre's model and Erlang C make of it."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import ndimage, special

from skillmix import ceilings, demand
from skillmix.units import DAY, HOUR, MINUTE, duration
from skillmix.v1.model_pb2 import Horizon, Problem, ServiceLevel
from skillmix.v1.optimization_pb2 import AssessRequest, PoolStaffing, Schedule
from skillmix_client import Client
from skillmix_planner.arrays import Array
from skillmix_planner.call_logs.choice import ITS_CLOCK, ITS_DAY
from skillmix_planner.replay.agents import Agents
from skillmix_planner.tables.numbers import mapped
from skillmix_planner.tables.selection import folded

MOST_AWAY = 0.8
_PARTS = 20  # a schedule has whole people, so each person is scheduled as so many who are mostly away
_USUAL_PERIOD = 30 * MINUTE
_MOST_CELLS, _MOST_CALLS = 30_000, 2_000_000  # of the days that go in one request
_NEIGHBOURS = 5  # periods
_PRIOR_CALLS = 20  # of the day's mean handle time, that each period's own calls are weighed against


@dataclass(frozen=True)
class ServiceCounts:
    """Calls [day, period]."""

    in_time: Array
    hung_up: Array


def period_for(centre: Problem) -> int:
    period = centre.horizon.period.seconds
    return period if 5 * MINUTE <= period <= HOUR and not HOUR % period else _USUAL_PERIOD


def skills_of(centre: Problem) -> Array:
    """[pool, queue]."""
    served = [{skill.queue for skill in pool.skills} for pool in centre.pools]
    return np.array([[queue.name in own for queue in centre.queues] for own in served])


def placed(calls: pl.DataFrame, centre: Problem) -> pl.DataFrame:
    """With `place`, the number of each call's queue in the centre; null if it has none of that name."""
    numbers = {folded(queue.name): number for number, queue in enumerate(centre.queues)}
    return calls.with_columns(place=mapped(calls["queue"], lambda name: numbers.get(folded(name)), pl.Int64))


class Days:
    """Only `actual` knows of waits and hang-ups."""

    def __init__(self, chosen: pl.DataFrame, agents: Agents, queues: int, period: int, within: float) -> None:
        """`chosen` has each call's `place`."""
        self.agents, self.period, self.within = agents, period, within
        self.numbers, day = np.unique(chosen.select(ITS_DAY).to_series().to_numpy(), return_inverse=True)
        cells = day, chosen.select(ITS_CLOCK // period).to_series().to_numpy()
        own = chosen["place"].to_numpy(), *cells
        self.arrived, self._timed, self._work = np.zeros((3, queues, len(self.numbers), DAY // period))
        np.add.at(self.arrived, own, 1)
        np.add.at(self._timed, own, chosen["handle_time"].is_not_null().to_numpy())
        np.add.at(self._work, own, chosen["handle_time"].fill_null(0).to_numpy())
        self.calls = self.arrived.sum(axis=0)  # [day, period]

        hung_up, waits = chosen["hung_up"].to_numpy(), chosen["wait"].to_numpy()
        known = ~hung_up & ~np.isnan(waits)
        self.has_waits = bool(known.any())
        # A wait that is not recorded is taken to be like the others.
        is_quick = np.where(known, waits <= within, (waits[known] <= within).mean() if self.has_waits else 0)
        self.actual = ServiceCounts(np.zeros_like(self.calls), np.zeros_like(self.calls))
        np.add.at(self.actual.in_time, cells, is_quick * ~hung_up)
        np.add.at(self.actual.hung_up, cells, hung_up)

    def by_day(self, counts: Array) -> Array:
        """As shares of each day's calls."""
        return np.asarray(counts.sum(axis=-1) / self.calls.sum(axis=1))

    def people(self, centre: Problem) -> Array:
        """At work [pool, day, period]."""
        return self.agents.at_work(self.agents.teams(skills_of(centre)), len(centre.pools), self.numbers, self.period)

    def _handle_times(self, centre: Problem) -> Array:
        """The centre's, stretched as far as each period's calls were longer [queue, day, period]."""
        means = np.array([demand.moments(queue.handle_time)[0] for queue in centre.queues])
        work, usual = self._work.sum(axis=0), np.tensordot(means, self._timed, 1)
        daily = ((work.sum(axis=1) + 1) / (usual.sum(axis=1) + 1))[:, None]
        prior = _PRIOR_CALLS * means @ self.arrived.sum(axis=(1, 2)) / self.calls.sum()
        stretch = (work + prior * daily) / (usual + prior)
        return np.asarray(np.clip(means[:, None, None] * stretch, 0.01, ceilings.DURATION_SECONDS))

    def _rates(self) -> Array:
        """The calls without the part of their ups and downs that chance explains, as a run adds that again.

        What is left to explain is how far each period is from its neighbours [queue, day, period].
        """
        usual = self.arrived.sum(axis=1, keepdims=True) * (self.calls > 0)
        near, usually_near = (
            ndimage.uniform_filter1d(values, _NEIGHBOURS, mode="constant") for values in (self.arrived, usual)
        )
        smooth = np.maximum(usual * near / np.maximum(usually_near, 1e-9), 0)
        seen = ((self.arrived - smooth) ** 2).sum(axis=(1, 2), keepdims=True)
        by_chance = (smooth * (1 - usual / np.maximum(_NEIGHBOURS * usually_near, 1e-9))).sum(
            axis=(1, 2), keepdims=True
        )
        return np.asarray(
            smooth + (self.arrived - smooth) * np.sqrt(np.clip(1 - by_chance / np.maximum(seen, 1e-9), 0, 1))
        )

    def erlang_c(self, centre: Problem) -> ServiceCounts:
        """All calls and all people as one queue, period by period, with nobody away and nobody who hangs up."""
        shares = np.array([1 / max(queue.concurrency, 1) for queue in centre.queues])  # of an agent, for a contact
        load = np.tensordot(shares, self.arrived * self._handle_times(centre), 1) / self.period
        agents = np.rint(self.people(centre).sum(axis=0))
        can_cope = (agents > load) & (load > 0)
        load, agents, calls = load[can_cope], agents[can_cope], self.calls[can_cope]
        all_busy = np.exp(agents * np.log(load) - load - special.gammaln(agents + 1)) * agents / (agents - load)
        delayed = all_busy / (all_busy + special.pdtr(agents - 1, load))
        in_time = np.zeros_like(self.calls)
        in_time[can_cope] = calls * (1 - delayed * np.exp((load - agents) * self.within * calls / load / self.period))
        return ServiceCounts(in_time, np.zeros_like(in_time))

    def simulated(self, client: Client, centre: Problem, runs: int) -> ServiceCounts:
        people, rates, times, found = self.people(centre), self._rates(), self._handle_times(centre), []
        parts = int(np.clip(ceilings.AGENTS // max(people.max(), 1), 1, _PARTS))
        widest = max(len(centre.queues), len(centre.pools), 4) * self.calls.shape[1]
        together = int(max(min(_MOST_CELLS // widest, _MOST_CALLS // self.calls.sum(axis=1).max()), 1))
        for first in range(0, len(self.numbers), together):
            days = slice(first, first + together)
            problem = self._problem(centre, rates[:, days], times[:, days], parts)
            staffing = [
                PoolStaffing(pool=pool.name, scheduled=np.rint(parts * own[days]).astype(int).ravel().tolist())
                for pool, own in zip(centre.pools, people, strict=True)
            ]
            request = AssessRequest(
                problem=problem, schedule=Schedule(staffing=staffing), runs=runs, seed=first, without_baseline=True
            )
            found.append([[period.estimate for period in curve.periods] for curve in client._assess(request).curves])
        shares = np.concatenate(found, axis=1).reshape(2, *self.calls.shape)
        return ServiceCounts(*(shares * self.calls))

    def _problem(self, centre: Problem, calls: Array, times: Array, parts: int) -> Problem:
        """These days in a row. Their calls are known, and already have the transfers and redials in them."""
        horizon = Horizon(period=duration(self.period), periods=calls[0].size)
        problem = Problem(horizon=horizon, queues=centre.queues, routing=centre.routing, average_shrinkage=True)
        for queue, own_calls, own_times in zip(problem.queues, calls, times, strict=True):
            for field in ("calls_per_hour", "mean_handle_times", "forecast_error", "transfers", "redial", "backlog"):
                queue.ClearField(field)
            queue.calls[:] = own_calls.ravel().tolist()
            queue.mean_handle_times.extend(map(duration, own_times.ravel().tolist()))
        for pool in centre.pools:
            away = 1 - (1 - min(pool.shrinkage, MOST_AWAY)) / parts
            problem.pools.add(name=pool.name, cost_per_hour=1, skills=pool.skills, shrinkage=min(away, 0.99))
        problem.targets.add(service_level=ServiceLevel(at_least=0.5, within=duration(self.within)))
        problem.targets.add().abandoned.at_most = 0.5
        return problem
