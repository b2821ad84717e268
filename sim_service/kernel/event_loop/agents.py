"""This module keeps count of each pool's agents: how many it has, how many are idle, and for how long.

A pool's agents are alike, so counters stand for them and none has a record. When the staffing falls, busy agents finish
their calls before they leave, and until then the pool's `idle` is negative.
"""

from sim_service.kernel.event_loop.state import CentreState
from sim_service.kernel.jit import called, inlined
from sim_service.kernel.staffing import staff_in
from sim_service.kernel.state import NEVER, NONE, Array, Index, Record, RunState, Tally
from sim_service.kernel.tally import backlog_column, milliseconds


@inlined
def occupy(pool: Record, now: int) -> None:
    """Make one of a pool's idle agents busy."""
    pool.idle -= 1
    pool.idle_time += now


@inlined
def release(pool: Record, now: int) -> bool:
    """Free one of a pool's busy agents, and tell whether the agent stays rather than goes off duty."""
    pool.idle += 1
    if pool.idle <= 0:
        pool.excess_time += now
        return False
    pool.idle_time -= now
    return True


@inlined
def set_staff(state: RunState, staffing: Array, seed: Index, step: Record, now: int) -> None:
    """Give each pool its agents for a step, from a staffing [pool, period]."""
    for number in range(len(state.pools)):
        pool = state.pools[number]
        pool.joined = staff_in(staffing, seed, number, step) - pool.staff
        pool.staff += pool.joined
        pool.idle += pool.joined
        _restart_timers(pool, now)


@inlined
def _restart_timers(pool: Record, now: int) -> None:
    """Start a pool's idle time and excess time from zero.

    Excess time is that of agents who are busy beyond the staffing. Each timer has the clock subtracted when an agent
    enters its state, and added when one leaves it, so that an event costs one addition.
    """
    pool.idle_time = -max(pool.idle, 0) * now
    pool.excess_time = min(pool.idle, 0) * now


@called
def close_horizon(state: RunState, tally: Tally) -> None:
    """Count all work after the last period as excess. Everyone is idle by now, so no end time is needed."""
    for number in range(len(state.pools)):
        pool = state.pools[number]
        busy_time = pool.excess_time - pool.idle_time - pool.staff * state.steps[-1].end
        tally.excess[number, state.steps[-1].tally_period] += milliseconds(busy_time)


@inlined
def close_step(state: RunState, tally: Tally, step: int, length: int) -> None:
    """Count each pool's busy and excess time in a step, and the lines' lengths if counting starts or stops here."""
    end = state.steps[step].end
    tally_period = state.steps[step].tally_period
    for number in range(len(state.pools)):
        pool = state.pools[number]
        idle_time = pool.idle_time + max(pool.idle, 0) * end
        tally.busy[number, tally_period] += milliseconds(pool.staff * length - idle_time)
        tally.excess[number, tally_period] += milliseconds(pool.excess_time - min(pool.idle, 0) * end)
        _restart_timers(pool, end)
    column = backlog_column(state, step)
    if column >= 0:
        for number in range(len(state.queues)):
            tally.backlog[number, column] += state.queues[number].length


@called
def reset(state: RunState, centre: CentreState) -> None:
    """Empty the centre of calls and agents, for a new run."""
    clock = centre.clock
    clock.next_due = clock.recheck_at = NEVER
    clock.first_free = NONE
    clock.first_unused = 1
    clock.waiting = 0
    for number in range(len(state.queues)):
        state.queues[number].length = 0
    for number in range(len(state.pools)):
        state.pools[number].idle = state.pools[number].staff = 0
