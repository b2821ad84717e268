"""Measures, intervals and verdicts for given plans."""

import math

import numpy as np
import pytest
from scipy import stats

from skillmix.v1 import optimization_pb2 as results
from skillmix_client import InvalidInput
from tests.support import exact
from tests.support.centres import DAY, exponential, one_queue, problem, schedule
from tests.support.exact import assert_covers


def test_every_measure_of_a_queue_with_patience(client):
    level = "service_level: {at_least: 50%, within: 20s"
    targets = f"""targets:
  - {level}}}
  - {level}, ignore_abandoned_within: 10s}}
  - {level}, ignore_abandoned: true}}
  - delayed: {{at_most: 40%}}
  - delayed: {{at_most: 90%, longer_than: 20s}}
  - abandoned: {{at_most: 20%}}
  - mean_wait: {{at_most: 20s}}
  - speed_of_answer: {{at_most: 20s}}
  - occupancy: {{at_most: 85%}}
penalties: [{{per_abandonment: 3, per_waiting_hour: 12}}]"""
    plan = client.assess(one_queue(200, "180s", "120s", targets), schedule(agents=10))
    chain, by_20 = (
        exact.erlang_a(10, 200, 180, 120, within=20, short=10),
        exact.erlang_a(10, 200, 180, 120, 20, 20),
    )
    within, lost = chain["answered_within"], 0.13746
    expected = [within, within / (1 - chain["abandoned_within"]), within / (1 - lost), 0.49685]
    expected += [1 - within - by_20["abandoned_within"], lost, 16.496, chain["speed_of_answer"], 1 - lost]
    for target, value in zip(plan.targets, expected, strict=True):
        assert_covers(target, value)
        assert target.high - target.low <= target.tolerance
    assert [target.met for target in plan.targets] == [True, True, True, False, True, True, True, True, False]
    assert plan.outcome == results.OUTCOME_MISSED
    assert_covers(plan.penalties, 200 * (3 * lost + 12 * 16.496 / 3600))
    assert plan.cost == pytest.approx(10 + plan.penalties.estimate)
    assert plan.pools[0].occupancy[0] == pytest.approx(plan.targets[-1].estimate, abs=0.005)


def test_a_waiting_cost_is_piecewise_linear(client):
    """Erlang C waits beyond t by C exp(-r t) / r on average, with r = 2 agents over 180 seconds."""
    points = "[{wait: 0s, cost: 1}, {wait: 20s, cost: 1}, {wait: 2m, cost: 6}, {wait: 3m, cost: 6}]"
    plan = client.assess(
        one_queue(200, "180s", rest=f"penalties: [{{waiting_cost: {points}}}]"), schedule(agents=12), runs=320
    )
    beyond = [exact.erlang_c(12, 10) * math.exp(-wait / 90) * 90 for wait in (20, 120)]
    assert_covers(plan.penalties, 200 * (1 + 0.05 * (beyond[0] - beyond[1])))
    assert plan.runs == 320


@pytest.mark.parametrize("runs", [8, 32])
@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100(client, runs):
    """With 32 runs the controls are used. Three standard errors of 300 trials are 3.8%."""
    targets = (
        "targets: [{mean_wait: {at_most: 20s}}, {service_level: {at_least: 5%, within: 20s, ignore_abandoned: true}}]"
    )
    truths = 16.496, exact.erlang_a(10, 200, 180, 120, within=20)["answered_within"] / (1 - 0.13746)
    plans = [
        client.assess(one_queue(200, "180s", "120s", targets), schedule(agents=10), runs=runs, seed=seed)
        for seed in range(300)
    ]
    for number, truth in enumerate(truths):
        covered = np.mean([plan.targets[number].low <= truth <= plan.targets[number].high for plan in plans])
        assert abs(covered - 0.95) <= 3 * math.sqrt(0.95 * 0.05 / 300)


def test_a_slow_line_gets_a_longer_warm_up(client):
    """At 98% load one agent forgets an empty start over some 10,000 calls. The wait is 49 handle times."""
    plan = client.assess(one_queue(98, "36s", rest="targets: [{mean_wait: {at_most: 1h}}]"), schedule(agents=1))
    assert plan.outcome == results.OUTCOME_MET
    assert_covers(plan.targets[0], 49 * 36)


@pytest.mark.parametrize("agents", [0, 9, 10])
def test_an_overloaded_steady_plan_is_unstable_and_has_no_wait(client, agents):
    rest = "targets: [{mean_wait: {at_most: 20s}}]\npenalties: [{per_waiting_hour: 1}]"
    plan = client.assess(one_queue(200, "180s", rest=rest), schedule(agents=agents), runs=5)
    assert (plan.outcome, plan.targets[0].verdict, plan.cost) == (
        results.OUTCOME_UNSTABLE,
        results.VERDICT_UNSTABLE,
        agents,
    )
    assert not plan.targets[0].HasField("estimate")
    assert not plan.queues[0].mean_wait.HasField("estimate")


def test_a_queue_that_priorities_starve_is_unstable_though_the_load_fits(client):
    """The load is 3 Erlangs for 5 agents, but the threshold lets `low` start a call only in an empty centre."""
    centre = problem(f"""
queues:
  - {{name: high, calls_per_hour: 40, handle_time: {exponential("3m")}}}
  - {{name: low, calls_per_hour: 20, handle_time: {exponential("3m")}}}
pools: [{{name: all, cost_per_hour: 1, skills: [high, low]}}]
routing: {{threshold_priority: {{thresholds: {{low: 4}}}}}}
targets: [{{queues: [high], delayed: {{at_most: 50%}}}}]
""")
    plan = client.assess(centre, schedule(all=5))
    assert (plan.outcome, [queue.unstable for queue in plan.queues]) == (
        results.OUTCOME_UNSTABLE,
        [False, True],
    )
    assert plan.targets[0].met
    assert client.solve(centre).outcome == results.OUTCOME_MET


def test_targets_come_one_a_window_in_order_and_empty_windows_have_nothing_to_meet(client):
    plan = client.assess(problem(DAY), schedule(sellers=[9, 12, 9], all=[0, 6, 0]))
    assert [(target.target, target.window, target.verdict) for target in plan.targets] == [
        (0, "08:00-11:00", results.VERDICT_MET),
        (1, "08:00-09:00", results.VERDICT_MISSED),
        (1, "09:00-10:00", results.VERDICT_MET),
        (1, "10:00-11:00", results.VERDICT_NOTHING_TO_MEET),
    ]
    assert plan.cost - plan.overtime == pytest.approx(30 * 20 + 6 * 23)
    assert "08:00-09:00" in plan.cause


def test_calls_that_nobody_takes_are_late_and_warned_of(client):
    rest = "targets: [{service_level: {at_least: 80%, within: 1h}}, {speed_of_answer: {at_most: 1m}}]"
    plan = client.assess(one_queue([50], "3m", rest=rest), schedule(agents=[0]))
    assert [target.verdict for target in plan.targets] == [results.VERDICT_MISSED] * 2
    assert plan.targets[0].estimate == pytest.approx(0)
    assert "never answered" in plan.warnings[-1]


def test_the_share_of_days_met_follows_the_gamma_factor(client):
    """With agents to spare, a day's occupancy is 10% of its factor, but for noise of about 1% in 12,000 calls."""
    rest = "forecast_error: 20%\ntargets: [{occupancy: {at_most: 11%}}]"
    plan = client.assess(
        one_queue([12_000], "{deterministic: {mean: 1.5s}}", rest=rest), schedule(agents=[50]), runs=800
    )
    share = stats.gamma(25, scale=1 / 25).cdf(1.1)
    assert abs(plan.targets[0].days_met - share) <= 4 * math.sqrt(share * (1 - share) / 800)


def test_one_run_gives_an_estimate_and_no_interval(client):
    target = client.assess(one_queue([200], "3m"), schedule(agents=[30]), runs=1).targets[0]
    assert (target.estimate, target.HasField("low"), target.verdict) == (1, False, results.VERDICT_UNDECIDED)


def test_a_daily_target_met_by_giving_up_on_an_hour_is_warned_of(client):
    plan = client.assess(one_queue([200, 200, 200, 30], "3m", "1m"), schedule(agents=[18, 18, 18, 0]))
    assert plan.outcome == results.OUTCOME_MET
    [warning] = plan.warnings
    assert (plan.given_up, "11:00-12:00" in warning, "per 1h" in warning) == ("11:00-12:00", True, True)


def test_a_floor_too_low_to_guard_anyone_hides_no_harm(client):
    centre = one_queue([200, 200, 200, 30], "3m", "1m")
    centre.targets.add(per={"seconds": 3_600}, service_level={"at_least": 0.05, "within": {"seconds": 20}})
    [finding] = client.assess(centre, schedule(agents=[18, 18, 18, 1])).findings
    assert (finding.kind, finding.remedy.service_level.at_least) == (results.FINDING_KIND_GIVEN_UP, 0.5)


def test_a_time_limit_ends_the_measuring_and_says_so(client):
    fine = results.Precision(share_tolerance=1e-5)
    plan = client.assess(one_queue(200, "3m"), schedule(agents=14), precision=fine, time_limit=0.5)
    assert "time limit" in plan.warnings[0]
    assert_covers(plan.targets[0], exact.service_level(14, 200, 180, 20))
    with pytest.raises(InvalidInput, match="fixed number of runs"):
        client.assess(one_queue(200, "3m"), schedule(agents=14), runs=5, time_limit=1)


def test_many_runs_are_not_spent_again_on_erlang_cs_plan(client):
    """4,000 days of 10,000 calls are 40 million calls, and the baseline and the days met get 10 million each."""
    plan = client.assess(one_queue([10_000], "3m", "4m"), schedule(agents=[500]), runs=4_000)
    assert plan.erlang_c.cost > 0
    assert plan.simulated_calls == pytest.approx(60_000_000, rel=0.02)
