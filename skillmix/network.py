"""Chats, deferred work, transfers, redials and full lines: what they imply without simulating."""

from functools import lru_cache

from skillmix import ceilings
from skillmix.v1.model_pb2 import Model, Problem, Queue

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


def transferred(centre: Model | Problem, first_calls: list[float]) -> list[float]:
    """Return the contacts that come to each queue by transfer, if every one is answered."""
    shares, totals, wave = transfer_shares(centre), [0.0] * len(first_calls), first_calls
    for _ in range(ceilings.MOST_VISITS - 1):
        wave, earlier = [0.0] * len(totals), wave
        for source, destination, share in shares:
            wave[destination] += share * earlier[source]
        totals = [total + more for total, more in zip(totals, wave, strict=True)]
        if max(wave) <= _SETTLED:
            break
    return totals


def visits(centre: Model | Problem, redials: bool = False) -> tuple[float, ...]:
    """How often a caller of each queue comes to a line, on average.

    Every contact is answered: at once, or with `redials` only when the caller would no longer try again.
    """
    tries = (1 / max(1 - queue.redial.share * redials, 1 / ceilings.MOST_VISITS) for queue in centre.queues)
    return _visits(tuple(transfer_shares(centre)), tuple(tries))


@lru_cache(maxsize=16)
def _visits(shares: tuple[tuple[int, int, float], ...], tries: tuple[float, ...]) -> tuple[float, ...]:
    """A run follows a caller through so many visits and no more, so this ends whatever the shares are."""
    totals, wave = list(tries), list(tries)
    for _ in range(ceilings.MOST_VISITS - 1):
        wave, later = [0.0] * len(totals), wave
        for source, destination, share in shares:
            wave[source] += share * later[destination]
        totals = [total + more for total, more in zip(totals, wave, strict=True)]
        if max(wave, default=0) <= _SETTLED:
            break
    return tuple(min(total, ceilings.MOST_VISITS) for total in totals)


def trapped_queues(centre: Model | Problem) -> list[int]:
    """The queues from which no finished contact ever leaves the centre."""
    shares = transfer_shares(centre)
    inside = {at for at, queue in enumerate(centre.queues) if sum(one.share for one in queue.transfers) > 1 - _SETTLED}
    while leaking := {source for source, destination, _ in shares if source in inside and destination not in inside}:
        inside -= leaking
    return sorted(inside)
