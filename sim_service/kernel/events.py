"""What each event does to the centre."""

import numpy as np

from sim_service.kernel.agents import occupy, release, set_staff
from sim_service.kernel.calendar import pop, schedule
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.lines import has_caller, join, note_hang_ups, take_head
from sim_service.kernel.random import quantile
from sim_service.kernel.routing import NOBODY, choose_pool, choose_queue
from sim_service.kernel.state import ANSWERED, NEVER, NONE, Array, Centre, Index, Record, Tally
from sim_service.kernel.tally import count_no_wait, count_service, count_wait


@inlined
def handle_time(centre: Centre, call: Record, skill: Record) -> float:
    """In ticks."""
    size = np.float64(call.size)
    if skill.own_curve:
        size = quantile(centre.curves, skill.handle, call.work) * centre.stretch[call.book, call.queue]
    length: float = size * skill.mean
    return length


@inlined
def after(now: int, length: float) -> int:
    return min(now + int(min(length + 0.5, 2.0**61)), NEVER - 1)


@inlined
def _serve(centre: Centre, tally: Tally, call: Record, skill: Record, now: int) -> None:
    occupy(centre.pools[skill.pool], now)
    count_service(centre, tally, call, skill)
    schedule(centre, after(now, handle_time(centre, call, skill)), skill.pool)


@inlined
def _serve_head(centre: Centre, tally: Tally, skill: Record, now: int) -> None:
    call = take_head(centre, centre.queues[skill.queue])
    count_wait(centre, tally, call, ANSWERED, now - call.arrival)
    _serve(centre, tally, call, skill, now)


@called
def _offer_line(centre: Centre, tally: Tally, queue: Record, now: int) -> None:
    """Offers waiting calls to idle agents, and sets the alarm for the next delay to run out."""
    if centre.rules.tracks_hang_ups:
        note_hang_ups(centre, now)
    while has_caller(centre, tally, queue, now):
        arrival = centre.calls[queue.head].arrival
        route = choose_pool(centre, queue, now - arrival)
        if route == NOBODY:
            for place in range(queue.first_route, queue.end_route):
                skill = centre.routes[place]
                if arrival + skill.delay > now and centre.pools[skill.pool].idle > 0:
                    centre.clock.wake = min(centre.clock.wake, arrival + skill.delay)
            return
        _serve_head(centre, tally, centre.routes[route], now)


@called
def wake(centre: Centre, tally: Tally, now: int) -> None:
    centre.clock.wake = NEVER
    for number in range(len(centre.queues)):
        if centre.queues[number].head != NONE:
            _offer_line(centre, tally, centre.queues[number], now)


@inlined
def arrive(centre: Centre, tally: Tally, number: Index) -> None:
    call = centre.calls[number]
    queue = centre.queues[call.queue]
    route = choose_pool(centre, queue, 0)
    if route == NOBODY:
        join(centre, queue, number)
        if centre.rules.has_delays:
            _offer_line(centre, tally, queue, call.arrival)
    else:
        count_no_wait(centre, tally, call)
        _serve(centre, tally, call, centre.routes[route], call.arrival)


@inlined
def _take_a_call(centre: Centre, tally: Tally, pool: Record, now: int) -> bool:
    if centre.rules.tracks_hang_ups:
        note_hang_ups(centre, now)
    place = choose_queue(centre, tally, pool, now)
    if place != NOBODY:
        _serve_head(centre, tally, centre.skills[place], now)
    return bool(place != NOBODY)


@inlined
def complete(centre: Centre, tally: Tally) -> None:
    now = centre.clock.next_due
    pool = centre.pools[pop(centre)]
    if release(pool, now) and not _take_a_call(centre, tally, pool, now) and centre.rules.has_delays:
        for place in range(pool.first_skill, pool.end_skill):
            queue = centre.queues[centre.skills[place].queue]
            if queue.head != NONE:
                _offer_line(centre, tally, queue, now)


@called
def restaff(centre: Centre, tally: Tally, staffing: Array, step: Record, now: int) -> None:
    set_staff(centre, staffing, step, now)
    for number in centre.specialists_first:
        pool = centre.pools[number]
        for _ in range(min(pool.joined, pool.idle)):
            if not _take_a_call(centre, tally, pool, now):
                break
    if centre.rules.has_delays:
        centre.clock.wake = now
