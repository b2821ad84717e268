"""Chats, deferred work, transfers, redials and full lines: what they imply without simulating."""

from collections.abc import Sequence

from skillmix.v1.model_pb2 import Model, Problem, Queue

_STEPS = 1_000  # of following transfers
_SETTLED = 1e-9


def is_network(centre: Model | Problem) -> bool:
    """Whether any contact is more than a call that comes once."""
    return any(
        queue.concurrency > 1
        or queue.slowdown
        or queue.deferred
        or queue.transfers
        or queue.HasField("redial")
        or queue.HasField("max_waiting")
        for queue in centre.queues
    )


def slowdowns(queue: Queue) -> list[float]:
    """With 1, 2, ... in hand."""
    return list(queue.slowdown) or [1.0] * max(queue.concurrency, 1)


def loses_calls(queue: Queue) -> bool:
    """If not, its line can grow without end."""
    return queue.HasField("patience") or queue.HasField("max_waiting")


def transfer_shares(centre: Model | Problem) -> list[tuple[int, int, float]]:
    """From which queue, to which, and the share."""
    numbers = {queue.name: number for number, queue in enumerate(centre.queues)}
    return [(numbers[queue.name], numbers[one.to], one.share) for queue in centre.queues for one in queue.transfers]


def with_transfers(centre: Model | Problem, first: Sequence[float]) -> list[float]:
    """Each queue's arrivals from its `first` calls, if every contact is answered."""
    shares, totals, wave = transfer_shares(centre), list(first), list(first)
    for _ in range(_STEPS if shares else 0):
        wave, before = [0.0] * len(totals), wave
        for source, destination, share in shares:
            wave[destination] += share * before[source]
        totals = [total + more for total, more in zip(totals, wave, strict=True)]
        if sum(wave) <= _SETTLED * sum(totals):
            break
    return totals


def trapped(centre: Model | Problem) -> list[int]:
    """The queues from which no finished contact ever leaves the centre."""
    shares = transfer_shares(centre)
    inside = {at for at, queue in enumerate(centre.queues) if sum(one.share for one in queue.transfers) > 1 - _SETTLED}
    while leaking := {source for source, destination, _ in shares if source in inside and destination not in inside}:
        inside -= leaking
    return sorted(inside)
