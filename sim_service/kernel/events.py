"""This module handles the events of plain calls: arrivals, completions, staffing changes and delays that run out."""

import numpy as np

from sim_service.kernel.agents import occupy, release, set_staff
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.lines import has_caller, join, note_hang_ups, take_head
from sim_service.kernel.random import quantile
from sim_service.kernel.routing import NO_MATCH, choose_pool, choose_queue
from sim_service.kernel.state import ANSWERED, NEVER, NONE, Array, Index, Record, RunState, Tally
from sim_service.kernel.tally import count_no_wait, count_service, count_wait
from sim_service.kernel.timing_wheel import pop, schedule


@inlined
def handle_time(state: RunState, call: Record, skill: Record) -> float:
    """Return the ticks that a call takes with the pool of a skill."""
    size = np.float64(call.size)
    if skill.has_own_table:
        size = (
            quantile(state.quantiles, skill.handle, call.size_bits)
            * state.handle_time_factors[call.tally_period, call.queue]
        )
    length: float = size * skill.mean
    return length


@inlined
def time_after(now: int, length: float) -> int:
    """Return the time `length` ticks from now, rounded, and kept below NEVER."""
    return min(now + int(min(length + 0.5, 2.0**61)), NEVER - 1)


@inlined
def _serve(state: RunState, tally: Tally, call: Record, skill: Record, now: int) -> None:
    """Give a call to an idle agent of the skill's pool, and schedule its end."""
    occupy(state.pools[skill.pool], now)
    count_service(state, tally, call, skill)
    schedule(state, time_after(now, handle_time(state, call, skill)), skill.pool)


@inlined
def _serve_head(state: RunState, tally: Tally, skill: Record, now: int) -> None:
    """Answer the first call in the line of the skill's queue."""
    call = take_head(state, state.queues[skill.queue])
    count_wait(state, tally, call, ANSWERED, now - call.arrival)
    _serve(state, tally, call, skill, now)


@called
def _offer_line(state: RunState, tally: Tally, queue: Record, now: int) -> None:
    """Offer a queue's waiting calls to idle agents, and schedule a recheck for the next delay to run out."""
    if state.settings.tracks_hang_ups:
        note_hang_ups(state, now)
    while has_caller(state, tally, queue, now):
        arrival = state.calls[queue.head].arrival
        route = choose_pool(state, queue, now - arrival)
        if route == NO_MATCH:
            for place in range(queue.first_route, queue.end_route):
                skill = state.routes[place]
                if arrival + skill.delay > now and state.pools[skill.pool].idle > 0:
                    state.clock.recheck_at = min(state.clock.recheck_at, arrival + skill.delay)
            return
        _serve_head(state, tally, state.routes[route], now)


@called
def recheck_lines(state: RunState, tally: Tally, now: int) -> None:
    """Offer every line to the idle agents again, as a delay may have run out."""
    state.clock.recheck_at = NEVER
    for number in range(len(state.queues)):
        if state.queues[number].head != NONE:
            _offer_line(state, tally, state.queues[number], now)


@inlined
def arrive(state: RunState, tally: Tally, number: Index) -> None:
    """Answer an arriving call at once if a pool can take it, and otherwise put it in line."""
    call = state.calls[number]
    queue = state.queues[call.queue]
    route = choose_pool(state, queue, 0)
    if route == NO_MATCH:
        join(state, queue, number)
        if state.settings.has_delays:
            _offer_line(state, tally, queue, call.arrival)
    else:
        count_no_wait(state, tally, call)
        _serve(state, tally, call, state.routes[route], call.arrival)


@inlined
def _take_a_call(state: RunState, tally: Tally, pool: Record, now: int) -> bool:
    """Let an idle agent of a pool answer a waiting call, and tell whether there was one."""
    if state.settings.tracks_hang_ups:
        note_hang_ups(state, now)
    place = choose_queue(state, tally, pool, now)
    if place != NO_MATCH:
        _serve_head(state, tally, state.skills[place], now)
    return bool(place != NO_MATCH)


@inlined
def complete(state: RunState, tally: Tally) -> None:
    """End the call that is due next, and find its agent another."""
    now = state.clock.next_due
    pool = state.pools[pop(state)]
    is_left_idle = release(pool, now) and not _take_a_call(state, tally, pool, now)
    if is_left_idle and state.settings.has_delays:
        for place in range(pool.first_skill, pool.end_skill):
            queue = state.queues[state.skills[place].queue]
            if queue.head != NONE:
                _offer_line(state, tally, queue, now)


@called
def restaff(state: RunState, tally: Tally, staffing: Array, step: Record, now: int) -> None:
    """Change to a step's staffing, and let the agents who have joined answer waiting calls, specialists first."""
    set_staff(state, staffing, step, now)
    for number in state.specialists_first:
        pool = state.pools[number]
        for _ in range(min(pool.joined, pool.idle)):
            if not _take_a_call(state, tally, pool, now):
                break
    if state.settings.has_delays:
        state.clock.recheck_at = now
