"""What follows a contact: a transfer, a redial or nothing. Each draw has its own place in the caller's stream."""

import numpy as np

from sim_service.kernel.events import time_after
from sim_service.kernel.jit import inlined
from sim_service.kernel.network.state import AWAY, NetworkState
from sim_service.kernel.random import GOLDEN_GAMMA, mix, quantile, split_bits
from sim_service.kernel.state import NEVER, Index, Record, RunState
from sim_service.kernel.timing_wheel import free_slot, insert
from skillmix.ceilings import MOST_VISITS

TRANSFER, REDIAL, VISIT = range(3)  # what a draw is for


@inlined
def bits_for(stream: Index, purpose: int, stage: int, tries: int) -> tuple[Index, Index]:
    return split_bits(mix(stream + np.uint64((np.int64(stage) * 256 + np.int64(tries)) * 3 + purpose) * GOLDEN_GAMMA))


@inlined
def _schedule_visit(
    state: RunState, network: NetworkState, number: Index, pause: Record, bits: Index, now: int
) -> None:
    contact = network.contacts[number]
    if contact.visits < MOST_VISITS:
        contact.queue, contact.status = pause.queue, AWAY
        insert(state, number, time_after(now, pause.mean * quantile(state.quantiles, pause.table, bits)))
    else:
        free_slot(state, number)


@inlined
def transfer(state: RunState, network: NetworkState, number: Index, now: int) -> None:
    contact = network.contacts[number]
    features = network.features[contact.queue]
    for place in range(features.first_transfer, features.end_transfer):
        choice, pause = bits_for(contact.stream, TRANSFER, contact.stage, 0)
        if np.int64(choice) < network.transfers[place].cutoff:
            contact.stage, contact.tries = contact.stage + 1, 0
            contact.size_bits = bits_for(contact.stream, VISIT, contact.stage, 0)[0]
            _schedule_visit(state, network, number, network.transfers[place], pause, now)
            return
    free_slot(state, number)


@inlined
def redial(state: RunState, network: NetworkState, number: Index, now: int) -> None:
    """The caller comes back with the same work."""
    contact = network.contacts[number]
    choice, pause = bits_for(contact.stream, REDIAL, contact.stage, contact.tries)
    if np.int64(choice) < network.features[contact.queue].redial.cutoff:
        contact.tries += 1
        _schedule_visit(state, network, number, network.features[contact.queue].redial, pause, now)
    else:
        free_slot(state, number)


@inlined
def begin_visit(state: RunState, network: NetworkState, contact: Record, now: int) -> int:
    """Of one who comes back or is in the backlog. Returns when it would hang up."""
    source, tally_period = network.sources[contact.queue], network.current.tally_period
    contact.size = (
        quantile(state.quantiles, source.handle, contact.size_bits)
        * state.handle_time_factors[tally_period, contact.queue]
    )
    if not source.mean_patience:
        return NEVER
    bits = bits_for(contact.stream, VISIT, contact.stage, contact.tries)[1]
    return max(time_after(now, source.mean_patience * quantile(state.quantiles, source.patience, bits)), now + 1)
