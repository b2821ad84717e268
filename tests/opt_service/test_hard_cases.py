"""Unpaid work, hard limits, time limits and cancelling, and what is said of Erlang C's plan."""

import math
from pathlib import Path

import pytest
from google.protobuf import json_format

from opt_service import planner
from opt_service.progress import Cancelled, ProgressTracker
from opt_service.simulation.connection import Connection
from opt_service.simulation.replicas import Replicas
from skillmix.addresses import Access
from skillmix.v1 import optimization_pb2 as results
from skillmix_client import load_problem, solve_options
from tests.support.centres import TARGET, one_queue, schedule
from tests.support.processes import ROOT

CASES = Path(__file__).with_name("cases")


@pytest.fixture(scope="module")
def replicas(simulator):
    planner.warm_up()
    return Replicas(simulator.address, Access(), 4, 60)


def test_work_after_hours_is_paid_for(client):
    """80 hours of work at 20 an hour cost at least 1,600, whoever does it and when."""
    plan = client.solve(load_problem(CASES / "unpaid-work.yaml"))
    assert plan.outcome == results.OUTCOME_MET
    assert plan.staffing[0].agents[0] in (9, 10)
    assert plan.wages == plan.cost == pytest.approx(160 * plan.staffing[0].agents[0] + plan.overtime)
    assert plan.cost > 1_600


def test_much_overtime_is_warned_of(client):
    """Three agents are busy from the first few minutes on, which leaves 80 - 24 hours at 150% of 20."""
    plan = client.assess(load_problem(CASES / "unpaid-work.yaml"), schedule(team=[3] * 8), runs=3_200)
    error = 30 * (2 * 480 / 3_200) ** 0.5 / 6
    assert 56 * 30 - 4 * error < plan.overtime < 56.3 * 30 + 4 * error
    assert any(warning.startswith("Overtime is 7") for warning in plan.warnings)


class FirstRelease(Connection):
    def evaluate(self, requests, deadline):
        for tag, response in super().evaluate(requests, deadline):
            response.ClearField("overtime_ms")
            response.ClearField("revision")
            yield tag, response


def test_a_simulator_that_counts_no_overtime_is_noticed(replicas):
    plan = planner.solve(
        one_queue([50, 50], "3m"), solve_options(), FirstRelease(replicas, ProgressTracker("test"), False)
    )
    assert (plan.outcome, plan.overtime) == (results.OUTCOME_MET, 0)
    assert any("too old to count overtime" in warning for warning in plan.warnings)


def test_limits_that_are_hard_to_meet_are_not_called_impossible(client):
    plan = client.solve(load_problem(CASES / "hard-limits.yaml"), solve_options(time_limit=20))
    assert plan.outcome == results.OUTCOME_MET or plan.cause.startswith(("The solver gave up", "Time ran out"))


class Looks(ProgressTracker):
    """Is cancelled just as the solve looks for the n-th time."""

    def __init__(self, cancel_at):
        super().__init__("test")
        self.count, self.cancel_at = 0, cancel_at

    def check_cancelled(self):
        self.count += 1
        if self.count == self.cancel_at:
            self.cancelled.set()
        super().check_cancelled()


@pytest.mark.parametrize("look", [1, 5, 30, 200])
def test_a_cancel_stops_a_week_with_limits_at_the_next_look(replicas, look):
    tracker = Looks(cancel_at=look)
    with pytest.raises(Cancelled):
        planner.solve(
            load_problem(CASES / "week-with-limits.yaml"), solve_options(), Connection(replicas, tracker, False)
        )
    assert tracker.count == look


@pytest.mark.parametrize("method", ["auto", "published"])
def test_a_week_with_limits_has_a_tested_plan_when_time_runs_out(client, method):
    plan = client.solve(load_problem(CASES / "week-with-limits.yaml"), solve_options(time_limit=5, method=method))
    assert (plan.outcome, plan.search.time_limited) == (results.OUTCOME_MET, True)
    assert not any(warning.startswith("The plan breaks") for warning in plan.warnings)


def test_no_plan_is_dearer_than_erlang_c_when_that_passes_however_short_the_time(client):
    plan = client.solve(load_problem(ROOT / "problems/everyday-quarter-hours.yaml"), solve_options(time_limit=1))
    assert (plan.outcome, plan.erlang_c.verdict) == (results.OUTCOME_MET, results.VERDICT_MET)
    assert plan.cost <= plan.erlang_c.cost


@pytest.mark.parametrize(
    ("rest", "verdict", "cause"),
    [
        ("", results.VERDICT_MET, ""),
        ("limits: [{agents: {agents: 1}, at_least: 20}]", results.VERDICT_MISSED, "It breaks limits[0]"),
        ("forecast_error: 40%", results.VERDICT_MISSED, "Missed: "),
    ],
)
def test_erlang_c_gets_a_verdict_of_its_own(client, rest, verdict, cause):
    plan = client.assess(one_queue(200, "3m", "1h", f"{TARGET}\n{rest}"), schedule(agents=30), runs=32)
    assert (plan.erlang_c.cost, plan.erlang_c.verdict) == (14, verdict)
    assert plan.erlang_c.cause.startswith(cause)


def test_hours_that_no_shift_covers_are_named_with_their_dates(client):
    plan = client.solve(load_problem(CASES / "uncovered-hours.yaml"))
    assert plan.outcome == results.OUTCOME_NO_PLAN
    assert "No shift covers 2027-01-04 00:00-08:00, 2027-01-04 16:00-24:00" in plan.cause


def test_among_plans_of_one_cost_nobody_works_on_a_day_without_calls(client):
    plan = client.solve(load_problem(CASES / "zero-weekend.yaml"))
    assert plan.outcome == results.OUTCOME_MET
    assert not any(plan.staffing[0].scheduled[5 * 24 :])


@pytest.mark.slow
def test_a_plan_has_one_figure_with_and_without_a_number_of_runs(client):
    centre = load_problem(ROOT / "problems/service-desk.yaml")
    schedule = json_format.Parse((CASES / "service-desk-plan.json").read_text(), results.Schedule())
    ways = {"runs": 2_000}, {"seed": 1}, {"seed": 2, "time_limit": 5}
    first, *others = (client.assess(centre, schedule, **way).targets for way in ways)
    for other in others:
        for one, two in zip(first, other, strict=True):
            assert two.HasField("estimate")
            # Each interval is 4 standard errors wide, so this allows 4 of the difference.
            assert abs(one.estimate - two.estimate) <= math.hypot(one.high - one.low, two.high - two.low)


@pytest.mark.slow
def test_eight_months_get_a_passing_plan_under_a_time_limit(client):
    """One look at its plans is 250 million calls, so they are judged on fewer runs."""
    rest = "targets: [{per: 24h, service_level: {at_least: 80%, within: 20s}}]"
    plan = client.solve(one_queue([1_300] * 24 * 245, "3m", "5m", rest), solve_options(time_limit=30))
    assert (plan.outcome, plan.search.time_limited) == (results.OUTCOME_MET, True)
    assert (plan.warning_notices[0].code, plan.warning_notices[0].setting) == ("search_cut_short", "options.time_limit")
    assert "time limit cut the search short" in plan.warnings[0]


def test_an_hour_with_calls_and_nobody_is_named_and_a_missed_target_is_not_called_met(client):
    """Nobody answers a third of the first window's calls. The second is well staffed, but for one quiet hour."""
    rest = "targets: [{per: 3h, service_level: {at_least: 80%, within: 20s}}]"
    centre = one_queue([100, 100, 100, 100, 5, 100], "1m", "1m", rest)
    plan = client.assess(centre, schedule(agents=[9, 0, 9, 9, 0, 9]), runs=200)
    assert ([target.met for target in plan.targets], plan.given_up) == ([False, True], "")
    assert any("Nobody is on the phones for calls in 09:00-10:00, 12:00-13:00" in warning for warning in plan.warnings)


def test_a_period_with_nothing_but_redials_is_not_given_up(client):
    plan = client.solve(load_problem(CASES / "stray-redials.yaml"))
    assert (plan.staffing[0].agents[2], plan.given_up) == (0, "")


@pytest.mark.parametrize("calls", [1e-9, 0.001])
def test_a_nearly_empty_hour_gets_one_agent(client, calls):
    centre = load_problem(CASES / "nearly-empty-hour.yaml")
    centre.queues[0].calls[0] = calls
    plan = client.solve(centre)
    assert (plan.outcome, plan.staffing[0].agents[0], plan.queues[0].calls[0]) == (results.OUTCOME_MET, 1, calls)
    assert any("too few calls to measure" in warning for warning in plan.warnings)


@pytest.mark.parametrize("method", ["auto", "published"])
def test_a_large_threshold_is_staffed_for(client, method):
    """Its 50 agents stay idle, and 57 are known to pass."""
    plan = client.solve(load_problem(CASES / "large-threshold.yaml"), solve_options(method=method))
    assert plan.outcome == results.OUTCOME_MET
    assert 50 < plan.staffing[0].agents[0] <= 57


def test_thirty_thousand_patterns_get_a_passing_plan_in_a_short_time(client):
    plan = client.solve(load_problem(CASES / "many-patterns.json"), solve_options(time_limit=8))
    assert plan.outcome == results.OUTCOME_MET


def test_running_out_of_time_is_not_called_impossible(client):
    plan = client.solve(load_problem(CASES / "hard-limits.yaml"), solve_options(time_limit=0.1))
    assert plan.outcome != results.OUTCOME_NO_PLAN
