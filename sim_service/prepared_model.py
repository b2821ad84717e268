"""This module lays out a checked model as the kernel's arrays."""

from functools import cached_property

import numpy as np

from sim_service.kernel import state
from sim_service.kernel.draw import DIGITS
from sim_service.kernel.network.state import AGENT, CONTACT
from sim_service.kernel.state import NEVER, OUTCOMES, TICKS_PER_SECOND, Array, Demand, RequestTotals, RunState
from sim_service.prepared_network import PreparedNetwork
from sim_service.quantile_tables import QuantileTables
from sim_service.routing_tables import pools_and_skills, queues_and_routes, routing_rule
from sim_service.steps import RunSteps, ticks
from skillmix import ceilings, demand, network
from skillmix.timeline import Timeline
from skillmix.units import HOUR, seconds
from skillmix.v1.model_pb2 import Model
from skillmix.v1.simulation_pb2 import EvaluateRequest, SteadyRun

_BUCKETS_PER_CALL = 4  # in the time between two calls at the peak, so that most buckets hold one entry or none
_WHEEL_HANDLE_TIMES = 6  # that one lap of the timing wheel lasts, so that few entries belong to a later lap
_LEAST_BUCKET_BITS = 6  # 2**6 buckets fill one word of the wheel's bitmap
_MOST_BUCKET_BITS = 21  # bounds the wheel's memory
_BUCKET_BYTES = 5  # its first slot and its bit, rounded up
_SORTING_BYTES = 8  # a call's entries in `by_deadline` and `sort_buffer`
_SENTINELS = 2  # entry 0, which ends every list, and the call after the last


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
        self._means = means * TICKS_PER_SECOND
        self.calls = float(self._calls.sum())  # expected in one run
        self.run_cost = demand.run_cost(model, self.calls, len(self._steps), from_start)
        self.busy_day_factor = max(demand.busy_day_factor(model, queue) for queue in model.queues)
        self._bucket_shift, self._buckets = _wheel_size(model, timeline, calls, means)

        tables = QuantileTables()
        self._sources = _sources(model, tables)
        self._pools, self._skills = pools_and_skills(model, tables)
        self._queues, self._routes = queues_and_routes(model, self._skills)
        self._specialists_first = np.argsort([len(pool.skills) for pool in model.pools], kind="stable")
        self._settings = _settings(model, tables, steps, self.bands, first_period)
        self.network = PreparedNetwork(model, tables, step_is_open, from_start) if network.is_network(model) else None
        self._backlog = self.network.backlog if self.network else 0
        self._has_chats = any(queue.concurrency > 1 for queue in model.queues)
        self._quantiles = tables.array()

    @cached_property
    def own_bytes(self) -> int:
        """Return the size of this object's own arrays."""
        return sum(value.nbytes for value in vars(self).values() if isinstance(value, np.ndarray))

    @cached_property
    def totals_bytes(self) -> int:
        """Return the size of the totals for one staffing and batch."""
        return sum(array.nbytes for array in self.totals(1, 1))

    @cached_property
    def call_bytes(self) -> int:
        """Return what a workspace takes for each call, if all calls are in the centre at once."""
        size = state.CALL.itemsize + state.SLOT.itemsize
        if self.network:
            return size + CONTACT.itemsize
        if self._settings["tracks_hang_ups"][0]:
            return size + _SORTING_BYTES
        return size

    def workspace_bytes(self, capacity: int) -> int:
        """Return the size of a workspace that holds so many calls."""
        call_bytes = (capacity + _SENTINELS + self._backlog) * self.call_bytes
        # Only an agent who holds chats has a record.
        agents = min(len(self._pools) * ceilings.AGENTS, ceilings.CALLS_PER_RUN) if self._has_chats else 0
        return int(call_bytes + min(agents, 2 * self.calls) * AGENT.itemsize + _BUCKET_BYTES * self._buckets)

    def staffings(self, agents: Array) -> Array:
        """Return numbers of agents [staffing, pool, period] as the kernel's fixed-point numbers."""
        return np.ascontiguousarray(np.rint(agents * 2.0**state.AGENT_BITS), np.int32)

    def workspace(self, capacity: int) -> tuple[RunState, Demand]:
        """Return fresh arrays for one thread, which hold so many calls."""
        size = capacity + _SENTINELS
        clock = np.zeros(1, state.CLOCK)
        clock["shift"] = self._bucket_shift
        clock["mask"] = self._buckets - 1
        calls = np.empty(size, state.CALL)
        slots = np.empty(size + self._backlog, state.SLOT)
        calls[state.NONE]["deadline"] = slots[state.NONE]["due"] = NEVER
        run_state = RunState(
            settings=self._settings[0],
            clock=clock[0],
            queues=self._queues.copy(),
            pools=self._pools.copy(),
            skills=self._skills,
            routes=self._routes,
            specialists_first=self._specialists_first,
            handle_time_factors=self._handle_time_factors,
            quantiles=self._quantiles,
            wait_edges=self._wait_edges,
            steps=self._steps,
            calls=calls,
            by_deadline=np.empty(size, np.uint32),
            slots=slots,
            buckets=np.zeros(self._buckets, np.uint32),
            occupied=np.zeros(self._buckets // 64, np.uint64),
        )
        return run_state, Demand(
            sources=self._sources.copy(),
            calls=self._calls,
            means=self._means,
            days=self._days,
            drawn=np.empty((*self._handle_time_factors.T.shape, 2), np.int64),
            sort_buffer=np.empty(size, np.uint32),
            digit_starts=np.empty(DIGITS + 1, np.int64),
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
            flow=np.zeros((staffings, batches, queues if self.network else 0, periods, 2), np.int64),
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


def _wheel_size(model: Model, timeline: Timeline, calls: Array, means: Array) -> tuple[int, int]:
    """Return the width of the timing wheel's buckets, as a power of two of ticks, and their number.

    `calls` is [period, queue], and `means` has each queue's mean handle time in seconds.
    """
    gap = timeline.period / max(calls.sum(axis=1).max(), timeline.period / HOUR)  # seconds between calls at the peak
    handle_ticks = max(demand.peak_load(model), 1) * gap * TICKS_PER_SECOND
    for queue, mean in zip(model.queues, means, strict=True):
        if queue.backlog:  # all of it may be begun at once, and a crowded bucket takes quadratic time
            gap = min(gap, mean / min(queue.backlog, ceilings.AGENTS))
            handle_ticks = max(handle_ticks, mean * TICKS_PER_SECOND)
    shift = max(round(np.log2(gap * TICKS_PER_SECOND / _BUCKETS_PER_CALL)), 0)
    lap_bits = np.ceil(np.log2(_WHEEL_HANDLE_TIMES * handle_ticks))
    return shift, 2 ** int(np.clip(lap_bits - shift, _LEAST_BUCKET_BITS, _MOST_BUCKET_BITS))


def _settings(model: Model, tables: QuantileTables, steps: RunSteps, bands: int, first_period: int) -> Array:
    """Return the SETTINGS record, in an array of one."""
    has_patience = any(queue.HasField("patience") for queue in model.queues)
    settings = np.zeros(1, state.SETTINGS)
    settings["rule"] = routing_rule(model.routing)
    settings["has_delays"] = any(seconds(skill.delay) for pool in model.pools for skill in pool.skills)
    settings["tracks_hang_ups"] = has_patience and model.routing.HasField("queue_ratio")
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
        source["day_factor"] = tables.add_gamma(queue.forecast_error)
        if queue.HasField("patience"):
            source["patience"] = tables.add(queue.patience)
            source["mean_patience"] = demand.moments(queue.patience)[0] * TICKS_PER_SECOND
    return sources
