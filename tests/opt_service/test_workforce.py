"""Horizons that repeat, weekly patterns, movable breaks, a fixed workforce and average shrinkage."""

from itertools import product
from pathlib import Path

import pytest

from skillmix.v1 import optimization_pb2 as results
from skillmix_client import InvalidInput, load_problem, solve_options
from skillmix_planner.plans.reading import read_plan
from skillmix_planner.plans.writing import write_plan
from skillmix_planner.tables.layout import TableLayout
from tests.support import exact
from tests.support.centres import ROUGH, TARGET, exponential, one_queue, problem, schedule
from tests.support.exact import assert_covers

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    ("name", "people"), [("night-shift", 13), ("overnight-email", 7), ("five-of-seven", 7), ("required-by-period", 20)]
)
def test_the_people_that_a_case_needs(client, name, people):
    plan = client.solve(load_problem(CASES / f"{name}.yaml"))
    assert (plan.outcome, plan.headcount, plan.staffing[0].headcount) == (results.OUTCOME_MET, people, people)
    assert sum(pattern.people for pattern in plan.patterns) == people * (name == "five-of-seven")


def test_a_backlog_that_grows_from_pass_to_pass_is_unstable(client):
    """A day brings 50 hours of e-mail, and six people have 48."""
    plan = client.assess(load_problem(CASES / "overnight-email.yaml"), schedule(team=[0, 0, 6, 6, 0, 0]))
    assert (plan.outcome, plan.queues[0].unstable) == (results.OUTCOME_UNSTABLE, True)


def test_a_horizon_that_repeats_begins_with_what_it_leaves(client):
    """Every hour is then in steady state, the first too, though calls last an hour."""
    centre = one_queue([10] * 24, "1h", rest="targets: [{per: 1h, delayed: {at_most: 20%}}]")
    centre.horizon.repeats = True
    plan = client.assess(centre, schedule(agents=[14] * 24), runs=32_000)
    for target in (plan.targets[0], plan.targets[-1]):
        assert_covers(target, 0.17413)


def test_average_shrinkage_mixes_two_staffings(client):
    centre = one_queue(
        200, "3m", rest="average_shrinkage: true\ntargets: [{delayed: {at_most: 36%}}]", pool="shrinkage: 30%"
    )
    plan = client.assess(centre, results.Schedule(staffing=[{"pool": "agents", "scheduled": [18]}]), runs=2_000)
    assert_covers(plan.targets[0], 0.35092)
    assert (list(plan.staffing[0].agents), list(plan.staffing[0].mean_agents), plan.cost) == ([12], [12.6], 18)
    assert list(client.solve(centre).staffing[0].scheduled) == [18]


def test_rounding_that_costs_over_a_percent_is_warned_of(client):
    """Two people at 30% are one agent, which leaves 0.4 of 1.4 unused."""
    plan = client.assess(one_queue(1, "3m", pool="shrinkage: 30%"), schedule(agents=1), runs=2)
    assert ["28.6%" in warning and "average_shrinkage" in warning for warning in plan.warnings] == [True]


def by_limits(needs, shifts, horizon="start: '08:00', period: 1h", pool=""):
    """Hardly a call comes, so the limits alone decide."""
    return problem(f"""
horizon: {{{horizon}, periods: {len(needs)}}}
queues: [{{name: calls, calls: {[0.001 * bool(need) for need in needs]}, handle_time: {exponential("1s")}}}]
pools: [{{name: team, cost_per_hour: 1, skills: [calls], {pool}}}]
limits: [{{agents: {{team: 1}}, at_least_by_period: {needs}}}]
overtime_pay: 0%
penalties: [{{per_waiting_hour: 0.001}}]
shifts: [{shifts}]
""")


@pytest.mark.parametrize("needs", [[3, 4, 4, 3, 5, 2], [2, 5, 6, 4, 2, 1]])
def test_start_ranges_and_movable_breaks_reach_the_optimum_by_enumeration(client, needs):
    ways = [
        [start <= hour < start + 5 and hour != start + pause for hour in range(6)]
        for start in (0, 1)
        for pause in (1, 2, 3)
    ]
    plans = [
        people
        for people in product(range(5), repeat=6)
        if all(
            sum(count * way[hour] for count, way in zip(people, ways, strict=True)) >= need
            for hour, need in enumerate(needs)
        )
    ]
    centre = by_limits(
        needs, "{name: s, length: 5h, starts: ['08:00-09:00'], breaks: [{after: 1h, latest: 3h, length: 1h}]}"
    )
    plan = client.solve(centre, ROUGH)
    assert plan.wages == 4 * min(map(sum, plans))
    on_duty = [0] * 6
    for shift in plan.shifts:
        for period in range(first := list(plan.periods).index(shift.start), first + 5):
            on_duty[period] += shift.agents * (plan.periods[period] not in shift.breaks)
    assert on_duty == list(plan.staffing[0].agents)


WEEK = "start: 2027-01-04 00:00, period: 24h, repeats: true"
PATTERN = "{name: s, length: 24h, starts: ['00:00'], days_per_week: 5, days_off_together: true}"


@pytest.mark.parametrize("needs", [[4, 1, 4, 1, 4, 1, 3], [5, 5, 4, 4, 5, 2, 1]])
def test_patterns_with_days_off_together_reach_the_optimum_by_enumeration(client, needs):
    plans = [
        people
        for people in product(range(5), repeat=7)
        if all(sum(people) - people[day] - people[day - 1] >= need for day, need in enumerate(needs))
    ]
    plan = client.solve(by_limits(needs, PATTERN, WEEK), ROUGH)
    assert plan.headcount == min(map(sum, plans))
    names = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    assert [sum(one.people for one in plan.patterns if name in one.days) for name in names] == list(
        plan.staffing[0].agents
    )


def test_min_people_are_all_kept(client):
    assert client.solve(by_limits([1] * 7, PATTERN, WEEK, "min_people: 9"), ROUGH).headcount == 9


def test_three_movable_breaks_cost_no_more_than_fixed_ones(client):
    def solved(latest):
        breaks = ", ".join(f"{{after: {at}h, length: 1h, latest: {at + latest}h}}" for at in (1, 4, 7))
        shifts = f"shifts: [{{name: s, length: 10h, starts: ['08:00-10:00'], breaks: [{breaks}]}}]"
        return client.solve(
            one_queue([60, 150, 200, 180, 120, 150, 190, 160, 120, 90, 60, 30], "3m", "4m", f"{TARGET}\n{shifts}"),
            ROUGH,
        )

    fixed, movable = solved(0), solved(1)
    assert (fixed.outcome, movable.outcome) == (results.OUTCOME_MET,) * 2
    assert movable.cost <= fixed.cost


def test_too_few_people_share_the_miss_and_are_told_who_is_missing(client):
    centre = problem(f"""
queues:
  - {{name: a, calls_per_hour: 200, handle_time: {exponential("3m")}, patience: {exponential("2m")}}}
  - {{name: b, calls_per_hour: 60, handle_time: {exponential("3m")}, patience: {exponential("2m")}}}
pools:
  - {{name: a, cost_per_hour: 1, skills: [a], max_people: 10}}
  - {{name: b, cost_per_hour: 1, skills: [b], max_people: 9}}
targets: [{{queues: [a], abandoned: {{at_most: 4%}}}}, {{queues: [b], abandoned: {{at_most: 4%}}}}]
""")
    needed = exact.fewest(lambda agents: exact.erlang_a(agents, 200, 180, 120)["abandoned"] <= 0.04)
    plan = client.solve(centre, ROUGH)
    assert (plan.outcome, plan.staffing[0].headcount) == (results.OUTCOME_MISSED, 10)
    assert plan.targets[1].met
    assert dict(plan.missing_people) == {"a": needed - 10}
    assert f"{needed - 10} more in a" in plan.cause


def test_the_worst_miss_is_made_least(client):
    """Sixteen people on two long shifts, for 200 and 100 calls an hour."""
    centre = problem(f"""
horizon: {{period: 12h, periods: 2}}
queues: [{{name: a, calls: [2400, 1200], handle_time: {exponential("3m")}, patience: {exponential("2m")}}}]
pools: [{{name: a, cost_per_hour: 1, skills: [a], max_people: 16}}]
targets: [{{per: 12h, abandoned: {{at_most: 3%}}}}]
shifts: [{{name: s, length: 12h, starts: ["00:00", "12:00"]}}]
""")

    def worst(early):
        return max(
            exact.erlang_a(agents, rate, 180, 120)["abandoned"] for agents, rate in ((early, 200), (16 - early, 100))
        )

    best = min(range(1, 16), key=worst)
    assert list(client.solve(centre, ROUGH).staffing[0].agents) == [best, 16 - best]


ROSTER = f"""
horizon: {{start: 2027-01-04 00:00, period: 2h, periods: 84, repeats: true}}
average_shrinkage: true
queues: [{{name: calls, calls: {[20] * 84}, handle_time: {exponential("3m")}, patience: {exponential("3m")}}}]
pools: [{{name: team, cost_per_hour: 1, skills: [calls], shrinkage: 20%}}]
{TARGET}
shifts:
  - {{name: s, length: 10h, starts: ["06:00-22:00"], days_per_week: 5,
     breaks: [{{after: 2h, latest: 6h, length: 2h}}]}}
"""


@pytest.fixture(scope="module")
def roster(client):
    given = results.Schedule()
    given.patterns.add(pool="team", shift="s", start="06:00", days=["mon", "tue", "wed", "thu", "fri"], people=4)
    given.patterns.add(pool="team", shift="s", start="22:00", days=["Sunday", "mon", "wed", "thu", "sat"], people=2)
    return client.assess(problem(ROSTER), given, runs=2)


@pytest.mark.parametrize("ending", [".json", ".csv", ".xlsx"])
def test_a_roster_reads_back_with_its_patterns_and_breaks(client, roster, tmp_path, ending):
    write_plan(roster, path := tmp_path / f"plan{ending}")
    again = client.assess(problem(ROSTER), read_plan(path, problem(ROSTER), TableLayout())[0], runs=2)
    assert (roster.headcount, roster.wages - roster.overtime) == (6, pytest.approx(6 * 5 * 8))
    assert roster.staffing[0].scheduled[0] > 0, "Sunday's night runs into Monday"
    assert (again.staffing, again.shifts, again.patterns, again.cost) == (
        roster.staffing,
        roster.shifts,
        roster.patterns,
        roster.cost,
    )


def test_an_edited_shift_is_measured_though_it_breaks_the_patterns(client, roster):
    edited = results.Schedule(shifts=roster.shifts, patterns=roster.patterns)
    edited.shifts.add(pool="team", shift="s", start="2027-01-05 10:00", agents=1)
    plan = client.assess(problem(ROSTER), edited, runs=2)
    assert plan.wages - plan.overtime == pytest.approx(31 * 8)
    assert any("do not make whole weekly patterns" in warning for warning in plan.warnings)
    assert client.solve(problem(ROSTER), solve_options(start=edited, time_limit=1)).patterns


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("periods: 84", "periods: 80", "needs whole days"),
        ("days_per_week: 5", "days_per_week: 8", "over the limit of 7"),
        ("days_per_week: 5", "days_off_together: true", "needs days_per_week"),
        ("days_per_week: 5", "days_per_week: 5, days: [sat, sun]", "more than the days on which it can start"),
        ("latest: 6h", "latest: 0h", "is before `after`"),
        ("latest: 6h", "latest: 10h", "outside its shift"),
        ("length: 2h}", "length: 2h}, {after: 6h, length: 2h}", "overlaps another break"),
        ("06:00-22:00", "06:00-late", "or a range"),
        ("shrinkage: 20%", "min_people: 5, max_people: 4", "under min_people"),
        ("average_shrinkage: true", "limits: [{agents: {team: 1}, at_least_by_period: [1, 2]}]", "2 entries for 84"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(client, old, new, words):
    with pytest.raises(InvalidInput, match=words):
        client.solve(problem(ROSTER.replace(old, new)))
