"""This module checks chats, deferred work, transfers, redials and full lines."""

from collections.abc import Collection

from skillmix import ceilings, network
from skillmix.checks.distributions import check_distribution
from skillmix.checks.faults import Faults, quoted
from skillmix.units import ROUNDING_SLACK, listing, share_text
from skillmix.v1.model_pb2 import Model, Problem, Queue

# These keys have no meaning for deferred work, each for its reason.
_LIVE_ONLY = {
    "patience": "nobody hangs up on it",
    "redial": "nobody hangs up on it",
    "max_waiting": "it waits as long as it must",
    "concurrency": "an agent does one at a time",
}


def check_network(centre: Model | Problem, faults: Faults) -> None:
    """Check each queue's features and then, if they have no fault, the flow of transfers between the queues."""
    before = len(faults)
    names = dict.fromkeys(queue.name for queue in centre.queues)
    transfers = sum(len(queue.transfers) for queue in centre.queues)
    if not faults.ceiling("queues", transfers, ceilings.TRANSFERS, "transfers"):
        return
    faults.ceiling("queues", sum(queue.backlog for queue in centre.queues), ceilings.BACKLOG, "contacts of backlog")
    for index, queue in enumerate(centre.queues):
        nested = faults.within(f"queues[{index}]")
        _check_chat(queue, nested)
        _check_deferred(centre, queue, nested)
        _check_redial(queue, nested)
        _check_transfers(queue, names, nested)
    if len(faults) == before and len(names) == len(centre.queues):
        _check_loops(centre, faults)


def _check_loops(centre: Model | Problem, faults: Faults) -> None:
    """Check that transfers let every contact leave in the end, and after not too many visits."""
    if trapped := network.trapped_queues(centre):
        who = listing([quoted(centre.queues[number].name) for number in trapped])
        faults.add(f"queues[{trapped[0]}].transfers", f"no contact ever leaves the loop through {who}; lower a share")
        return
    for index, visits in enumerate(network.visits(centre)):
        if visits > ceilings.MEAN_VISITS:
            message = f"take a usual caller through more than the limit of {ceilings.MEAN_VISITS} visits; lower a share"
            faults.add(f"queues[{index}].transfers", message)
            return


def _check_chat(queue: Queue, faults: Faults) -> None:
    if queue.HasField("concurrency") and not faults.number("concurrency", queue.concurrency, 1, ceilings.CONCURRENCY):
        return
    if queue.slowdown and not queue.HasField("concurrency"):
        faults.add("slowdown", "is for chats; give concurrency too, or remove this")
    elif queue.slowdown and len(queue.slowdown) != queue.concurrency:
        faults.add(
            "slowdown", f"has {len(queue.slowdown)} entries; give one for each of 1 to {queue.concurrency} chats"
        )
    else:
        for place, factor in enumerate(queue.slowdown):
            if faults.number(f"slowdown[{place}]", factor, 1, ceilings.SLOWDOWN) and place:
                rises = factor >= queue.slowdown[place - 1]
                faults.require(rises, f"slowdown[{place}]", "is under the one before; more chats are no quicker")


def _check_deferred(centre: Model | Problem, queue: Queue, faults: Faults) -> None:
    if queue.deferred:
        for key, why in _LIVE_ONLY.items():
            is_set = queue.concurrency > 1 if key == "concurrency" else queue.HasField(key)  # type: ignore[arg-type]
            if is_set:
                faults.add(key, f"has no meaning for deferred work, as {why}; remove one of the two")
    if faults.number("backlog", queue.backlog, 0, ceilings.BACKLOG) and queue.backlog:
        if not queue.deferred:
            faults.add("backlog", "is for deferred work; add deferred: true, or remove this")
        elif not centre.HasField("horizon"):
            faults.add("backlog", "needs a horizon, as steady state has no start; add one, or remove this")
        elif centre.horizon.repeats:
            faults.add(
                "backlog", "has no meaning with repeats, where a pass begins with what the last left; remove one"
            )


def _check_redial(queue: Queue, faults: Faults) -> None:
    """Check the limit on a queue's line, and the redials of the callers whom the queue loses."""
    faults.number("max_waiting", queue.max_waiting, 0, ceilings.CALLS_PER_RUN)
    if queue.HasField("redial") and not queue.deferred:
        faults.require(network.loses_calls(queue), "redial", "needs patience or max_waiting; without, nobody is lost")
        _check_share(queue.redial.share, faults.within("redial"))
        check_distribution(queue.redial.after, faults.within("redial.after"))


def _check_share(share: float, faults: Faults) -> bool:
    """Check the share of a redial or a transfer, and tell whether it is valid."""
    return faults.require(share, "share", "is missing or 0; give one such as 25%") and faults.share("share", share)


def _check_transfers(queue: Queue, names: Collection[str], faults: Faults) -> None:
    are_shares = True
    for place, transfer in enumerate(queue.transfers):
        nested = faults.within(f"transfers[{place}]")
        nested.known("to", transfer.to, "queue", names)
        if not _check_share(transfer.share, nested):
            are_shares = False
        if transfer.HasField("after"):
            check_distribution(transfer.after, nested.within("after"))
    total = sum(transfer.share for transfer in queue.transfers)
    if are_shares and total > 1 + ROUNDING_SLACK:
        faults.add("transfers", f"have shares that add up to {share_text(total)}; make them at most 100%")
