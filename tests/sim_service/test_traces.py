"""Each rule on calls that the test chooses: traces worked out here, and random ones against a plain simulator."""

import heapq
import math

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_service.evaluation import response_from
from sim_service.kernel.event_loop import loop as event_loop
from sim_service.kernel.recursion import loop as recursion
from sim_service.kernel.state import NEVER, NONE
from sim_service.kernel.tally import tally_of
from sim_service.prepared_model import PreparedModel
from tests.support.centres import problem, request

PERIOD = 100


@numba.njit(_nrt=False)  # as the kernel is, which counts no references
def _by_events(state, loop_state, totals, staffings, stop):
    event_loop.run(state, loop_state, tally_of(totals, 0, 0), staffings[0], np.uint64(0), stop)


@numba.njit(_nrt=False)  # as the kernel is, which counts no references
def _by_recursion(state, loop_state, totals, staffings, stop):
    recursion.begin_run(state, loop_state, totals, 0, np.uint64(0), 0, 0)
    recursion.run(state, loop_state, totals, staffings, 1, stop)


def centre_of(pools, periods=1, rest="", routes=None):
    """Queues a, b and c, whose handle times average one second, so that a call's size is its seconds."""
    queues = [
        f"{{name: {name}, calls: {[1] * periods}, handle_time: {{deterministic: {{mean: 1s}}}}, "
        f"patience: {{deterministic: {{mean: 1s}}}}, route_to: [{(routes or {}).get(name, '')}]}}"
        for name in "abc"
    ]
    listed = ", ".join(f"{{name: {name}, skills: [{skills}]}}" for name, skills in pools.items())
    return problem(
        f"horizon: {{period: {PERIOD}s, periods: {periods}}}\nqueues: [{', '.join(queues)}]\npools: [{listed}]\n{rest}"
    )


def _fill_calls(records, calls):
    """Write calls as `draw` would: after call NONE and a record for each queue, and linked by queue."""
    last = {queue: 1 + number for number, queue in enumerate("abc")}
    for number, (arrival, queue, size, *patience) in enumerate(calls, 4):
        deadline = round((arrival + patience[0]) * 1e6) if patience else NEVER
        records[number] = round(arrival * 1e6), deadline, size, 0, "abc".index(queue), arrival // PERIOD, NONE
        records[last[queue]]["behind"] = number
        last[queue] = number
    records["behind"][list(last.values())] = NONE
    records[4 + len(calls)]["arrival"] = NEVER


def play(centre, staffing, calls):
    """Give totals by queue, in seconds, on which every loop that can take the centre must agree.

    Calls are (arrival, queue, handle time) and perhaps patience.
    """
    prepared = PreparedModel(request(centre, seeds=1))
    staffings = prepared.staffings(np.reshape(staffing, (1, len(centre.pools), -1)))
    responses = []
    for loop, run in [(prepared.events, _by_events), (prepared.recursion, _by_recursion)]:
        if loop:
            state, demand = prepared.workspace(len(calls))
            _fill_calls(state.calls, calls)
            totals = prepared.totals(1, 1)
            run(state, loop.workspace(state, demand, staffings, totals), totals, staffings, np.zeros(1, bool))
            responses.append(response_from(prepared, totals))
    response = responses[0]
    assert response == responses[-1]
    found = {"served": list(response.served), "busy": (np.array(response.busy_ms) / 1e3).tolist()}
    found["overtime"] = (np.array(response.overtime_ms) / 1e3).tolist()
    for name in ("answered", "abandoned", "stranded"):
        found[name] = np.reshape(getattr(response, name), (3, -1)).sum(axis=1).tolist()
        found[f"{name}_wait"] = (np.reshape(getattr(response, f"{name}_wait_ms"), (3, -1)).sum(axis=1) / 1e3).tolist()
    return found


def test_a_free_agent_takes_its_first_skill_and_equal_priorities_take_the_longest_wait():
    calls = [(0, "c", 10), (1, "b", 5), (2, "a", 5)]
    assert play(centre_of({"p": "a, b, c"}), [1], calls)["answered_wait"] == [10 - 2, 15 - 1, 0]
    equal = centre_of({"p": "{queue: a, priority: 1}, {queue: b, priority: 1}, c"})
    assert play(equal, [1], calls)["answered_wait"] == [15 - 2, 10 - 1, 0]


def test_an_idle_agent_takes_a_call_at_the_moment_that_its_delay_ends():
    centre = centre_of({"own": "a, b, c", "backup": "{queue: a, delay: 20s}"})
    # The second call hangs up unseen; the third is seen at 8 + 20; the fourth waits for the backup to finish.
    found = play(centre, [1, 1], [(0, "a", 90), (5, "a", 1, 10), (8, "a", 30), (9, "a", 1)])
    assert (found["answered_wait"][0], found["abandoned_wait"][0]) == (20 + (58 - 9), 10)
    assert found["served"] == [1, 0, 0, 2]


def test_when_staffing_falls_calls_finish_and_when_it_rises_the_line_is_taken_at_once():
    calls = [(90, "a", 30), (91, "a", 49), (105, "a", 100), (150, "a", 10)]
    found = play(centre_of({"p": "a, b, c"}, 3), [2, 1, 3], calls)
    # At 120 one agent is still busy, which is the whole staffing; so the third call starts at 140.
    assert found["answered_wait"][0] == (140 - 105) + (200 - 150)
    assert found["busy"] == [10 + 9, 100, 40 + 10]
    assert found["overtime"] == [0, 120 - 100, 0]


def test_the_last_periods_agents_clear_the_line_and_the_rest_are_stranded():
    found = play(
        centre_of({"p": "a", "q": "b, c"}),
        [1, 0],
        [(90, "a", 500), (95, "a", 1), (96, "b", 1), (97, "c", 1, 900)],
    )
    assert (found["answered_wait"], found["stranded"], found["stranded_wait"]) == (
        [495, 0, 0],
        [0, 1, 0],
        [0, 4, 0],
    )
    assert found["abandoned_wait"] == [0, 0, 900]
    assert found["overtime"] == [(90 + 500 + 1) - 100, 0]


def test_at_closing_the_agents_on_duty_clear_the_line():
    centre = centre_of({"p": "a, b, c"}, 3, "opening_hours: [{opens: '00:00', closes: '00:01:40'}]")
    found = play(centre, [1, 0, 0], [(90, "a", 30), (95, "a", 10)])
    assert (found["answered_wait"][0], found["busy"]) == (25, [10, 0, 0])
    assert found["overtime"] == [0, 30, 0]


def test_a_threshold_holds_agents_back_for_other_queues():
    centre = centre_of({"p": "a, b, c"}, rest="routing: {threshold_priority: {thresholds: {b: 1}}}")
    # At 1 only one agent is idle. At 10 still one. At 22 both are.
    assert play(centre, [2], [(0, "a", 10), (1, "b", 5), (2, "a", 20)])["answered_wait"] == [0, 21, 0]


def test_callers_who_hung_up_count_in_no_line_under_queue_ratios():
    centre = centre_of({"p": "a, b, c"}, rest="routing: {queue_ratio: {queue_ratios: {a: 0.5, b: 0.5}}}")
    # At 10, a has one caller left of three, and b has two.
    calls = [(0, "c", 10), (1, "a", 5), (2, "a", 5, 3), (3, "a", 5, 3), (4, "b", 5), (5, "b", 5)]
    assert play(centre, [1], calls)["answered_wait"] == [15 - 1, (10 - 4) + (20 - 5), 0]


def test_a_pool_that_route_to_leaves_out_takes_only_waiting_calls():
    centre = centre_of({"own": "a", "other": "b, a, c"}, routes={"a": "own"})
    found = play(centre, [1, 1], [(0, "a", 50), (1, "a", 5), (2, "b", 8)])
    assert found["answered_wait"] == [10 - 1, 0, 0]


def plain_simulation(skills, rule, weights, staffing, calls):
    """The model as written, with an event for everything. `skills` is [pool][(queue, priority, delay)]."""
    pools = range(len(skills))
    order = sorted(pools, key=lambda pool: len(skills[pool]))
    able = {
        queue: [(pool, delay) for pool in order for name, _, delay in skills[pool] if name == queue] for queue in "abc"
    }
    lines, busy, staff = {queue: [] for queue in "abc"}, [0] * len(skills), [0] * len(skills)
    waits = {outcome: dict.fromkeys("abc", 0.0) for outcome in ("answered_wait", "abandoned_wait")}
    events = [(period * PERIOD, 0, "staff", period) for period in range(len(staffing[0]))]
    events += [(call[0], 1, "arrive", call) for call in calls]
    heapq.heapify(events)

    def idle(pool):
        return max(staff[pool] - busy[pool], 0)

    def allowed(queue):
        return rule != "threshold" or sum(idle(pool) for pool, _ in able[queue]) > weights[queue]

    def start(queue, pool, now):
        call = lines[queue].pop(0)
        waits["answered_wait"][queue] += now - call[0]
        busy[pool] += 1
        heapq.heappush(events, (now + call[2], 1, "end", pool))

    def offer(queue, now):
        while lines[queue] and allowed(queue):
            choices = [pool for pool, delay in able[queue] if idle(pool) and lines[queue][0][0] + delay <= now]
            if not choices:
                return
            start(queue, max(choices, key=idle) if rule == "ratio" else choices[0], now)

    def come_free(pool, now):
        seen = [
            skill
            for skill in skills[pool]
            if lines[skill[0]] and lines[skill[0]][0][0] + skill[2] <= now and allowed(skill[0])
        ]
        if idle(pool) and seen:
            waiting = sum(map(len, lines.values()))
            by_ratio = max(seen, key=lambda skill: len(lines[skill[0]]) - weights[skill[0]] * waiting)
            by_priority = min(seen, key=lambda skill: (skill[1], lines[skill[0]][0][0]))
            start((by_ratio if rule == "ratio" else by_priority)[0], pool, now)

    overtime, now = [0.0] * len(skills), 0
    heapq.heappush(events, (len(staffing[0]) * PERIOD, 0, "horizon", None))
    while events:
        for pool in pools:
            on_phones = staff[pool] * (now < len(staffing[0]) * PERIOD)
            overtime[pool] += max(busy[pool] - on_phones, 0) * (events[0][0] - now)
        now, _, kind, what = heapq.heappop(events)
        if kind == "arrive":
            lines[what[1]].append(what)
            heapq.heappush(events, (now + what[3], 1, "leave", what))
            for _, delay in able[what[1]]:
                heapq.heappush(events, (now + delay, 2, "seen", what))
        elif kind == "leave" and what in lines[what[1]]:
            lines[what[1]].remove(what)
            waits["abandoned_wait"][what[1]] += what[3]
        elif kind == "end":
            busy[what] -= 1
            come_free(what, now)
        elif kind == "staff":
            before, staff = staff, [agents[what] for agents in staffing]
            for pool in order:
                for _ in range(staff[pool] - before[pool]):
                    come_free(pool, now)
        for queue in "abc":
            offer(queue, now)
    return {outcome: list(totals.values()) for outcome, totals in waits.items()} | {"overtime": overtime}


@pytest.mark.slow
@settings(max_examples=300)
@given(st.integers(0, 2**32), st.sampled_from(["static", "threshold", "ratio"]), st.booleans())
def test_random_traces_agree_with_a_plain_simulator(seed, rule, delays):
    random = np.random.default_rng(seed)
    names = [random.permutation(list("abc"))[:count] for count in (3, *random.integers(1, 4, 2))]
    # With both, the order in which several lines are offered at one moment is not defined.
    delays = delays and rule != "threshold"
    skills = [[(str(name), random.integers(2), random.choice([0, 3, 11]) * delays) for name in own] for own in names]
    weights = {"a": 0.25, "b": 0.5, "c": 0.25} if rule == "ratio" else {"a": 0, "b": 1, "c": 2}
    routing = {
        "static": "",
        "threshold": f"threshold_priority: {{thresholds: {weights}}}",
        "ratio": f"queue_ratio: {{queue_ratios: {weights}}}",
    }
    pools = {
        f"p{number}": ", ".join(
            f"{{queue: {name}, delay: {delay}s, {f'priority: {rank}' * (rule != 'ratio')}}}"
            for name, rank, delay in own
        )
        for number, own in enumerate(skills)
    }
    staffing = random.integers(0, 4, (3, 3)).tolist()
    # Multiples of 2**-6 are exact both as floats and in microseconds. Each kind of event gets its own remainder.
    arrivals = np.sort(random.choice(3 * PERIOD * 64, 60, replace=False)) / 64 + random.integers(1, 10_000, 60) * 1e-6
    calls = [
        (
            float(arrival),
            str(random.choice(list("abc"))),
            math.ceil(random.lognormal(2.5, 1.2) * 64) / 64,
            random.exponential(40) + 0.01,
        )
        for arrival in arrivals
    ]
    found = play(centre_of(pools, 3, f"routing: {{{routing[rule]}}}"), staffing, calls)
    found["overtime"] = np.reshape(found["overtime"], (3, -1)).sum(axis=1).tolist()
    for outcome, expected in plain_simulation(skills, rule, weights, staffing, calls).items():
        assert found[outcome] == pytest.approx(expected, abs=0.03)  # each wait is rounded to a millisecond
