"""A checked model's chats, deferred work, transfers, redials and full lines, laid out as the kernel's arrays."""

import numpy as np

from sim_service.kernel.network import state
from sim_service.kernel.network.state import NetworkState
from sim_service.kernel.state import TICKS_PER_SECOND, Array, Record
from sim_service.quantile_tables import QuantileTables
from skillmix import ceilings, demand
from skillmix.network import slowdowns
from skillmix.v1.model_pb2 import Model, Redial, Transfer


def _fill_pause(pause: Record, given: Redial | Transfer, share: float, queue: int, curves: QuantileTables) -> None:
    pause["cutoff"], pause["queue"] = round(min(share, 1) * 2**32), queue
    if given.HasField("after"):
        pause["table"], pause["mean"] = curves.of(given.after), demand.moments(given.after)[0] * TICKS_PER_SECOND


class PreparedNetwork:
    def __init__(self, model: Model, curves: QuantileTables, is_open: Array, from_start: bool) -> None:
        """`is_open` is for the run's steps. Only a run `from_start` has the backlog."""
        numbers = {queue.name: number for number, queue in enumerate(model.queues)}
        self._pools, self._is_open = len(model.pools), np.append(is_open, False)
        self._kinds = np.zeros(len(numbers), state.QUEUE_FEATURES)
        self._transfers = np.zeros(sum(len(queue.transfers) for queue in model.queues), state.FOLLOW_UP)
        self._slowdowns = np.ones((len(numbers), ceilings.CONCURRENCY + 1))
        place = 0
        for number, (kind, queue) in enumerate(zip(self._kinds, model.queues, strict=True)):
            kind["concurrency"], kind["deferred"] = max(queue.concurrency, 1), queue.deferred
            kind["max_waiting"] = queue.max_waiting if queue.HasField("max_waiting") else 2**31 - 1
            kind["backlog"] = queue.backlog * from_start
            kind["first_transfer"], kind["end_transfer"] = place, place + len(queue.transfers)
            self._slowdowns[number, 1 : 1 + kind["concurrency"]] = slowdowns(queue)
            _fill_pause(kind["redial"], queue.redial, queue.redial.share, number, curves)
            for share, transfer in zip(np.cumsum([one.share for one in queue.transfers]), queue.transfers, strict=True):
                _fill_pause(self._transfers[place], transfer, share, numbers[transfer.to], curves)
                place += 1
        self.backlog = int(self._kinds["backlog"].sum())
        self._moment = np.zeros(1, state.CURRENT)
        self._moment["has_deferred"] = self._kinds["deferred"].any()
        self._moment["clears_work"] = not model.HasField("horizon")

    def workspace(self, size: int, sources: Array) -> NetworkState:
        return NetworkState(
            current=self._moment.copy()[0],
            contacts=np.empty(size, state.CONTACT),
            features=self._kinds.copy(),
            sources=sources,
            slowdowns=self._slowdowns,
            transfers=self._transfers,
            agents=np.empty(size, state.AGENT),
            chat_agents=np.zeros((self._pools, ceilings.CONCURRENCY + 1), state.LINKED_LIST),
            deferred_work=np.zeros(self._pools, state.DEFERRED_WORK),
            is_open=self._is_open,
        )
