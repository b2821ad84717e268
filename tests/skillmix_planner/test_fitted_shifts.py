"""Shifts from the spells of work in a log."""

import polars as pl

from skillmix.files.problems import parse_problem
from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR, seconds
from skillmix_planner.replay.agents import LoggedAgents
from skillmix_planner.replay.shifts import runs_through_midnight, shift_lines

CALL = 300  # seconds


def shifts_of(spells):
    """Each spell is an agent, and the hours from which and until which they take calls without a pause."""
    rows = [
        (agent, day * DAY + at)
        for day in range(3)
        for agent, begin, end in spells
        for at in range(int(begin * HOUR), int(end * HOUR), CALL)
    ]
    calls = pl.DataFrame(rows, schema=["agent", "at"], orient="row")
    return LoggedAgents(
        calls.with_columns(wait=0.0, handle_time=float(CALL), hung_up=False, queue_index=0), 1
    ).shifts_worked()


def centre_with(worked, timeline):
    repeats = str(runs_through_midnight(worked, timeline)).lower()
    timeline = Timeline(timeline.start, timeline.period, timeline.periods, repeats=repeats == "true")
    lines = [
        f"horizon: {{start: '{timeline.label(0)}', period: {timeline.period}s,",
        f"  periods: {timeline.periods}, repeats: {repeats}}}",
        f"queues: [{{name: a, calls: {[1] * timeline.periods}, handle_time: {{exponential: {{mean: 5m}}}}}}]",
        "pools: [{name: a, cost_per_hour: 1, skills: [a]}]",
        "targets: [{abandoned: {at_most: 5%}}]",
        *shift_lines(worked, timeline),
    ]
    return parse_problem("\n".join(lines), "centre.yaml")


def test_full_days_get_their_lunch_and_short_ones_a_cap():
    full = [(f"full {one}", *spell) for one in range(4) for spell in ((8, 12), (13, 17))]
    worked = shifts_of([*full, ("midday", 10, 14), ("late", 14, 18)])
    short, long = centre_with(worked, Timeline(8 * HOUR, HOUR // 2, 20)).shifts
    assert (seconds(short.length), short.max_people_per_day, list(short.starts)) == (4 * HOUR, 2, ["08:00-14:00"])
    assert (seconds(long.length), long.HasField("max_people_per_day")) == (9 * HOUR, False)
    assert [(seconds(one.after), seconds(one.length)) for one in long.breaks] == [(4 * HOUR, HOUR)]


def test_night_shifts_make_the_day_repeat():
    worked = shifts_of([("day", 6, 14), ("evening", 14, 22), ("night", 22, 30)])
    centre = centre_with(worked, Timeline(0, HOUR, 24))
    assert (centre.horizon.repeats, [seconds(shift.length) for shift in centre.shifts]) == (True, [8 * HOUR])


def test_periods_of_a_minute_give_starts_by_the_half_hour():
    [shift] = centre_with(shifts_of([("one", 8, 16)]), Timeline(8 * HOUR, 60, 8 * 60 + 70)).shifts
    assert list(shift.starts) == ["08:00", "08:30", "09:00", "09:10"]
