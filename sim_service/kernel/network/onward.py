"""What follows a contact: a transfer, a redial or nothing. Each draw has its own place in the caller's stream."""

import numpy as np

from sim_service.kernel.calendar import free_slot, insert
from sim_service.kernel.events import after
from sim_service.kernel.jit import inlined
from sim_service.kernel.network.state import AWAY, Network
from sim_service.kernel.random import STEP, halves, mix, quantile
from sim_service.kernel.state import NEVER, Centre, Index, Record
from skillmix.ceilings import MOST_VISITS

TRANSFER, REDIAL, VISIT = range(3)  # what a draw is for


@inlined
def bits_for(luck: Index, purpose: int, stage: int, tries: int) -> tuple[Index, Index]:
    return halves(mix(luck + np.uint64((np.int64(stage) * 256 + np.int64(tries)) * 3 + purpose) * STEP))


@inlined
def _send(centre: Centre, network: Network, number: Index, pause: Record, bits: Index, now: int) -> None:
    contact = network.contacts[number]
    if contact.visits < MOST_VISITS:
        contact.queue, contact.state = pause.queue, AWAY
        insert(centre, number, after(now, pause.mean * quantile(centre.curves, pause.curve, bits)))
    else:
        free_slot(centre, number)


@inlined
def transfer(centre: Centre, network: Network, number: Index, now: int) -> None:
    contact = network.contacts[number]
    kind = network.kinds[contact.queue]
    for place in range(kind.first_transfer, kind.end_transfer):
        choice, pause = bits_for(contact.luck, TRANSFER, contact.stage, 0)
        if np.int64(choice) < network.transfers[place].ceiling:
            contact.stage, contact.tries = contact.stage + 1, 0
            contact.work = bits_for(contact.luck, VISIT, contact.stage, 0)[0]
            _send(centre, network, number, network.transfers[place], pause, now)
            return
    free_slot(centre, number)


@inlined
def redial(centre: Centre, network: Network, number: Index, now: int) -> None:
    """The caller comes back with the same work."""
    contact = network.contacts[number]
    choice, pause = bits_for(contact.luck, REDIAL, contact.stage, contact.tries)
    if np.int64(choice) < network.kinds[contact.queue].redial.ceiling:
        contact.tries += 1
        _send(centre, network, number, network.kinds[contact.queue].redial, pause, now)
    else:
        free_slot(centre, number)


@inlined
def begin_visit(centre: Centre, network: Network, contact: Record, now: int) -> int:
    """Of one who comes back or is in the backlog. Returns when it would hang up."""
    source, book = network.sources[contact.queue], network.moment.book
    contact.size = quantile(centre.curves, source.handle, contact.work) * centre.stretch[book, contact.queue]
    if not source.mean_patience:
        return NEVER
    bits = bits_for(contact.luck, VISIT, contact.stage, contact.tries)[1]
    return max(after(now, source.mean_patience * quantile(centre.curves, source.patience, bits)), now + 1)
