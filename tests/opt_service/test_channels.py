"""Plans with chats, deferred work, transfers, redials and full lines."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

from opt_service.staffing.centre import Centre
from opt_service.staffing.separate_queues import SeparateQueues
from skillmix import erlang
from skillmix.v1 import optimization_pb2 as results
from skillmix.v1 import simulation_pb2_grpc
from skillmix_client import Client, InvalidInput, ServiceError, load_problem, solve_options
from tests.support import exact
from tests.support.centres import exponential, problem, schedule
from tests.support.exact import assert_covers
from tests.support.processes import ROOT

PRECISION = results.Precision(share_tolerance=0.01, wait_tolerance=0.04)
LINES = f"""
queues:
  - {{name: a, calls_per_hour: 200, handle_time: {exponential("3m")}, transfers: [{{to: b, share: 25%}}]}}
  - {{name: b, handle_time: {exponential("6m")}}}
pools: [{{name: a, cost_per_hour: 1, skills: [a]}}, {{name: b, cost_per_hour: 1, skills: [b]}}]
targets: [{{queues: [a], delayed: {{at_most: 20%}}}}, {{queues: [b], delayed: {{at_most: 36%}}}}]
"""


def alone(keys, rest, calls="calls_per_hour: 240"):
    return problem(f"""
queues: [{{name: a, {calls}, handle_time: {exponential("3m")}, {keys}}}]
pools: [{{name: a, cost_per_hour: 1, skills: [a]}}]
{rest}
""")


@pytest.mark.parametrize("method", ["auto", "published"])
def test_each_line_of_a_tandem_gets_its_erlang_c_staffing(client, method):
    plan = client.solve(problem(LINES), solve_options(method=method, precision=PRECISION))
    assert ([entry.agents[0] for entry in plan.staffing], plan.erlang_c.cost) == ([14, 7], 21)
    assert (plan.queues[1].calls[0], plan.queues[1].attempts[0]) == (0, pytest.approx(50, rel=0.02))


def test_load_that_is_passed_on_must_fit_too(client):
    plan = client.assess(problem(LINES), schedule(a=14, b=5), runs=32)
    assert (plan.outcome, [queue.unstable for queue in plan.queues]) == (results.OUTCOME_UNSTABLE, [False, True])


def test_chats_without_slowdown_are_calls_on_three_times_the_agents(client):
    places = exact.fewest(lambda places: places > 12 and exact.erlang_c(places, 12) <= 0.1)
    plan = client.solve(
        alone("concurrency: 3", "targets: [{delayed: {at_most: 10%}}]"), solve_options(precision=PRECISION)
    )
    assert plan.cost == plan.erlang_c.cost == -(-places // 3)


def test_a_full_line_blocks_and_that_is_no_hang_up_and_no_wait(client):
    targets = (
        "targets: [{blocked: {at_most: 1%}}, {service_level: {at_least: 9%, within: 1h}}, {abandoned: {at_most: 1%}}]"
    )
    centre = alone("max_waiting: 5", f"{targets}\npenalties: [{{per_blocked: 2}}]", "calls_per_hour: 168")
    plan = client.assess(centre, schedule(a=12), runs=640)
    assert_covers(plan.targets[0], 0.00948)
    assert_covers(plan.penalties, 2 * 168 * 0.00948)
    assert (plan.targets[1].estimate, plan.targets[2].estimate) == (pytest.approx(1 - plan.targets[0].estimate), 0)
    assert erlang.blocked(*np.array([[12.0], [8.4], [5]])) == pytest.approx(0.00948, abs=5e-6)


def test_work_left_at_the_end_is_reported_and_paid(client):
    """Nobody is there for a backlog of 120 and 30 more, each of three minutes."""
    rest = "horizon: {period: 1h, periods: 2}\ntargets: [{mean_wait: {at_most: 3h}}]"
    plan = client.assess(alone("deferred: true, backlog: 120", rest, "calls: [30, 0]"), schedule(a=[0, 0]), runs=3_200)
    assert plan.queues[0].backlog == pytest.approx([150, 150], abs=4 * (30 / 3_200) ** 0.5)
    assert plan.overtime == pytest.approx(1.5 * 150 / 20, abs=4 * 1.5 / 20 * (180 / 3_200) ** 0.5)
    assert_covers(plan.targets[0], (120 * 7_200 + 30 * 5_400) / 150)


def test_the_usual_practice_sizes_deferred_work_by_each_days_workload():
    """The night's 80 and the day's 120 are ten hours of work, in four open hours."""
    rest = "horizon: {period: 2h, periods: 4}\nopening_hours: [{opens: '04:00', closes: '08:00'}]"
    centre = Centre(
        alone("deferred: true", f"{rest}\ntargets: [{{mean_wait: {{at_most: 3h}}}}]", "calls: [40, 40, 100, 20]")
    )
    assert SeparateQueues(centre, centre.cheapest_pools()).agents.tolist() == [[0, 0, 3, 3]]


@pytest.mark.parametrize(("name", "saving"), [("channels", 0.1), ("two-lines", 0.05)])
def test_the_examples_beat_separate_teams(client, name, saving):
    plan = client.solve(load_problem(ROOT / f"examples/{name}.yaml"), solve_options(precision=PRECISION))
    assert (plan.outcome, plan.erlang_c.verdict) == (results.OUTCOME_MET, results.VERDICT_MET)
    assert plan.erlang_c.saving > saving


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (f"deferred: true, patience: {exponential('1m')}", "patience: has no meaning for deferred work"),
        ("deferred: true, concurrency: 2", "concurrency: has no meaning for deferred work"),
        ("deferred: true, max_waiting: 2", "max_waiting: has no meaning for deferred work"),
        ("deferred: true, backlog: 2", "needs a horizon"),
        ("backlog: 2", "is for deferred work"),
        ("concurrency: 11", "over the limit of 10"),
        ("concurrency: 3, slowdown: [1, 2]", "has 2 entries"),
        ("slowdown: [1]", "is for chats"),
        (f"redial: {{share: 50%, after: {exponential('1m')}}}", "needs patience or max_waiting"),
        ("max_waiting: 2, redial: {share: 50%}", "redial.after: is missing"),
        ("transfers: [{to: a, share: 100%}]", "no contact ever leaves the loop through 'a'"),
        ("transfers: [{to: a, share: 99%}]", "more than the limit of 20 visits"),
        ("transfers: [{to: a, share: 60%}, {to: a, share: 60%}]", "add up to 120%"),
        ("transfers: [{to: b, share: 60%}]", "no queue"),
        ("", "none of its queues has max_waiting"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(client, keys, words):
    with pytest.raises(InvalidInput, match=words):
        client.solve(alone(keys, "targets: [{blocked: {at_most: 1%}}]"))


@pytest.mark.parametrize("refuses", [True, False])
@pytest.mark.slow
def test_a_simulator_too_old_for_the_model_is_never_believed(fleet, simulator, evaluate, refuses):
    """The first release refuses a stream version that it does not know. Else it would ignore the new keys."""

    class FirstRelease(simulation_pb2_grpc.SimulationServiceServicer):
        def Evaluate(self, request, context):
            if refuses and request.stream_version:
                context.abort(grpc.StatusCode.FAILED_PRECONDITION, f"version 1, not {request.stream_version}")
            request.model.queues[0].ClearField("concurrency")
            return evaluate(request)

    old = grpc.server(ThreadPoolExecutor(4))
    simulation_pb2_grpc.add_SimulationServiceServicer_to_server(FirstRelease(), old)
    address = f"127.0.0.1:{old.add_insecure_port('127.0.0.1:0')}"
    old.start()
    centre = alone("concurrency: 3", "targets: [{delayed: {at_most: 90%}}]")
    only, mixed = fleet.optimizer(address), fleet.optimizer(f"{address},{simulator.address}")
    try:
        with Client(only.address) as client, pytest.raises(ServiceError, match="too old"):
            client.assess(centre, schedule(a=5), runs=64)
        with Client(mixed.address) as client:
            assert_covers(client.assess(centre, schedule(a=5), runs=128).targets[0], exact.erlang_c(15, 12))
    finally:
        old.stop(0)
