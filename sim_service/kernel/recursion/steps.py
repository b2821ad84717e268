"""This module takes a lane from one step of its run to the next."""

from sim_service.kernel.jit import inlined
from sim_service.kernel.recursion.pools import note_free, set_staff, take_busy_times
from sim_service.kernel.recursion.state import AGENT_JOINS, TIME_SHIFT, RecursionState, at
from sim_service.kernel.staffing import staff_in
from sim_service.kernel.state import ABANDONED, LATEST, NEVER, NONE, STRANDED, Array, Index, RunState, Tally
from sim_service.kernel.tally import backlog_column, count_wait, milliseconds

FINISHED = -1  # as the end of a lane's step, this lets no call start


@inlined
def _close_step(state: RunState, recursion: RecursionState, tally: Tally, lane: Index, step: int) -> None:
    """Count each pool's busy and excess time in a step, and the lines' lengths if counting starts or stops here."""
    begin = state.steps[step - 1].end if step else 0
    end = state.steps[step].end
    for pool in range(len(state.pools)):
        busy, excess = take_busy_times(recursion, at(pool, lane), begin, end)
        tally.busy[pool, state.steps[step].tally_period] += milliseconds(busy)
        tally.excess[pool, state.steps[step].tally_period] += milliseconds(excess)
    column = backlog_column(state, step)
    if column >= 0:
        for queue in range(len(state.queues)):
            call = state.calls[recursion.head_calls[at(queue, lane)]]
            while call.arrival < end:
                tally.backlog[queue, column] += 1
                call = state.calls[call.behind]


@inlined
def _close_run(state: RunState, recursion: RecursionState, tally: Tally, lane: Index) -> None:
    """Count all work after the last step as excess, and the calls that nobody will take."""
    last = state.steps[-1]
    for pool in range(len(state.pools)):
        busy, excess = take_busy_times(recursion, at(pool, lane), last.end, LATEST)
        tally.excess[pool, last.tally_period] += milliseconds(busy + excess)
    for queue in range(len(state.queues)):
        number = recursion.head_calls[at(queue, lane)]
        while number != NONE:
            call = state.calls[number]
            if call.deadline < NEVER:
                count_wait(state, tally, call, ABANDONED, call.deadline - call.arrival)
            else:
                count_wait(state, tally, call, STRANDED, last.end - call.arrival)
            number = call.behind


@inlined
def next_step(state: RunState, recursion: RecursionState, tally: Tally, staffing: Array, number: Index) -> None:
    """End a lane's step, and begin the next. The time after the last counts as one more, for which the agents stay."""
    lane = recursion.lanes[number]
    steps = len(state.steps)
    if lane.step == steps:
        _close_run(state, recursion, tally, number)
        lane.step_ends = FINISHED
        return
    now = 0
    if lane.step >= 0:
        _close_step(state, recursion, tally, number, lane.step)
        now = state.steps[lane.step].end
    lane.step += 1
    step = state.steps[min(lane.step, steps - 1)]
    for pool in range(len(state.pools)):
        staff = staff_in(staffing, lane.seed, pool, step)
        if staff != recursion.pools[at(pool, number)].staff:
            set_staff(recursion, at(pool, number), staff, now)
            note_free(state, recursion, number, pool)
    lane.step_ends = (step.end << TIME_SHIFT) + AGENT_JOINS if lane.step < steps else NEVER
