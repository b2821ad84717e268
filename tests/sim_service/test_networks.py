"""Networks of contacts: exact values, and random centres against a plain simulator."""

import math
import random

import numba
import numpy as np
import pytest

from sim_service.kernel import state
from sim_service.kernel.draw import BACKLOG_STREAMS, CALLER_STREAMS, draw, first_place
from sim_service.kernel.event_loop import follow_ups
from sim_service.kernel.random import new_stream, quantile
from sim_service.prepared_model import PreparedModel
from sim_service.quantile_tables import QuantileTables
from skillmix.demand import moments
from skillmix.v1.simulation_pb2 import Staffing
from tests.sim_service.plain_network import Contact, PlainNetwork
from tests.support.centres import exponential, problem, request
from tests.support.exact import assert_near

BATCHES = 40


def queue(name, rate, handle_time, rest=""):
    own = "" if rate is None else f"calls_per_hour: {rate}, "
    return f"{{name: {name}, {own}handle_time: {exponential(handle_time)}, {rest}}}"


CHAT = f"patience: {exponential('1m')}, concurrency: 3"
# From the balance equations. Each case has its queues, each pool's skills and agents, and values by queue.
CASES = {
    "chat": ([queue("a", 240, "3m", CHAT)], {"a": 5}, [{"delayed": 0.18212, "abandoned": 0.05033, "wait": 3.020}]),
    "chat, slowed": (
        [queue("a", 240, "3m", f"{CHAT}, slowdown: [1, {7 / 6}, {4 / 3}]")],
        {"a": 5},
        [{"delayed": 0.42471, "abandoned": 0.15547, "wait": 9.328}],
    ),
    "e-mail between calls": (
        [queue("a", 120, "3m"), queue("b", 60, "3m", "deferred: true")],
        {"b, a": 10},
        [{"delayed": 0.10130}, {"wait": 352.0}],
    ),
    "transfers": (
        [queue("a", 200, "3m", "transfers: [{to: b, share: 25%}]"), queue("b", None, "6m")],
        {"a": 14, "b": 7},
        [{"delayed": 0.17413, "wait": 7.836}, {"attempts": 50, "delayed": 0.32415, "wait": 58.347}],
    ),
    "a loop": (
        [queue("a", 160, "3m", f"transfers: [{{to: a, share: 20%, after: {exponential('10m')}}}]")],
        {"a": 13},
        [{"attempts": 200, "delayed": 0.28527, "wait": 17.116}],
    ),
    "redials": (
        [queue("a", 200, "3m", f"patience: {exponential('2m')}, redial: {{share: 50%, after: {exponential('10m')}}}")],
        {"a": 10},
        [{"attempts": 220.515, "delayed": 0.60916, "abandoned": 0.18607}],
    ),
    "a full line": ([queue("a", 252, "2m", "max_waiting: 5")], {"a": 12}, [{"blocked": 0.00948}]),
}


@pytest.mark.parametrize("case", CASES)
def test_exact_values(evaluate, case):
    queues, pools, expected = CASES[case]
    listed = ", ".join(f"{{name: p{number}, skills: [{skills}]}}" for number, skills in enumerate(pools))
    centre = problem(f"queues: [{', '.join(queues)}]\npools: [{listed}]")
    response = evaluate(request(centre, list(pools.values()), seeds=10 * BATCHES, batches=BATCHES))

    def of(name, number):
        return np.reshape(getattr(response, name), (BATCHES, len(queues), -1))[:, number]

    for number, values in enumerate(expected):
        calls = of("attempts", number)[:, 0]
        ratios = {
            "attempts": (calls, 10 * response.steady_run.length.ToSeconds() / 3_600),
            "delayed": (calls - of("answered", number)[:, 0], calls),
            "abandoned": (of("abandoned", number).sum(axis=1), calls),
            "blocked": (of("blocked", number)[:, 0], calls),
            "wait": ((of("answered_wait_ms", number) + of("abandoned_wait_ms", number)).sum(axis=1) / 1e3, calls),
        }
        for name, value in values.items():
            assert_near(*ratios[name], value)


def test_mean_agents_are_whole_on_each_day(evaluate):
    """18 people at 30% are 13 agents on 60% of days, and 12 on the rest."""
    work = request(
        problem(f"queues: [{queue('a', 200, '3m')}]\npools: [{{name: p, skills: [a]}}]"), seeds=800, batches=BATCHES
    )
    work.staffings.append(Staffing(mean_agents=[12.6]))
    response = evaluate(work)
    assert_near(np.reshape(response.answered, (BATCHES, 2))[:, 1], response.arrived, 0.35092)


@numba.njit
def _draw(centre, demand, seed, total):
    return draw(centre, demand, seed, first_place(centre), total)


@numba.njit
def _new_stream(seed, place):
    return new_stream(seed, place)


@numba.njit
def _bits(stream, purpose, stage, tries):
    return follow_ups.bits_for(stream, purpose, stage, tries)


@numba.njit
def _quantile(tables, curves, bits):
    return quantile(tables, curves[0], bits)


class KernelRandom:
    """The simulator's random numbers, so that both have the same contacts. All times here are exponential."""

    def __init__(self):
        self._tables, self._curve = QuantileTables().array(), np.zeros(1, state.QUANTILE_TABLE)

    def bits(self, stream, purpose, stage, tries):
        return _bits(np.uint64(stream), getattr(follow_ups, purpose.upper()), stage, tries)

    def time(self, distribution, bits):
        return moments(distribution)[0] * 1e6 * _quantile(self._tables, self._curve, np.uint32(bits))

    def handle_time(self, distribution, bits):
        return float(np.float32(_quantile(self._tables, self._curve, np.uint32(bits)))) * (
            moments(distribution)[0] * 1e6
        )


def random_network(chance):
    """Four hours, of which the third may be closed."""
    pick, closes, queues = chance.choice, chance.random() < 0.5, []
    for name in "abcd":
        kind = pick(["call", "chat", "work"])
        keys = [f"calls: {[pick([4, 25]) * (kind == 'work' or not closes or hour != 2) for hour in range(4)]}"]
        if kind == "work":
            keys += ["deferred: true", f"backlog: {pick([0, 6])}"]
        elif chance.random() < 0.8:
            keys.append(
                pick(
                    [
                        f"patience: {exponential('5m')}",
                        "max_waiting: 1",
                        f"max_waiting: 3, patience: {exponential('9m')}",
                    ]
                )
            )
            keys += [f"redial: {{share: 60%, after: {exponential('20m')}}}"] * pick([0, 1])
        if kind == "chat":
            keys.append(pick(["concurrency: 2", "concurrency: 3, slowdown: [1, 1.3, 1.7]"]))
        onward = [
            f"{{to: {pick('abcd')}, share: 20%, {pick(['', 'after: ' + exponential('30m')])}}}"
            for _ in range(pick([0, 1, 2]))
        ]
        queues.append(
            f"{{name: {name}, handle_time: {exponential('6m')}, transfers: [{', '.join(onward)}], {', '.join(keys)}}}"
        )
    rule = pick(["", "delays", "routing: {queue_ratio: {}}", "routing: {threshold_priority: {thresholds: {a: 1}}}"])

    def skills(names):
        return ", ".join(f"{{queue: {name}, delay: {pick([0, 97]) * (rule == 'delays')}s}}" for name in names)

    pools = [f"{{name: p{size}, skills: [{skills(chance.sample('abcd', size))}]}}" for size in (4, 2, 3)]
    hours = "opening_hours: [{opens: '00:00', closes: '02:00'}, {opens: '03:00', closes: '04:00'}]" * closes
    text = f"horizon: {{period: 1h, periods: 4}}\nqueues: [{', '.join(queues)}]\npools: [{', '.join(pools)}]\n{hours}\n"
    return problem(text + rule.replace("delays", "")), [[chance.randrange(5) for _ in range(4)] for _ in pools]


def played_plainly(centre, staffing, seed):
    prepared, chance = PreparedModel(request(centre, seeds=1)), KernelRandom()
    workspace, demand = prepared.workspace(2_000)
    end, calls = _draw(workspace, demand, np.uint64(seed), prepared.totals(1, 1).offered[0]), []
    for number, call in enumerate(workspace.calls[1 + len(centre.queues) : end], 1):
        contact = Contact(int(call["queue"]), _new_stream(np.uint64(seed), CALLER_STREAMS + number), call["size_bits"])
        contact.arrival, contact.length = int(call["arrival"]), float(call["size"]) * 360e6
        contact.deadline = int(call["deadline"]) if call["deadline"] < state.NEVER else math.inf
        calls.append(contact)
    waiting = [number for number, own in enumerate(centre.queues) for _ in range(own.backlog)]
    streams = [_new_stream(np.uint64(seed), BACKLOG_STREAMS + place) for place in range(len(waiting))]
    backlog = [
        Contact(own, stream, chance.bits(stream, "visit", 0, 0)[0])
        for own, stream in zip(waiting, streams, strict=True)
    ]
    plain = PlainNetwork(centre, chance, staffing, prepared.is_open.tolist())
    plain.play(backlog, calls)
    return plain


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_random_networks_give_a_plain_simulators_counts(evaluate, first):
    for seed in range(first, first + 40):
        centre, staffing = random_network(random.Random(seed))
        response, plain = evaluate(request(centre, staffing, seeds=[seed])), played_plainly(centre, staffing, seed)
        found = {}
        for name in (
            "attempts",
            "blocked",
            "unfinished",
            "stranded",
            "answered",
            "abandoned",
            "answered_wait_ms",
            "abandoned_wait_ms",
            "busy_ms",
            "overtime_ms",
        ):
            rows = 3 if name in ("busy_ms", "overtime_ms") else 4
            found[name] = np.reshape(getattr(response, name), (rows, 4, -1)).sum(axis=2)
            expected = np.array([[plain.counts[name, row, period] for period in range(4)] for row in range(rows)])
            # Times are rounded to milliseconds, each contact's by itself.
            assert found[name] == pytest.approx(expected, abs=30 * name.endswith("_ms")), (seed, name)
        assert (
            found["attempts"] == sum(found[name] for name in ("answered", "abandoned", "blocked", "stranded"))
        ).all()
        for number, work in plain.brought.items():
            assert not work or plain.worked[number] == pytest.approx(work, rel=1e-6), "work was lost, or done twice"


@pytest.mark.parametrize(
    ("routing", "skills"),
    [
        ("static_priority: {}", "b, a"),
        ("static_priority: {}", "{queue: b, priority: 1}, {queue: a, priority: 1}"),
        ("threshold_priority: {thresholds: {b: 2, a: 1}}", "b, a"),
        ("queue_ratio: {queue_ratios: {a: 30%, b: 70%}, idleness_ratios: {x: 80%, y: 20%}}", "b, a"),
    ],
)
def test_on_plain_calls_both_loops_give_the_same_counts(evaluate, routing, skills):
    centre = problem(f"""
horizon: {{period: 1h, periods: 3}}
queues:
  - {{name: a, calls: [90, 150, 60], handle_time: {exponential("4m")}, patience: {exponential("3m")}, route_to: [y]}}
  - {{name: b, calls: [60, 30, 80], handle_time: {exponential("3m")}}}
pools: [{{name: x, skills: [{skills}]}}, {{name: y, skills: [a, {{queue: b, delay: 20s}}]}}]
routing: {{{routing}}}
""")
    plain = evaluate(request(centre, [4, 2, 5, 6, 9, 3], seeds=50, edges=[20]))
    centre.queues[0].max_waiting = 10**6
    other = evaluate(request(centre, [4, 2, 5, 6, 9, 3], seeds=50, edges=[20]))
    assert (plain.revision, other.revision, other.attempts) == (1, 2, plain.arrived)
    for name in ("answered", "answered_wait_ms", "abandoned", "abandoned_wait_ms", "busy_ms", "overtime_ms", "served"):
        assert getattr(other, name) == getattr(plain, name), name


def test_a_caller_who_always_rings_back_gives_up_in_the_end(evaluate):
    rest = "max_waiting: 0, redial: {share: 100%, after: {deterministic: {mean: 0.001s}}}"
    centre = problem(f"queues: [{queue('a', 10, '3m', rest)}]\npools: [{{name: p, skills: [a]}}]")
    response = evaluate(request(centre, [0], seeds=1))
    assert response.attempts[0] == response.blocked[0] == 200 * response.arrived[0]


def test_a_callers_way_through_the_centre_does_not_depend_on_the_staffing(evaluate):
    """Nobody is lost, and the last hours have no first calls, so all visits are made whoever has to wait."""
    onward = "transfers: [{to: a, share: 20%}, {to: b, share: 30%}]"
    own = f"calls: [100, 100{', 0' * 30}], handle_time: {exponential('3m')}, {onward}"
    centre = problem(f"""
horizon: {{period: 1h, periods: 32}}
queues: [{{name: a, {own}}}, {{name: b, {own}}}]
pools: [{{name: p, skills: [a, b]}}]
""")
    response = evaluate(request(centre, [4] * 32, [40] * 32, seeds=5))
    few, many = np.reshape(response.attempts, (2, 5, 2, 32)).sum(axis=3)
    assert (few == many).all()
