"""Shifts, breaks, patterns and periods as rows for a database."""

from collections import Counter
from datetime import datetime

import pytest

from skillmix.time_spans import TimeSpans, clock_change_warnings
from skillmix.v1.optimization_pb2 import Schedule
from skillmix_client import InvalidInput, load_problem
from skillmix_planner.plans.reading import read_plan
from skillmix_planner.plans.writing import write_plan
from skillmix_planner.tables.layout import TableLayout
from tests.support.centres import one_queue, problem, schedule


def centre(horizon, periods, shifts=""):
    return problem(f"""
horizon: {{{horizon}, periods: {periods}}}
queues: [{{name: calls, calls: {[1] * periods}, handle_time: {{exponential: {{mean: 3m}}}}}}]
pools: [{{name: agents, cost_per_hour: 20, skills: [calls]}}]
targets: [{{service_level: {{at_least: 80%, within: 20s}}}}]
shifts: [{shifts}]
""")


def hours(span):
    return span.offset.seconds / 3_600, span.length.seconds / 3_600


def in_utc(span):
    return f"{span.start_time.ToDatetime():%d %H:%M}", f"{span.end_time.ToDatetime():%d %H:%M}"


def test_a_night_shift_runs_past_the_end_of_a_horizon_that_repeats_with_its_breaks(client, tmp_path):
    """Berlin is an hour ahead of UTC in January. Two people are paid for six hours at 25."""
    night = centre(
        "start: 2027-01-04 00:00, period: 1h, repeats: true, time_zone: Europe/Berlin",
        24,
        "{name: night, length: 8h, starts: ['22:00'], premium: 25%, "
        "breaks: [{after: 1h, length: 1h}, {after: 3h, latest: 5h, length: 1h}]}",
    )
    night.queues[0].patience.exponential.mean.seconds = 60
    given = {"pool": "agents", "shift": "night", "start": "2027-01-04 22:00", "breaks": ["2027-01-04 02:00"]}
    plan = client.assess(night, Schedule(shifts=[given | {"agents": 2}]), runs=2)
    [shift] = plan.shifts
    assert list(shift.breaks) == ["2027-01-04 02:00"]
    assert [hours(span) for span in (shift.span, *shift.break_spans)] == [(22, 8), (23, 1), (26, 1)]
    assert [in_utc(span) for span in (shift.span, *shift.break_spans)] == [
        ("04 21:00", "05 05:00"),
        ("04 22:00", "04 23:00"),
        ("05 01:00", "05 02:00"),
    ]
    assert (shift.cost, list(shift.patterns), plan.time_zone) == (300, [], "Europe/Berlin")
    assert plan.period_spans[0].start_time.ToDatetime() == datetime(2027, 1, 3, 23)
    assert "clock_change" not in [warning.code for warning in plan.warning_notices]
    write_plan(plan, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json", night, TableLayout())[0].shifts == plan.shifts


def test_each_shift_names_the_patterns_of_its_people(client):
    """Each person works five shifts of 8 paid hours at 20. Breaks split a day's people across the patterns."""
    week = centre(
        "start: 2027-01-04 00:00, period: 4h",
        42,
        "{name: long, length: 12h, starts: ['08:00'], days_per_week: 5, breaks: [{after: 0h, latest: 8h, length: 4h}]}",
    )
    days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    common = {"pool": "agents", "shift": "long", "start": "08:00"}
    patterns = [common | {"days": days[:5], "people": 4}, common | {"days": days[2:], "people": 3}]
    plan = client.assess(week, Schedule(patterns=patterns), runs=2)
    assert [pattern.cost for pattern in plan.patterns] == [4 * 800, 3 * 800]
    assert [hours(span) for span in plan.patterns[1].spans] == [(24 * day + 8, 12) for day in range(2, 7)]
    assert sum(shift.cost for shift in plan.shifts) == 7 * 800 == pytest.approx(plan.wages - plan.overtime)
    worked = Counter()
    for shift in plan.shifts:
        assert sum(share.people for share in shift.patterns) == shift.agents
        assert not shift.span.HasField("start_time")
        for share in shift.patterns:
            worked[share.pattern, hours(shift.span)[0] // 24] += share.people
    assert worked == {(0, day): 4 for day in range(5)} | {(1, day): 3 for day in range(2, 7)}
    assert max(len(shift.patterns) for shift in plan.shifts) == 2


@pytest.mark.parametrize(
    ("zone", "day", "starts", "changed"),
    [
        # At 01:00 UTC, 02:00 becomes 03:00 in March, and 03:00 becomes 02:00 in October.
        ("Europe/Berlin", "2027-03-28", "00:30 01:00 01:00 01:00 01:30", "02:00-03:00"),
        ("Europe/Berlin", "2027-10-31", "23:30 00:00 00:30 02:00 02:30", "02:30-03:00"),
        # At 15:30 UTC, 02:00 becomes 02:30.
        ("Australia/Lord_Howe", "2027-10-03", "15:00 15:30 15:30 16:00 16:30", "02:00-02:30"),
    ],
)
def test_periods_follow_each_other_through_a_clock_change(zone, day, starts, changed):
    night = centre(f"start: {day} 01:30, period: 30m, time_zone: {zone}", 5)
    spans = TimeSpans(night).of_periods()
    assert [f"{span.start_time.ToDatetime():%H:%M}" for span in spans] == starts.split()
    assert [span.end_time for span in spans[:-1]] == [span.start_time for span in spans[1:]]
    assert [hours(span) for span in spans] == [(period / 2, 0.5) for period in range(5)]
    assert [warning.values["hours"] for warning in clock_change_warnings(night)] == [f"{day} {changed}"]


def test_a_change_that_only_a_night_shift_reaches_is_named_too():
    horizon = "start: 2027-03-27 00:00, period: 1h, repeats: true, time_zone: Europe/Berlin"
    assert clock_change_warnings(centre(horizon, 24)) == []
    assert len(clock_change_warnings(centre(horizon, 24, "{name: night, length: 8h, starts: ['22:00']}"))) == 1


def test_a_time_zone_changes_no_result_and_the_plan_warns_of_a_change(client):
    horizon, agents = "start: 2027-03-28 01:00, period: 1h", schedule(agents=[1, 1, 1])
    plain = client.assess(centre(horizon, 3), agents, runs=50)
    zoned = client.assess(centre(f"{horizon}, time_zone: Europe/Berlin", 3), agents, runs=50)
    assert (zoned.targets, zoned.cost) == (plain.targets, plain.cost)
    assert [text[:46] for text in zoned.warnings if text not in plain.warnings] == [
        "The clocks change in 2027-03-28 02:00-03:00. T"
    ]
    assert list(client.assess(one_queue(10, "3m"), schedule(agents=2), runs=1).period_spans) == []


@pytest.mark.parametrize(
    ("horizon", "fault"),
    [
        ("start: 2027-01-04 00:00, time_zone: europe/berlin", "did you mean 'Europe/Berlin'"),
        ("start: 2027-01-04 00:00, time_zone: localtime", "is no time zone"),
        ("start: 2027-01-04 00:00, time_zone: Europe", "is no time zone"),
        ("start: 2027-01-04 00:00, time_zone: '+01:00'", "give an IANA name"),
        ("start: '08:00', time_zone: UTC", "needs a dated horizon"),
    ],
)
def test_a_faulty_time_zone_is_refused(tmp_path, horizon, fault):
    (tmp_path / "centre.yaml").write_text(f"horizon: {{{horizon}, period: 1h, periods: 1}}")
    with pytest.raises(InvalidInput, match=f"horizon.time_zone: .*{fault}"):
        load_problem(tmp_path / "centre.yaml")
