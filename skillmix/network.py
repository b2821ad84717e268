"""This module works out, without simulating, what chats, deferred work, transfers, redials and full lines imply.

The flows between queues solve the traffic equations of a queueing network. They are found by following the contacts
from one transfer to the next, until hardly any are left.
"""

from functools import lru_cache

from skillmix import ceilings
from skillmix.v1.model_pb2 import Model, Problem, Queue

_NEGLIGIBLE = 1e-9  # a flow or a share that is smaller counts as none


def is_network(centre: Model | Problem) -> bool:
    """Tell whether any contact is more than a call that comes once."""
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
    """Return how many times longer a queue's chat takes with 1, 2, ... in hand."""
    return list(queue.slowdown) or [1.0] * max(queue.concurrency, 1)


def loses_calls(queue: Queue) -> bool:
    """Tell whether a queue's callers can hang up or be blocked. If not, its line can grow without end."""
    return queue.HasField("patience") or queue.HasField("max_waiting")


def transfer_shares(centre: Model | Problem) -> list[tuple[int, int, float]]:
    """Return each transfer as the number of its queue, the number of the queue that it leads to, and its share."""
    numbers = {queue.name: number for number, queue in enumerate(centre.queues)}
    return [
        (numbers[queue.name], numbers[transfer.to], transfer.share)
        for queue in centre.queues
        for transfer in queue.transfers
    ]


def transferred(centre: Model | Problem, first_calls: list[float]) -> list[float]:
    """Return the contacts that come to each queue by transfer, if every one is answered."""
    shares = transfer_shares(centre)
    totals = [0.0] * len(first_calls)
    wave = first_calls
    for _ in range(ceilings.MOST_VISITS - 1):
        earlier = wave
        wave = [0.0] * len(totals)
        for source, destination, share in shares:
            wave[destination] += share * earlier[source]
        totals = [total + more for total, more in zip(totals, wave, strict=True)]
        if max(wave) <= _NEGLIGIBLE:
            break
    return totals


def visits(centre: Model | Problem, redials: bool = False) -> tuple[float, ...]:
    """Return how often a caller of each queue comes to a line, on average.

    Every contact is answered: at once, or with `redials` only when the caller would no longer try again.
    """
    redial_shares = [queue.redial.share if redials else 0.0 for queue in centre.queues]
    tries = (1 / max(1 - share, 1 / ceilings.MOST_VISITS) for share in redial_shares)
    return _visits(tuple(transfer_shares(centre)), tuple(tries))


@lru_cache(maxsize=16)
def _visits(shares: tuple[tuple[int, int, float], ...], tries: tuple[float, ...]) -> tuple[float, ...]:
    """Return each queue's visits, from the transfers and the tries that one stay in each queue takes.

    A run follows a caller through MOST_VISITS visits and no more, so this ends whatever the shares are.
    """
    totals = list(tries)
    wave = list(tries)
    for _ in range(ceilings.MOST_VISITS - 1):
        later = wave
        wave = [0.0] * len(totals)
        for source, destination, share in shares:
            wave[source] += share * later[destination]
        totals = [total + more for total, more in zip(totals, wave, strict=True)]
        if max(wave, default=0) <= _NEGLIGIBLE:
            break
    return tuple(min(total, ceilings.MOST_VISITS) for total in totals)


def trapped_queues(centre: Model | Problem) -> list[int]:
    """Return the numbers of the queues from which no finished contact ever leaves the centre."""
    shares = transfer_shares(centre)
    transferred_shares = [sum(transfer.share for transfer in queue.transfers) for queue in centre.queues]
    trapped = {number for number, share in enumerate(transferred_shares) if share > 1 - _NEGLIGIBLE}
    while True:
        with_exit = {source for source, destination, _ in shares if source in trapped and destination not in trapped}
        if not with_exit:
            return sorted(trapped)
        trapped -= with_exit
