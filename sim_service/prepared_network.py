"""This module lays out a checked model's chats, deferred work, transfers, redials and full lines as arrays."""

import numpy as np

from sim_service.kernel.network import state
from sim_service.kernel.network.state import NetworkState
from sim_service.kernel.state import TICKS_PER_SECOND, Array, Record
from sim_service.quantile_tables import QuantileTables
from skillmix import ceilings, demand
from skillmix.network import slowdowns
from skillmix.v1.model_pb2 import Model, Redial, Transfer

_UNLIMITED_WAITING = 2**31 - 1


def _fill_follow_up(entry: Record, given: Redial | Transfer, share: float, queue: int, tables: QuantileTables) -> None:
    """Fill a FOLLOW_UP record. For a transfer, `share` includes the shares of the queue's earlier transfers."""
    entry["cutoff"] = round(min(share, 1) * 2**32)
    entry["queue"] = queue
    if given.HasField("after"):
        entry["table"] = tables.add(given.after)
        entry["mean"] = demand.moments(given.after)[0] * TICKS_PER_SECOND


class PreparedNetwork:
    """A PreparedNetwork holds what the network's event loop needs of a model, beyond what plain calls do."""

    def __init__(self, model: Model, tables: QuantileTables, is_open: Array, from_start: bool) -> None:
        """Lay out a model, for a run whose steps are open as `is_open` says. Only a run `from_start` has a backlog."""
        numbers = {queue.name: number for number, queue in enumerate(model.queues)}
        self._pools = len(model.pools)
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
        self.backlog = int(self._features["backlog"].sum())
        self._current = np.zeros(1, state.CURRENT)
        self._current["has_deferred"] = self._features["deferred"].any()
        self._current["clears_work"] = not model.HasField("horizon")

    def workspace(self, size: int, sources: Array) -> NetworkState:
        """Return fresh arrays for one thread, whose timing wheel has `size` slots."""
        return NetworkState(
            current=self._current.copy()[0],
            contacts=np.empty(size, state.CONTACT),
            features=self._features.copy(),
            sources=sources,
            slowdowns=self._slowdowns,
            transfers=self._transfers,
            agents=np.empty(size, state.AGENT),
            chat_agents=np.zeros((self._pools, ceilings.CONCURRENCY + 1), state.LINKED_LIST),
            deferred_work=np.zeros(self._pools, state.DEFERRED_WORK),
            is_open=self._is_open,
        )
