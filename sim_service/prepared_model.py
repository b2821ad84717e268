"""This module lays out a checked model as the kernel's arrays."""

from functools import cached_property

import numpy as np

from sim_service.kernel import state
from sim_service.kernel.draw import BLOCK_SIZE
from sim_service.kernel.state import LATEST, OUTCOMES, TICKS_PER_SECOND, Array, Demand, RequestTotals, RunState
from sim_service.kernel.vector import WIDTH
from sim_service.prepared_events import PreparedEvents
from sim_service.prepared_recursion import PreparedRecursion
from sim_service.quantile_tables import QuantileTables
from sim_service.routing_tables import pools_and_skills, queues_and_routes, routing_rule
from sim_service.steps import RunSteps, ticks
from skillmix import demand, network
from skillmix.timeline import Timeline
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Model
from skillmix.v1.simulation_pb2 import EvaluateRequest, SteadyRun

Loop = PreparedRecursion | PreparedEvents


class PreparedModel:
    """A PreparedModel holds all that a request fixes for all its runs, and makes the arrays that the runs work in."""

    def __init__(self, request: EvaluateRequest) -> None:
        model = request.model
        first_period = request.span.first_period
        from_start = first_period == 0
        self.timeline = timeline = Timeline.of(model)
        self.steady_run = _steady_run(request, timeline)
        steps = RunSteps.of(request, self.steady_run)
        self.reported = slice(steps.reported_periods)  # of the tally periods
        self.is_open = np.array(timeline.open_periods(model.opening_hours))[steps.periods]  # [tally period]
        self.hangs_up = np.array([network.loses_calls(queue) for queue in model.queues])  # [queue]
        step_is_open = self.is_open[steps.tally_periods]
        self._steps = _step_records(steps, step_is_open, first_period, timeline.steady)
        # In steady state a run has one forecast error: it stands for a day that has settled.
        self._days = np.zeros_like(steps.days) if timeline.steady else steps.days
        self._wait_edges = np.array([0, *(ticks(seconds(edge)) for edge in request.wait_edges)], np.int64)
        self.bands = len(self._wait_edges) + 1

        # Both of these are [period, queue].
        calls = np.array([demand.expected_calls(queue, timeline.periods) for queue in model.queues]).T
        handle_times = np.array([demand.mean_handle_times(queue, timeline.periods) for queue in model.queues]).T
        means = np.array([demand.moments(queue.handle_time)[0] for queue in model.queues])  # [queue]
        self._calls = np.ascontiguousarray(calls[steps.step_periods] * (steps.lengths / timeline.period)[:, None])
        self._handle_time_factors = np.ascontiguousarray((handle_times / means)[steps.periods])
        self.calls = float(self._calls.sum())  # expected in one run
        self.run_cost = demand.run_cost(model, self.calls, len(self._steps), from_start)
        self.busy_day_factor = max(demand.busy_day_factor(model, queue) for queue in model.queues)

        tables = QuantileTables()
        self._sources = _sources(model, tables)
        self._pools, self._skills = pools_and_skills(model, tables)
        self._queues, self._routes = queues_and_routes(model, self._skills)
        self._settings = _settings(model, tables, steps, self.bands, first_period)
        self.is_network = network.is_network(model)
        self.events = PreparedEvents(model, tables, self._pools, step_is_open, from_start, self.calls)
        self.recursion = PreparedRecursion.of(model, self._queues, self._pools, self._skills, self._routes)
        self._quantiles = tables.array()

    @cached_property
    def own_bytes(self) -> int:
        """Return the size of this object's own arrays."""
        parts = [vars(part).values() for part in (self, self.events, self.recursion) if part]
        return sum(value.nbytes for values in parts for value in values if isinstance(value, np.ndarray))

    @cached_property
    def totals_bytes(self) -> int:
        """Return the size of the totals for one staffing and batch."""
        return sum(array.nbytes for array in self.totals(1, 1))

    def fastest_loop(self, staffings: Array) -> Loop:
        """Return the loop that simulates these staffings soonest. Both give the same counts."""
        if self.recursion and self.recursion.is_faster(staffings, int(self.run_cost)):
            return self.recursion
        return self.events

    def staffings(self, agents: Array) -> Array:
        """Return numbers of agents [staffing, pool, period] as the kernel's fixed-point numbers."""
        return np.ascontiguousarray(np.rint(agents * 2.0**state.AGENT_BITS), np.int32)

    def workspace(self, capacity: int, strata: int = 0) -> tuple[RunState, Demand]:
        """Return fresh arrays for one thread, which hold so many calls."""
        # Beside them go call NONE, the record that leads each queue's list, and a block that is drawn at once.
        calls = np.empty(capacity + 1 + len(self._queues) + 2 * WIDTH, state.CALL)
        calls[state.NONE]["arrival"] = LATEST + 1
        run_state = RunState(
            settings=self._settings[0],
            queues=self._queues.copy(),
            pools=self._pools.copy(),
            skills=self._skills,
            routes=self._routes,
            handle_time_factors=self._handle_time_factors,
            quantiles=self._quantiles,
            wait_edges=self._wait_edges,
            steps=self._steps,
            calls=calls,
        )
        return run_state, Demand(
            sources=self._sources.copy(),
            calls=self._calls,
            days=self._days,
            strata=np.uint64(strata),
            drawn=np.empty((*self._handle_time_factors.T.shape, 2), np.int64),
            block=np.empty(BLOCK_SIZE, np.int64),
        )

    def totals(self, staffings: int, batches: int) -> RequestTotals:
        """Return totals of zero for so many staffings and batches."""
        periods, queues = self._handle_time_factors.shape
        return RequestTotals(
            waits=np.zeros((staffings, batches, queues * periods * OUTCOMES * self.bands * 2), np.int64),
            busy=np.zeros((staffings, batches, len(self._pools), periods), np.int64),
            excess=np.zeros((staffings, batches, len(self._pools), periods), np.int64),
            served=np.zeros((staffings, batches, len(self._skills)), np.int64),
            backlog=np.zeros((staffings, batches, queues, 2), np.int64),
            flow=np.zeros((staffings, batches, queues if self.is_network else 0, periods, 2), np.int64),
            offered=np.zeros((batches, queues, periods, 2), np.int64),
        )


def _steady_run(request: EvaluateRequest, timeline: Timeline) -> SteadyRun:
    """Return the request's warm-up and counted length, or else the model's own, with one pass if it repeats."""
    if request.HasField("steady_run"):
        return request.steady_run
    run = demand.steady_run(request.model)
    if timeline.repeats:
        run.length.FromSeconds(timeline.periods * timeline.period)
    return run


def _step_records(steps: RunSteps, is_open: Array, first_period: int, is_steady: bool) -> Array:
    """Return the RUN_STEP records. While the centre is closed, the last open step's agents stay to clear the queues."""
    numbers = np.arange(len(is_open))
    last_open = np.maximum.accumulate(np.where(is_open, numbers, -1))  # [step]
    records = np.zeros(len(numbers), state.RUN_STEP)
    records["end"] = np.cumsum([ticks(length) for length in steps.lengths], dtype=np.int64)
    records["tally_period"] = steps.tally_periods
    records["day"] = steps.days[np.maximum(last_open, 0)]
    records["on_duty"] = np.where(last_open >= 0, steps.step_periods[last_open] - first_period, -1)
    # The one period of steady state ends with the last counted step.
    records["ends_period"] = numbers == steps.counted.stop - 1 if is_steady else True
    return records


def _settings(model: Model, tables: QuantileTables, steps: RunSteps, bands: int, first_period: int) -> Array:
    """Return the SETTINGS record, in an array of one."""
    settings = np.zeros(1, state.SETTINGS)
    settings["rule"] = routing_rule(model.routing)
    settings["has_delays"] = any(seconds(skill.delay) for pool in model.pools for skill in pool.skills)
    settings["has_thresholds"] = any(model.routing.threshold_priority.thresholds.values())
    settings["first_counted_step"] = steps.counted.start
    settings["end_counted_step"] = steps.counted.stop
    settings["first_period"] = first_period
    settings["tally_periods"] = len(steps.periods)
    settings["reported_periods"] = steps.reported_periods
    settings["bands"] = bands
    settings["day_factor"] = tables.add_gamma(model.forecast_error)
    return settings


def _sources(model: Model, tables: QuantileTables) -> Array:
    """Return the SOURCE records [queue]."""
    sources = np.zeros(len(model.queues), state.SOURCE)
    for source, queue in zip(sources, model.queues, strict=True):
        source["handle"] = tables.add(queue.handle_time)
        source["mean_milliseconds"] = demand.moments(queue.handle_time)[0] * 1e3
        source["day_factor"] = tables.add_gamma(queue.forecast_error)
        if queue.HasField("patience"):
            source["patience"] = tables.add(queue.patience)
            source["mean_patience"] = demand.moments(queue.patience)[0] * TICKS_PER_SECOND
    return sources
