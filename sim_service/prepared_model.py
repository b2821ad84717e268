"""A checked model, laid out as the kernel's arrays."""

from functools import cached_property

import numpy as np

from sim_service.kernel import state
from sim_service.kernel.draw import DIGITS
from sim_service.kernel.network.state import AGENT, CONTACT
from sim_service.kernel.state import NEVER, TICKS_PER_SECOND, Array, Demand, RequestTotals, RunState
from sim_service.prepared_network import PreparedNetwork
from sim_service.quantile_tables import QuantileTables
from sim_service.steps import RunSteps
from skillmix import ceilings, demand, network
from skillmix.timeline import Timeline
from skillmix.units import HOUR, seconds
from skillmix.v1.model_pb2 import Model
from skillmix.v1.simulation_pb2 import EvaluateRequest

_BUCKETS_PER_CALL = 4  # of the time between calls at the peak
_WHEEL_HANDLE_TIMES = 6  # that one lap lasts
_RULES = {"threshold_priority": state.THRESHOLD_PRIORITY, "queue_ratio": state.QUEUE_RATIO}


def _ticks(length: float) -> int:
    return round(length * TICKS_PER_SECOND)


class PreparedModel:
    """What a request fixes for all its runs."""

    def __init__(self, request: EvaluateRequest) -> None:
        model = request.model
        self.timeline = timeline = Timeline.of(model)
        self.steady_run = request.steady_run if request.HasField("steady_run") else demand.steady_run(model)
        if timeline.repeats and not request.HasField("steady_run"):
            self.steady_run.length.FromSeconds(timeline.periods * timeline.period)
        first = request.span.first_period
        calls = np.array([demand.expected_calls(queue, timeline.periods) for queue in model.queues]).T
        means = np.array([demand.moments(queue.handle_time)[0] for queue in model.queues])
        stretch = np.array([demand.mean_handle_times(queue, timeline.periods) for queue in model.queues]).T / means
        steps = RunSteps.of(request, self.steady_run)
        periods, self.reported = steps.periods[steps.books], slice(steps.reported)
        self.is_open = np.array(timeline.open_periods(model.opening_hours))[steps.periods]  # [book]
        # While closed, the last open period's agents stay to clear the queues.
        last_open = np.maximum.accumulate(np.where(self.is_open[steps.books], np.arange(len(periods)), -1))
        self._steps = np.zeros(len(periods), state.RUN_STEP)
        self._steps["end"] = np.cumsum([_ticks(length) for length in steps.lengths], dtype=np.int64)
        self._steps["tally_period"], self._steps["day"] = steps.books, steps.days[np.maximum(last_open, 0)]
        self._steps["on_duty"] = np.where(last_open >= 0, periods[last_open] - first, -1)
        self._steps["ends_period"] = (not timeline.steady) | (np.arange(len(periods)) == steps.counted.stop - 1)
        self.hangs_up = np.array([network.loses_calls(queue) for queue in model.queues])
        self._calls = np.ascontiguousarray(calls[periods] * (steps.lengths / timeline.period)[:, None])
        self._stretch = np.ascontiguousarray(stretch[steps.periods])
        self._means = means * TICKS_PER_SECOND
        # In steady state a run has one forecast error: it stands for a day that has settled.
        self._days = steps.days * (not timeline.steady)
        self._edges = np.array([0, *(_ticks(seconds(edge)) for edge in request.wait_edges)], np.int64)
        self.bands = len(self._edges) + 1
        self.calls = float(self._calls.sum())
        self.run_cost = demand.run_cost(model, self.calls, len(periods), not first)
        self.busy_day = max(demand.busy_day_factor(model, queue) for queue in model.queues)

        curves = QuantileTables()
        self._sources = _sources(model, curves)
        self._pools, self._skills = _pools_and_skills(model, curves)
        self._queues, self._routes = _queues_and_routes(model, self._skills)
        self._specialists_first = np.argsort([len(pool.skills) for pool in model.pools], kind="stable")
        self._rules = _rules(model, curves)
        self._rules["first_counted_step"], self._rules["end_counted_step"] = steps.counted.start, steps.counted.stop
        self._rules["bands"], self._rules["first_period"] = self.bands, first
        self._rules["tally_periods"], self._rules["reported_periods"] = len(steps.periods), steps.reported
        is_open = self.is_open[steps.books]
        self.network = PreparedNetwork(model, curves, is_open, not first) if network.is_network(model) else None
        self._has_chats = any(queue.concurrency > 1 for queue in model.queues)
        self._curves = curves.array()
        gap = timeline.period / max(calls.sum(axis=1).max(), timeline.period / HOUR)
        handle_time = max(demand.peak_load(model), 1) * gap * TICKS_PER_SECOND
        for queue, mean in zip(model.queues, means, strict=True):
            if queue.backlog:  # all of it may be begun at once, and a crowded bucket takes quadratic time
                gap = min(gap, mean / min(queue.backlog, ceilings.AGENTS))
                handle_time = max(handle_time, mean * TICKS_PER_SECOND)
        self._shift = max(round(np.log2(gap * TICKS_PER_SECOND / _BUCKETS_PER_CALL)), 0)
        self._buckets = 2 ** int(np.clip(np.ceil(np.log2(_WHEEL_HANDLE_TIMES * handle_time)) - self._shift, 6, 21))

    @cached_property
    def own_bytes(self) -> int:
        return sum(value.nbytes for value in vars(self).values() if isinstance(value, np.ndarray))

    @cached_property
    def totals_bytes(self) -> int:
        """For one staffing and batch."""
        return sum(array.nbytes for array in self.totals(1, 1))

    @cached_property
    def call_bytes(self) -> int:
        """What a workspace takes for each call, if they are all there at once."""
        sorting = 8 * int(self._rules["tracks_hang_ups"][0])
        return state.CALL.itemsize + state.SLOT.itemsize + (CONTACT.itemsize if self.network else sorting)

    def workspace_bytes(self, room: int) -> int:
        calls = room + 2 + (self.network.backlog if self.network else 0)
        # Only an agent who holds chats has a record.
        agents = min(len(self._pools) * ceilings.AGENTS, ceilings.CALLS_PER_RUN) if self._has_chats else 0
        return int(calls * self.call_bytes + min(agents, 2 * self.calls) * AGENT.itemsize + 5 * self._buckets)

    def staffings(self, agents: Array) -> Array:
        """In the kernel's fractions of an agent [staffing, pool, period]."""
        return np.ascontiguousarray(np.rint(agents * 2.0**state.AGENT_BITS), np.int32)

    def workspace(self, room: int) -> tuple[RunState, Demand]:
        """Fresh state for one thread, with room for so many calls."""
        clock = np.zeros(1, state.CLOCK)
        clock["shift"], clock["mask"] = self._shift, self._buckets - 1
        calls = np.empty(room + 2, state.CALL)
        slots = np.empty(room + 2 + (self.network.backlog if self.network else 0), state.SLOT)
        calls[state.NONE]["deadline"] = slots[state.NONE]["due"] = NEVER
        centre = RunState(
            settings=self._rules[0],
            clock=clock[0],
            queues=self._queues.copy(),
            pools=self._pools.copy(),
            skills=self._skills,
            routes=self._routes,
            specialists_first=self._specialists_first,
            handle_time_factors=self._stretch,
            quantiles=self._curves,
            wait_edges=self._edges,
            steps=self._steps,
            calls=calls,
            by_deadline=np.empty(room + 2, np.uint32),
            slots=slots,
            buckets=np.zeros(self._buckets, np.uint32),
            occupied=np.zeros(self._buckets // 64, np.uint64),
        )
        return centre, Demand(
            sources=self._sources.copy(),
            calls=self._calls,
            means=self._means,
            days=self._days,
            drawn=np.empty((*self._stretch.T.shape, 2), np.int64),
            sort_buffer=np.empty(room + 2, np.uint32),
            digit_starts=np.empty(DIGITS + 1, np.int64),
        )

    def totals(self, staffings: int, batches: int) -> RequestTotals:
        periods, queues = self._stretch.shape
        return RequestTotals(
            waits=np.zeros((staffings, batches, queues * periods * 3 * self.bands * 2), np.int64),
            busy=np.zeros((staffings, batches, len(self._pools), periods), np.int64),
            excess=np.zeros((staffings, batches, len(self._pools), periods), np.int64),
            served=np.zeros((staffings, batches, len(self._skills)), np.int64),
            backlog=np.zeros((staffings, batches, queues, 2), np.int64),
            flow=np.zeros((staffings, batches, queues * bool(self.network), periods, 2), np.int64),
            offered=np.zeros((batches, queues, periods, 2), np.int64),
        )


def _rules(model: Model, curves: QuantileTables) -> Array:
    rules = np.zeros(1, state.SETTINGS)
    rules["rule"] = _RULES.get(model.routing.WhichOneof("rule") or "", state.STATIC_PRIORITY)
    rules["has_delays"] = any(seconds(skill.delay) for pool in model.pools for skill in pool.skills)
    hang_ups = any(queue.HasField("patience") for queue in model.queues)
    rules["tracks_hang_ups"] = hang_ups and model.routing.HasField("queue_ratio")
    rules["day_factor"] = curves.gamma(model.forecast_error)
    return rules


def _sources(model: Model, curves: QuantileTables) -> Array:
    sources = np.zeros(len(model.queues), state.SOURCE)
    for source, queue in zip(sources, model.queues, strict=True):
        source["handle"] = curves.of(queue.handle_time)
        source["day_factor"] = curves.gamma(queue.forecast_error)
        if queue.HasField("patience"):
            source["patience"] = curves.of(queue.patience)
            source["mean_patience"] = demand.moments(queue.patience)[0] * TICKS_PER_SECOND
    return sources


def _pools_and_skills(model: Model, curves: QuantileTables) -> tuple[Array, Array]:
    numbers = {queue.name: number for number, queue in enumerate(model.queues)}
    usual = [(curves.of(queue.handle_time), demand.moments(queue.handle_time)[0]) for queue in model.queues]
    is_deferred = np.array([queue.deferred for queue in model.queues])
    ratios = model.routing.queue_ratio.idleness_ratios
    pools = np.zeros(len(model.pools), state.POOL)
    skills = np.zeros(sum(len(pool.skills) for pool in model.pools), state.SKILL)
    first = 0
    for number, pool in enumerate(model.pools):
        own = skills[first : first + len(pool.skills)]
        for place, (entry, skill) in enumerate(zip(own, pool.skills, strict=True)):
            curve, mean = usual[numbers[skill.queue]]
            if skill.HasField("handle_time"):
                entry["has_own_table"] = curves.of(skill.handle_time) != curve
                curve, mean = curves.of(skill.handle_time), demand.moments(skill.handle_time)[0]
            entry["queue"], entry["pool"], entry["number"] = numbers[skill.queue], number, first + place
            entry["handle"], entry["mean"] = curve, mean * TICKS_PER_SECOND
            entry["priority"] = skill.priority if skill.HasField("priority") else place + 1
            entry["delay"] = entry["own_delay"] = _ticks(seconds(skill.delay))
        own[:] = own[np.lexsort((own["priority"], is_deferred[own["queue"]]))]
        own["tied"][:-1] = (np.diff(own["priority"]) == 0) | model.routing.HasField("queue_ratio")
        own["tied"][:-1] &= ~np.diff(is_deferred[own["queue"]])
        pools[number]["first_skill"], pools[number]["end_skill"] = first, first + len(own)
        pools[number]["ratio"] = ratios.get(pool.name, 0) if ratios else 1 / len(pools)
        first += len(own)
    return pools, skills


def _queues_and_routes(model: Model, skills: Array) -> tuple[Array, Array]:
    ratios = model.routing.queue_ratio.queue_ratios
    queues = np.zeros(len(model.queues), state.QUEUE)
    routes = np.zeros_like(skills)
    first = 0
    for number, queue in enumerate(model.queues):
        able = skills[skills["queue"] == number]
        pools = [model.pools[pool] for pool in able["pool"]]
        listed = {name: place for place, name in enumerate(queue.route_to)}
        ranks = [listed.get(pool.name, len(listed) + len(pool.skills)) for pool in pools]
        # A pool that route_to leaves out is offered no call, unless its delay runs out.
        left_out = np.array([bool(listed) and pool.name not in listed for pool in pools])
        able["delay"][left_out & (able["delay"] == 0)] = NEVER
        routes[first : first + len(able)] = able[np.argsort(ranks, kind="stable")]
        queues[number]["first_route"], queues[number]["end_route"] = first, first + len(able)
        queues[number]["threshold"] = model.routing.threshold_priority.thresholds.get(queue.name, 0)
        queues[number]["ratio"] = ratios.get(queue.name, 0) if ratios else 1 / len(queues)
        first += len(able)
    return queues, routes
