"""This module decides what follows a contact: a transfer, a redial or nothing.

Each draw has a fixed position in the caller's own random stream, given by its purpose and by the transfers and redials
so far. So a caller makes the same choices under every staffing, which keeps the random numbers common.
"""

import numpy as np

from sim_service.kernel.event_loop.state import AWAY, RETURN_RANK, CentreState
from sim_service.kernel.event_loop.timing_wheel import free_slot, insert
from sim_service.kernel.handle_times import time_after
from sim_service.kernel.jit import inlined
from sim_service.kernel.random import GOLDEN_GAMMA, mix, quantile, split_bits
from sim_service.kernel.state import NEVER, Index, Record, RunState
from skillmix.ceilings import MOST_VISITS

TRANSFER, REDIAL, VISIT = range(3)  # what a draw is for
_PURPOSES = 3
_TRIES_PER_STAGE = 256  # more than MOST_VISITS, so that no two draws share a position


@inlined
def bits_for(stream: Index, purpose: int, stage: int, tries: int) -> tuple[Index, Index]:
    """Return a caller's two draws of 32 bits for a purpose, after so many transfers and redials."""
    position = (np.int64(stage) * _TRIES_PER_STAGE + np.int64(tries)) * _PURPOSES + purpose
    return split_bits(mix(stream + np.uint64(position) * GOLDEN_GAMMA))


@inlined
def _schedule_visit(
    state: RunState, centre: CentreState, number: Index, follow_up: Record, bits: Index, now: int
) -> None:
    """Schedule a contact's next visit after a random pause, unless it has made the most visits allowed."""
    contact = centre.contacts[number]
    if contact.visits < MOST_VISITS:
        contact.queue = follow_up.queue
        contact.status = AWAY
        pause = follow_up.mean * quantile(state.quantiles, follow_up.table, bits)
        insert(centre, number, time_after(now, pause), RETURN_RANK)
    else:
        free_slot(centre, number)


@inlined
def transfer(state: RunState, centre: CentreState, number: Index, now: int) -> None:
    """Send a finished contact on to a queue, with new work, if its draw says so. Otherwise it leaves."""
    contact = centre.contacts[number]
    features = centre.features[contact.queue]
    for place in range(features.first_transfer, features.end_transfer):
        choice_bits, pause_bits = bits_for(contact.stream, TRANSFER, contact.stage, 0)
        if np.int64(choice_bits) < centre.transfers[place].cutoff:
            contact.stage = contact.stage + 1
            contact.tries = 0
            contact.size_bits = bits_for(contact.stream, VISIT, contact.stage, 0)[0]
            _schedule_visit(state, centre, number, centre.transfers[place], pause_bits, now)
            return
    free_slot(centre, number)


@inlined
def redial(state: RunState, centre: CentreState, number: Index, now: int) -> None:
    """Let a caller who hung up or was blocked try again, with the same work, if its draw says so."""
    contact = centre.contacts[number]
    choice_bits, pause_bits = bits_for(contact.stream, REDIAL, contact.stage, contact.tries)
    if np.int64(choice_bits) < centre.features[contact.queue].redial.cutoff:
        contact.tries += 1
        _schedule_visit(state, centre, number, centre.features[contact.queue].redial, pause_bits, now)
    else:
        free_slot(centre, number)


@inlined
def begin_visit(state: RunState, centre: CentreState, contact: Record, now: int) -> int:
    """Set the size of a contact who comes back or is in the backlog, and return when it would hang up."""
    source = centre.sources[contact.queue]
    tally_period = centre.current.tally_period
    contact.size = (
        quantile(state.quantiles, source.handle, contact.size_bits)
        * state.handle_time_factors[tally_period, contact.queue]
    )
    if not source.mean_patience:
        return NEVER
    bits = bits_for(contact.stream, VISIT, contact.stage, contact.tries)[1]
    return max(time_after(now, source.mean_patience * quantile(state.quantiles, source.patience, bits)), now + 1)
