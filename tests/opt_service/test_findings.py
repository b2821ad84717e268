"""What callers get, and the harm that no target sees, against Erlang's formulas."""

from pathlib import Path

import pytest

from skillmix.v1 import optimization_pb2 as results
from skillmix_client import load_problem, solve_options
from skillmix_planner.plans import comparisons, summary
from tests.support import exact
from tests.support.centres import TARGET, one_queue, problem, schedule

CASES = Path(__file__).with_name("cases")


def assert_near(found, value):
    """The interval is four standard errors wide, and this allows four on each side."""
    assert abs(found.estimate - value) <= found.high - found.low


def test_service_is_reported_for_a_queue_that_no_target_names(client):
    centre = one_queue(200, "3m", rest="targets: [{occupancy: {at_most: 80%}}]", pool="shrinkage: 30%")
    plan = client.assess(centre, schedule(agents=14))
    [service] = plan.service.queues
    assert (service.within.seconds, service.calls, plan.paid_hours) == (20, 200, 20)
    assert_near(service.service_level, exact.service_level(14, 200, 180, 20))
    assert_near(service.speed_of_answer, exact.erlang_c(14, 10) * 180 / (14 - 10))
    assert (service.abandoned.estimate, service.blocked.estimate, list(plan.findings)) == (0, 0, [])


def test_the_worst_period_is_not_one_that_is_nearly_empty(client):
    plan = client.assess(one_queue([200, 200, 200, 0.2], "3m", "2m"), schedule(agents=[18, 12, 18, 0]), runs=320)
    assert plan.service.all_live.worst_period == "09:00"
    assert plan.service.all_live.worst_service_level == plan.curves[0].periods[1]
    assert (plan.paid_hours, list(plan.findings)) == (48, [])


def test_hang_ups_that_a_target_on_answered_calls_hides(client):
    centre = one_queue(200, "3m", "10s", rest="targets: [{speed_of_answer: {at_most: 20s}}]")
    plan = client.assess(centre, schedule(agents=8))
    [finding] = plan.findings
    assert (plan.outcome, finding.kind) == (results.OUTCOME_MET, results.FINDING_KIND_ABANDONED)
    assert finding.value == pytest.approx(exact.erlang_a(8, 200, 180, 10)["abandoned"], abs=0.005)
    assert summary.headline(plan).startswith("The targets are met, but 3")


def test_a_queue_that_a_pooled_target_starves(client):
    """With a load of 1.8, two agents answer 17% within 20 seconds, and the other queue's 30 make up for it."""
    centre = problem(f"""
queues:
  - {{name: large, calls_per_hour: 400, handle_time: &time {{exponential: {{mean: 3m}}}}}}
  - {{name: small, calls_per_hour: 36, handle_time: *time}}
pools: [{{name: large, cost_per_hour: 1, skills: [large]}}, {{name: small, cost_per_hour: 1, skills: [small]}}]
{TARGET}
""")
    plan = client.assess(centre, schedule(large=30, small=2))
    [finding] = plan.findings
    assert (plan.outcome, finding.kind, list(finding.queues)) == (
        results.OUTCOME_MET,
        results.FINDING_KIND_STARVED,
        ["small"],
    )
    assert finding.value == pytest.approx(exact.service_level(2, 36, 180, 20), abs=0.02)


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        ("gaps", results.FINDING_KIND_UNSTAFFED),
        ("no-line-no-agents", results.FINDING_KIND_UNSTAFFED),
        ("turn-callers-away", results.FINDING_KIND_BLOCKED),
    ],
)
def test_harm_stands_in_the_verdict_earns_no_saving_and_its_remedy_prevents_it(client, case, kind):
    centre = load_problem(CASES / f"{case}.yaml")
    plan = client.solve(centre)
    [finding], [comparison] = plan.findings, plan.comparisons
    assert (plan.outcome, finding.kind) == (results.OUTCOME_MET, kind)
    assert finding.description in summary.headline(plan)
    assert (comparison.HasField("saving"), comparison.no_saving_reason) == (
        False,
        results.NO_SAVING_REASON_HARMS_CALLERS,
    )
    assert "saves" not in comparisons.sentences(plan)[0]
    for _ in range(2):  # someone on the phones may still turn callers away
        centre.targets.extend(summary.remedies(plan))
        plan = client.solve(centre) if plan.findings else plan
    assert (plan.outcome, list(plan.findings)) == (results.OUTCOME_MET, [])


def test_harm_is_found_however_short_the_time_or_few_the_runs(client):
    centre, given = one_queue([400, 400, 400, 200], "3m", "1m"), schedule(agents=[30, 30, 30, 2])
    for plan in (client.assess(centre, given, runs=1), client.assess(centre, given, time_limit=0.1)):
        assert [list(one.periods) for one in plan.findings if one.kind == results.FINDING_KIND_GIVEN_UP] == [[3]]


@pytest.mark.parametrize(
    ("rest", "pool"),
    [
        ("limits: [{agents: {agents: 1}, at_most: 13}]", ""),
        ("", "max_people: 13"),
        ("shifts: [{name: day, length: 2h, starts: ['08:00']}]", "max_people: 13"),
    ],
)
def test_a_broken_limit_is_never_shown_as_a_pass(client, rest, pool):
    plan = client.assess(one_queue([200, 200], "3m", rest=f"{TARGET}\n{rest}", pool=pool), schedule(agents=[15, 15]))
    assert [finding.kind for finding in plan.findings] == [results.FINDING_KIND_BROKEN_LIMIT]
    assert summary.headline(plan).startswith("This plan cannot be run: it breaks")
    assert not summary.has_passed(plan)
    assert not plan.comparisons[0].HasField("saving")


def test_an_excepted_window_has_nothing_to_meet(client):
    rest = "targets: [{per: 1h, except_starts: ['09:00'], service_level: {at_least: 80%, within: 20s}}]"
    plan = client.solve(one_queue([100, 100], "1m", "1m", rest), solve_options(time_limit=20))
    assert [target.verdict for target in plan.targets] == [results.VERDICT_MET, results.VERDICT_NOTHING_TO_MEET]
    assert plan.given_up == "09:00-10:00"


def test_a_plan_keeps_the_person_whom_rounding_leaves_off_the_phones(client):
    """One person at 30% shrinkage is no agent, but is paid, and makes up the pool's least headcount."""
    centre = one_queue([0], "3m", pool="shrinkage: 30%, min_people: 1")
    again = client.assess(centre, client.solve(centre))
    assert (again.cost, list(again.findings)) == (1, [])


MAIL = """
horizon: {start: "08:00", period: 1h, periods: 8}
queues: [{name: mail, deferred: true, calls: [60,60,60,60,60,60,60,60], handle_time: {deterministic: {mean: 5m}}}]
pools: [{name: writers, cost_per_hour: 20, shrinkage: 50%, skills: [mail]}]
targets: [{service_level: {at_least: 90%, within: 24h}}]
"""


def test_deferred_work_that_is_left_undone_is_a_finding_and_pays_for_shrinkage(client):
    """It is 40 hours of work, which take 80 paid hours at 150% of 20."""
    centre = problem(MAIL)
    plan = client.assess(centre, schedule(writers=[0] * 8), runs=320)
    assert plan.overtime == pytest.approx(2_400, abs=4 * 2_400 / (480 * 320) ** 0.5)
    [finding] = plan.findings
    assert (finding.kind, plan.outcome) == (results.FINDING_KIND_WORK_LEFT_OVER, results.OUTCOME_MET)
    centre.targets.append(finding.remedy)
    assert client.assess(centre, schedule(writers=[0] * 8), runs=32).outcome == results.OUTCOME_MISSED


def test_the_cheapest_plan_does_its_deferred_work_however_high_the_shrinkage(client):
    plan = client.solve(problem(MAIL))
    assert not plan.findings
    assert plan.queues[0].backlog[-1] < 60


def test_shifts_that_make_no_whole_patterns_still_count_against_the_headcount(client):
    """Seven days of 8 people are 56 shifts, which 11 people cannot work on five days each."""
    centre, given = load_problem(CASES / "five-of-seven.yaml"), results.Schedule()
    centre.pools[0].max_people = 11
    for day in range(11, 18):
        given.shifts.add(pool="team", shift="day", start=f"2027-01-{day} 08:00", agents=8)
    plan = client.assess(centre, given, runs=32)
    assert plan.headcount == 12
    assert [finding.description for finding in plan.findings] == ["it breaks max_people of 11 in team"]
