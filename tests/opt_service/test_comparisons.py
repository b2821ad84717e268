"""Savings are quoted like for like, and a planner's own plan is matched or kept."""

import json

import numpy as np
import pytest

from benchmarks.guarded import guarded_centre
from skillmix.comparisons import compare
from skillmix.v1 import optimization_pb2 as results
from skillmix_client import InvalidInput, load_problem, solve_options
from tests.support import exact
from tests.support.centres import DAY, TARGET, exponential, one_queue, problem, schedule
from tests.support.processes import ROOT, skillmix

SLOW_POOL = f"""
queues: [{{name: calls, calls_per_hour: 2000, handle_time: {exponential("3m")}}}]
pools: [{{name: agents, cost_per_hour: 1, skills: [calls]}}]
routing: {{threshold_priority: {{thresholds: {{calls: 7}}}}}}
{TARGET}
"""


def test_people_are_added_to_erlang_cs_plan_until_it_passes_and_no_more(client):
    """A threshold keeps seven agents idle, so Erlang C's plan needs exactly seven more."""
    needed = exact.fewest(lambda agents: agents > 100 and exact.service_level(agents, 2_000, 180, 20) >= 0.8)
    plan = client.assess(problem(SLOW_POOL), schedule(agents=needed + 10))
    [comparison] = plan.comparisons
    assert (plan.erlang_c.cost, plan.erlang_c.verdict != results.VERDICT_MET) == (needed, True)
    assert (comparison.cost, comparison.added_hours, comparison.meets_targets) == (needed + 7, 7, True)
    assert comparison.saving == pytest.approx(1 - (needed + 10) / (needed + 7))
    assert comparison.service.queues[0].service_level.high >= 0.8


def test_no_saving_is_quoted_if_the_limits_forbid_erlang_cs_plan(client):
    """Callers who hang up let 12 agents do what Erlang C asks 14 for."""
    plan = client.solve(one_queue(200, "3m", "1m", pool="max_people: 13"))
    [comparison] = plan.comparisons
    assert (plan.outcome, comparison.HasField("saving")) == (results.OUTCOME_MET, False)
    assert comparison.no_saving_reason == results.NO_SAVING_REASON_OTHER_PLAN_FAILS
    assert plan.erlang_c.saving == pytest.approx(1 - plan.cost / 14)


@pytest.mark.parametrize(("agents", "saving"), [(20, 0.3), (12, None)])
def test_the_given_plan_comes_first_and_must_meet_the_targets(client, agents, saving):
    plan = client.solve(one_queue(200, "3m"), solve_options(against=schedule(agents=agents)))
    given, usual = plan.comparisons
    assert (given.kind, usual.kind) == (results.COMPARISON_KIND_GIVEN, results.COMPARISON_KIND_ERLANG_C)
    assert (round(given.saving, 9) if given.HasField("saving") else None, given.paid_hours) == (saving, agents)
    assert plan.saving_against == pytest.approx(1 - 14 / agents)


def test_a_start_that_passes_is_never_beaten_by_a_dearer_plan_however_short_the_time(client):
    centre = load_problem(ROOT / "problems/bank-small.yaml")
    start = client.solve(centre)
    start.staffing[-1].agents[5] += 1  # so that its test is quickly decided
    cost = client.assess(centre, start, runs=3_200).cost
    plan = client.solve(centre, solve_options(start=start, time_limit=0.5, seed=1))
    assert plan.outcome == results.OUTCOME_MET
    assert plan.cost <= 1.001 * cost  # overtime is an estimate


def test_a_routings_saving_is_not_quoted_if_the_first_search_was_cut_short():
    cheap, dear = (results.Plan(outcome=results.OUTCOME_MET, cost=cost) for cost in (90, 100))
    kind = results.COMPARISON_KIND_ROUTING_AS_WRITTEN
    assert compare(cheap, dear, kind).saving == pytest.approx(0.1)
    assert not compare(cheap, dear, kind, other_was_cut_short=True).HasField("saving")


def test_same_service_takes_its_bounds_from_the_given_plan(client):
    """Twelve dear agents give what twelve cheap ones do, and eleven give less."""
    centre = problem(f"""
queues: [{{name: calls, calls_per_hour: 200, handle_time: {exponential("3m")}, patience: {exponential("2m")}}}]
pools: [{{name: cheap, cost_per_hour: 10, skills: [calls]}}, {{name: dear, cost_per_hour: 30, skills: [calls]}}]
targets: [{{service_level: {{at_least: 99%, within: 20s}}}}]
""")
    plan = client.solve(centre, solve_options(against=schedule(cheap=0, dear=12), same_service=True))
    level, hang_ups = plan.same_service_targets
    assert hang_ups.abandoned.at_most == pytest.approx(exact.erlang_a(12, 200, 180, 120)["abandoned"], abs=0.005)
    assert 0.7 < level.service_level.at_least < 0.9
    assert (plan.outcome, plan.against.outcome) == (results.OUTCOME_MET, results.OUTCOME_MET)
    assert (plan.cost, plan.comparisons[0].saving) == (120, pytest.approx(2 / 3))


def test_same_service_lets_no_queue_and_not_the_worst_period_get_worse(client, optimizer, tmp_path):
    (centre := tmp_path / "centre.yaml").write_text(DAY)
    (today := tmp_path / "today.csv").write_text("time,sellers,all\n08:00,1,5\n09:00,1,8\n10:00,1,12")
    flags = (
        "--against",
        today,
        "--same-service",
        "--problem-out",
        tmp_path / "same.yaml",
        "--out",
        tmp_path / "new.json",
    )
    result = skillmix("solve", centre, *flags, "--server", optimizer.address)
    assert (result.returncode, "The new one saves" in result.stdout) == (0, True)
    staffing = {entry["pool"]: entry["agents"] for entry in json.loads((tmp_path / "new.json").read_text())["staffing"]}
    old, new = (
        client.assess(problem(DAY), given, runs=20_000, seed=5).service
        for given in (schedule(sellers=[1, 1, 1], all=[5, 8, 12]), schedule(**staffing))
    )
    for was, now in zip(old.queues, new.queues, strict=True):
        assert now.service_level.high >= was.service_level.low - 0.005
        assert now.abandoned.low <= was.abandoned.high + 0.005
    assert new.all_live.worst_service_level.high >= old.all_live.worst_service_level.low - 0.005
    again = skillmix(
        "evaluate", tmp_path / "same.yaml", "--staffing", tmp_path / "new.json", "--server", optimizer.address
    )
    assert again.returncode == 0


def test_same_service_needs_a_plan_that_is_stable(client):
    with pytest.raises(InvalidInput, match="needs the plan to match"):
        client.solve(one_queue(200, "3m"), solve_options(same_service=True))
    plan = client.solve(one_queue(200, "3m"), solve_options(against=schedule(agents=9), same_service=True))
    assert (plan.outcome, "no service to match" in plan.cause) == (results.OUTCOME_NOT_FOUND, True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(300, 306))
def test_a_centre_with_drafted_guards_gets_a_plan_that_harms_nobody(client, seed):
    """The plan is judged on the centre without its guards, so that no finding is left to a target."""
    bare, guarded = guarded_centre(np.random.default_rng(seed))
    plan = client.solve(guarded)
    assert (plan.outcome, list(plan.findings)) == (results.OUTCOME_MET, [])
    assert list(client.assess(bare, plan, runs=plan.runs).findings) == []
