"""This module lays out what the event loop needs: its calendar, and chats, deferred work and follow-ups."""

import numpy as np

from sim_service.kernel.event_loop import state
from sim_service.kernel.event_loop.loop import simulate_by_events
from sim_service.kernel.event_loop.state import CentreState
from sim_service.kernel.state import CALL, NEVER, NONE, TICKS_PER_SECOND, Array, Demand, Record, RequestTotals, RunState
from sim_service.quantile_tables import QuantileTables
from skillmix import ceilings, demand
from skillmix.network import slowdowns
from skillmix.timeline import Timeline
from skillmix.units import HOUR
from skillmix.v1.model_pb2 import Model, Redial, Transfer

_BUCKETS_PER_CALL = 4  # in the time between two calls at the peak, so that most buckets hold one entry or none
_WHEEL_HANDLE_TIMES = 6  # that one lap of the timing wheel lasts, so that few entries belong to a later lap
_LEAST_BUCKET_BITS = 6  # 2**6 buckets fill one word of the wheel's bitmap
_MOST_BUCKET_BITS = 21  # bounds the wheel's memory
_BUCKET_BYTES = 5  # its first slot and its bit, rounded up
_UNLIMITED_WAITING = 2**31 - 1


def _fill_follow_up(entry: Record, given: Redial | Transfer, share: float, queue: int, tables: QuantileTables) -> None:
    """Fill a FOLLOW_UP record. For a transfer, `share` includes the shares of the queue's earlier transfers."""
    entry["cutoff"] = round(min(share, 1) * 2**32)
    entry["queue"] = queue
    if given.HasField("after"):
        entry["table"] = tables.add(given.after)
        entry["mean"] = demand.moments(given.after)[0] * TICKS_PER_SECOND


class PreparedEvents:
    """A PreparedEvents holds what the event loop needs of a model, and makes the arrays that it works in."""

    simulate = staticmethod(simulate_by_events)
    # All calls may be in the centre at once, each with a contact and a slot.
    call_bytes = CALL.itemsize + state.SLOT.itemsize + state.CONTACT.itemsize

    def __init__(
        self, model: Model, tables: QuantileTables, pools: Array, is_open: Array, from_start: bool, calls: float
    ) -> None:
        """Lay out a model, for runs of so many calls whose steps are open as `is_open` says.

        Only a run `from_start` has a backlog.
        """
        numbers = {queue.name: number for number, queue in enumerate(model.queues)}
        self._pools = len(model.pools)
        self._specialists_first = np.argsort(pools["rank"])
        self._bucket_shift, self._buckets = _wheel_size(model)
        has_chats = any(queue.concurrency > 1 for queue in model.queues)
        # Only an agent who holds chats has a record.
        self._chat_agents = int(min(self._pools * ceilings.AGENTS, 2 * calls)) if has_chats else 0
        self._is_open = np.append(is_open, False)
        self._features = np.zeros(len(numbers), state.QUEUE_FEATURES)
        self._transfers = np.zeros(sum(len(queue.transfers) for queue in model.queues), state.FOLLOW_UP)
        self._slowdowns = np.ones((len(numbers), ceilings.CONCURRENCY + 1))  # [queue, chats in hand]
        place = 0
        for number, (features, queue) in enumerate(zip(self._features, model.queues, strict=True)):
            features["concurrency"] = max(queue.concurrency, 1)
            features["deferred"] = queue.deferred
            features["max_waiting"] = queue.max_waiting if queue.HasField("max_waiting") else _UNLIMITED_WAITING
            features["backlog"] = queue.backlog if from_start else 0
            features["first_transfer"] = place
            features["end_transfer"] = place + len(queue.transfers)
            self._slowdowns[number, 1 : 1 + features["concurrency"]] = slowdowns(queue)
            _fill_follow_up(features["redial"], queue.redial, queue.redial.share, number, tables)
            cumulative_share = 0.0
            for transfer in queue.transfers:
                cumulative_share += transfer.share
                _fill_follow_up(self._transfers[place], transfer, cumulative_share, numbers[transfer.to], tables)
                place += 1
        self._backlog = int(self._features["backlog"].sum())
        self._current = np.zeros(1, state.CURRENT)
        self._current["has_deferred"] = self._features["deferred"].any()
        self._current["clears_work"] = not model.HasField("horizon")

    def fixed_bytes(self, staffings: Array) -> int:
        """Return what a workspace takes beside its `call_bytes` for each call."""
        for_agents = self._chat_agents * state.AGENT.itemsize
        return self._backlog * self.call_bytes + for_agents + _BUCKET_BYTES * self._buckets

    def seeds_at_once(self, calls: int, staffings: int) -> int:
        """Return how many seeds' calls a workspace should hold, which is one."""
        return 1

    def workspace(self, run_state: RunState, drawing: Demand, staffings: Array, totals: RequestTotals) -> CentreState:
        """Return fresh arrays for one thread."""
        size = len(run_state.calls) + self._backlog
        clock = np.zeros(1, state.CLOCK)
        clock["shift"] = self._bucket_shift
        clock["mask"] = self._buckets - 1
        slots = np.empty(size, state.SLOT)
        slots[NONE]["due"] = NEVER
        return CentreState(
            clock=clock[0],
            slots=slots,
            buckets=np.zeros(self._buckets, np.uint32),
            occupied=np.zeros(self._buckets // 64, np.uint64),
            specialists_first=self._specialists_first,
            current=self._current.copy()[0],
            contacts=np.empty(size, state.CONTACT),
            features=self._features.copy(),
            sources=drawing.sources,
            slowdowns=self._slowdowns,
            transfers=self._transfers,
            agents=np.empty(size, state.AGENT),
            chat_agents=np.zeros((self._pools, ceilings.CONCURRENCY + 1), state.LINKED_LIST),
            deferred_work=np.zeros(self._pools, state.DEFERRED_WORK),
            is_open=self._is_open,
        )


def _wheel_size(model: Model) -> tuple[int, int]:
    """Return the width of the timing wheel's buckets, as a power of two of ticks, and their number."""
    timeline = Timeline.of(model)
    calls = np.sum([demand.expected_calls(queue, timeline.periods) for queue in model.queues], axis=0)  # [period]
    gap = timeline.period / max(calls.max(), timeline.period / HOUR)  # seconds between calls at the peak
    handle_ticks = max(demand.peak_load(model), 1) * gap * TICKS_PER_SECOND
    for queue in model.queues:
        if queue.backlog:  # all of it may be begun at once, and a crowded bucket takes quadratic time
            mean = demand.moments(queue.handle_time)[0]
            gap = min(gap, mean / min(queue.backlog, ceilings.AGENTS))
            handle_ticks = max(handle_ticks, mean * TICKS_PER_SECOND)
    shift = max(round(np.log2(gap * TICKS_PER_SECOND / _BUCKETS_PER_CALL)), 0)
    lap_bits = np.ceil(np.log2(_WHEEL_HANDLE_TIMES * handle_ticks))
    return shift, 2 ** int(np.clip(lap_bits - shift, _LEAST_BUCKET_BITS, _MOST_BUCKET_BITS))
