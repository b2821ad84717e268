"""Whole solves, on problems whose best plan follows from a formula or is on record."""

import math
from itertools import product

import pytest
from hypothesis import given, settings

from skillmix.v1 import optimization_pb2 as results
from skillmix.v1.optimization_pb2 import OUTCOME_MET, OUTCOME_MISSED, OUTCOME_NO_PLAN, Precision
from skillmix_client import load_problem, solve_options
from tests.support import exact
from tests.support.centres import DAY, ROUGH, TARGET, exponential, one_queue, problem, schedule
from tests.support.processes import ROOT
from tests.support.strategies import problems


def agents_of(plan):
    return {entry.pool: list(entry.agents) for entry in plan.staffing}


def erlang_staffing(rate, handle_time=180):
    return exact.fewest(lambda agents: exact.service_level(agents, rate, handle_time, 20) >= 0.8)


@pytest.mark.parametrize(("rate", "method"), [(1, "auto"), (1, "published"), (200, "auto")])
def test_one_queue_gets_its_erlang_c_staffing(client, rate, method):
    plan = client.solve(one_queue(rate, "180s"), solve_options(method=method))
    assert (plan.outcome, agents_of(plan)) == (OUTCOME_MET, {"agents": [erlang_staffing(rate)]})
    assert plan.erlang_c.cost == plan.cost


def test_two_thousand_agents(client):
    plan = client.solve(one_queue(30_000, "240s", "5m", "targets: [{abandoned: {at_most: 2%}}]"))
    assert agents_of(plan)["agents"] == [
        exact.fewest(lambda agents: agents > 1_950 and exact.erlang_a(agents, 30_000, 240, 300)["abandoned"] <= 0.02)
    ]


def test_penalties_alone(client):
    costs = {agents: agents + 5 * exact.erlang_c(agents, 10) * 10 / (agents - 10) for agents in range(11, 30)}
    plan = client.solve(one_queue(200, "180s", rest="penalties: [{per_waiting_hour: 5}]"))
    best = min(costs, key=costs.get)
    assert agents_of(plan)["agents"] == [best]
    assert abs(plan.cost - costs[best]) <= plan.penalties.high - plan.penalties.low


def test_penalties_and_targets_in_one_problem(client):
    """Each queue has a pool of its own: the penalty sets one, and the target the other."""
    centre = problem(f"""
queues:
  - {{name: a, calls_per_hour: 200, handle_time: {exponential("3m")}}}
  - {{name: b, calls_per_hour: 200, handle_time: {exponential("3m")}}}
pools: [{{name: a, cost_per_hour: 1, skills: [a]}}, {{name: b, cost_per_hour: 1, skills: [b]}}]
targets: [{{queues: [a], delayed: {{at_most: 50%}}}}, {{queues: [b], delayed: {{at_most: 20%}}}}]
penalties: [{{queues: [a], per_waiting_hour: 26}}]
""")
    by_penalty = min(range(11, 30), key=lambda agents: agents + 26 * exact.erlang_c(agents, 10) * 10 / (agents - 10))
    plan = client.solve(centre)
    assert agents_of(plan) == {"a": [by_penalty], "b": [14]}
    assert [target.binding for target in plan.targets] == [False, True]


TWO_POOLS = f"""
queues:
  - {{name: calls, calls_per_hour: 200, handle_time: {exponential("3m")}}}
  - {{name: silent, calls_per_hour: 0, handle_time: {exponential("3m")}}}
pools:
  - {{name: cheap, cost_per_hour: 10, skills: [calls]}}
  - {{name: dear, cost_per_hour: 30, skills: [calls, silent]}}
{TARGET}
"""


@pytest.mark.parametrize(
    ("limits", "dear"),
    [
        ("[]", 0),
        ("[{agents: {cheap: 1}, at_most: 9}]", 5),
        ("[{agents: {dear: 0.75, cheap: -0.25}, at_least: 0}]", 4),
    ],
)
def test_limits_decide_how_many_dear_agents_there_are(client, limits, dear):
    assert agents_of(client.solve(problem(f"{TWO_POOLS}limits: {limits}"))) == {
        "cheap": [14 - dear],
        "dear": [dear],
    }


def test_a_limit_can_call_for_more_agents_than_any_call_needs(client):
    assert agents_of(client.solve(problem(TWO_POOLS + "limits: [{agents: {dear: 1}, at_least: 500}]"))) == {
        "cheap": [0],
        "dear": [500],
    }


@pytest.mark.parametrize(
    ("limits", "named", "spared"),
    [
        (
            "[{agents: {dear: 1}, at_least: 5}, {agents: {cheap: 1}, at_most: 50}, {agents: {dear: 1}, at_most: 4}]",
            ["limits[0]", "limits[2]"],
            "limits[1]",
        ),
        ("[{agents: {dear: 2}, at_least: 3, at_most: 3}]", ["limits[0]"], "keep up"),
        ("[{agents: {dear: 1, cheap: 1}, at_most: 10}]", ["limits[0]", "never hang up"], "limits[1]"),
    ],
)
def test_contradictions_are_named_without_a_simulation(client, limits, named, spared):
    plan = client.solve(problem(f"{TWO_POOLS}limits: {limits}"))
    assert (plan.outcome, plan.simulated_calls, len(plan.staffing)) == (OUTCOME_NO_PLAN, 0, 0)
    assert all(name in plan.cause for name in named)
    assert spared not in plan.cause


@pytest.mark.parametrize("method", ["auto", "published"])
def test_targets_beyond_the_limits_give_the_closest_plan_and_the_cause(client, method):
    plan = client.solve(
        problem(TWO_POOLS + "limits: [{agents: {dear: 1, cheap: 1}, at_most: 12}]"),
        solve_options(method=method),
    )
    assert (plan.outcome, sum(entry.agents[0] for entry in plan.staffing)) == (OUTCOME_MISSED, 12)
    assert not plan.targets[0].met
    assert "limits[0]" in plan.cause


def test_no_calls_need_no_agents(client):
    for calls in (0, [0, 0]):
        plan = client.solve(one_queue(calls, "3m"))
        assert (plan.outcome, plan.cost, plan.targets[0].verdict) == (
            OUTCOME_MET,
            0,
            results.VERDICT_NOTHING_TO_MEET,
        )


def test_an_occupancy_target_and_shrinkage(client):
    """10 Erlangs at 75% need 14 agents, and at 30% shrinkage those are 20 people."""
    plan = client.solve(one_queue(200, "3m", rest="targets: [{occupancy: {at_most: 75%}}]", pool="shrinkage: 30%"))
    assert (list(plan.staffing[0].agents), list(plan.staffing[0].scheduled), plan.cost) == ([14], [20], 20)


def long_periods(calls, rest):
    """Periods of a day, and calls of a few minutes: each period is as good as steady."""
    return problem(f"""
horizon: {{period: 24h, periods: {len(calls)}}}
queues: [{{name: calls, calls: {[24 * rate for rate in calls]}, handle_time: {exponential("3m")}}}]
pools: [{{name: agents, cost_per_hour: 1, skills: [calls]}}]
targets: [{{per: 24h, service_level: {{at_least: 80%, within: 20s}}}}]
overtime_pay: 0%
{rest}
""")


def test_each_day_of_a_long_horizon_gets_its_own_staffing(client):
    plan = client.solve(long_periods([200, 100, 50], ""))
    assert agents_of(plan)["agents"] == [erlang_staffing(rate) for rate in (200, 100, 50)]


def test_a_large_day_without_hang_ups_keeps_out_of_overload(client):
    rest = f"{TARGET[:-1]}, {{per: 1h, service_level: {{at_least: 50%, within: 20s}}}}]"
    plan = client.solve(one_queue([2_000, 4_000, 4_000, 3_000], "3m", rest=rest))
    assert plan.outcome == OUTCOME_MET
    assert plan.cost <= plan.erlang_c.cost


def test_a_day_leaves_no_line_to_the_next(client):
    """Callers who never hang up could be left waiting all evening, which the morning would pay for."""
    day = [300] * 10 + [0] * 14
    rest = "targets: [{per: 24h, service_level: {at_least: 80%, within: 20s}}]"
    plan = client.solve(one_queue(day + day[:12], "3m", rest=rest))
    assert plan.outcome == OUTCOME_MET
    assert plan.cost <= plan.erlang_c.cost


def test_shifts_get_the_cheapest_cover_within_their_caps(client):
    shifts = """shifts:
  - {name: long, length: 48h, starts: ["00:00"], max_people_per_day: 6}
  - {name: short, length: 24h, starts: ["00:00"], premium: 50%}"""
    needed = [erlang_staffing(rate) for rate in (100, 200, 50)]
    best = min(
        48 * (first + second)
        + 36 * sum(max(need - have, 0) for need, have in zip(needed, (first, first + second, second), strict=True))
        for first, second in product(range(7), repeat=2)
    )
    plan = client.solve(long_periods([100, 200, 50], shifts))
    assert (plan.outcome, plan.cost) == (OUTCOME_MET, best)
    on_duty = [0, 0, 0, 0]
    for shift in plan.shifts:
        for later in range(2 if shift.shift == "long" else 1):
            on_duty[list(plan.periods).index(shift.start) + later] += shift.agents
    assert on_duty[:3] == agents_of(plan)["agents"]
    assert client.assess(long_periods([100, 200, 50], shifts), plan, runs=2).cost == best


def test_a_target_in_hours_that_no_shift_covers_names_them(client):
    plan = client.solve(problem(DAY + "shifts: [{name: late, length: 2h, starts: ['09:00']}]"))
    assert plan.outcome == OUTCOME_NO_PLAN
    assert "No shift covers 08:00-09:00" in plan.cause


def test_limits_hold_only_while_open(client):
    rest = f"{TARGET}\nopening_hours: [{{opens: '08:00', closes: '10:00'}}]"
    rest += "\nlimits: [{agents: {agents: 1}, at_least: 9}]"
    assert agents_of(client.solve(one_queue([20, 20, 0], "3m", rest=rest))) == {"agents": [9, 9, 0]}


def test_a_time_limit_gives_a_tested_plan_and_says_so(client):
    centre = load_problem(ROOT / "problems/day-4x6.yaml")
    plan = client.solve(centre, solve_options(time_limit=2))
    assert (plan.outcome, plan.search.time_limited) == (OUTCOME_MET, True)
    assert "time limit" in plan.warnings[0]
    for target in client.assess(centre, plan, runs=640).targets:
        assert target.estimate + (target.high - target.low) >= target.bound - target.tolerance


def test_a_solve_repeats_and_an_earlier_plan_saves_work(client):
    assert client.solve(problem(DAY), ROUGH) == client.solve(problem(DAY), ROUGH)
    hourly = "targets: [{service_level: {at_least: 80%, within: 20s}, per: 1h}]"  # so that no hour can be given up
    today, busier = (one_queue([400, calls, 900, 500] * 4, "3m", "4m", hourly) for calls in (700, 760))
    cold, warm = client.solve(busier), client.solve(busier, solve_options(start=client.solve(today)))
    assert (warm.outcome, warm.cost) == (OUTCOME_MET, pytest.approx(cold.cost, rel=0.01))
    assert warm.simulated_calls < 0.8 * cold.simulated_calls


@pytest.mark.parametrize("agents", [0, 36, 500])
def test_a_start_far_off_does_no_harm(client, agents):
    plan = client.solve(one_queue([900, 900], "3m", "1h"), solve_options(start=schedule(agents=[agents] * 2)))
    assert plan.outcome == OUTCOME_MET
    assert plan.cost <= plan.erlang_c.cost


def test_the_default_method_reaches_the_best_known_cost_of_a_banks_day(client):
    centre = load_problem(ROOT / "problems/bank-shifts.yaml")
    plan = client.solve(centre)
    assert plan.cost <= 1.01 * 13_644
    assert client.assess(centre, plan, runs=3_200).outcome == OUTCOME_MET


@pytest.mark.parametrize(("name", "optimum"), [("paper-cost-2", 220.82), ("paper-targets-5", 202)])
def test_the_published_method_ends_near_the_optimum(client, name, optimum):
    plan = client.solve(load_problem(ROOT / f"problems/{name}.yaml"), solve_options(method="published"))
    assert (plan.outcome, plan.cost) == (OUTCOME_MET, pytest.approx(optimum, rel=0.02))
    assert "probability" in plan.search.guarantee


@settings(max_examples=8)
@given(problems())
def test_any_sound_problem_gets_a_verdict_that_its_figures_bear_out(client, centre):
    plan = client.solve(
        centre, solve_options(time_limit=3, precision=Precision(share_tolerance=0.02, wait_tolerance=0.1))
    )
    assert math.isfinite(plan.cost)
    assert bool(plan.cause) == (plan.outcome != OUTCOME_MET)
    assert not any(warning.startswith("The plan breaks") for warning in plan.warnings)
    for target in plan.targets if plan.outcome == OUTCOME_MET else []:
        beyond = target.bound - target.low if target.measure == "service_level" else target.high - target.bound
        assert beyond <= target.tolerance
