"""This module checks shifts, their breaks and their weekly patterns."""

from bisect import bisect_left

from skillmix import ceilings
from skillmix.checks.faults import Faults, quoted
from skillmix.checks.horizon import NOT_A_TIME_MESSAGE, check_days, is_off_grid, off_grid_message
from skillmix.shifts import StartParser, clock_range, day_sets, movable_breaks, shift_patterns, shift_starts
from skillmix.timeline import Timeline, parse_clock, parse_moment
from skillmix.units import WEEK, duration_text, seconds
from skillmix.v1.model_pb2 import Problem, Shift

_MOST_PREMIUM = 5  # times the wage


def check_shifts(problem: Problem, timeline: Timeline, faults: Faults) -> None:
    """Check each shift, and that together they do not give the search too many choices."""
    if not problem.shifts:
        return
    if timeline.steady:
        faults.add("shifts", "need a horizon; add one, or remove these")
        return
    faults.unique_names("shifts", (shift.name for shift in problem.shifts))
    pools = dict.fromkeys(pool.name for pool in problem.pools)
    choices = cells = 0.0
    before = len(faults)
    for index, shift in enumerate(problem.shifts):
        entry = faults.within(f"shifts[{index}]")
        entry.references("pools", shift.pools, "pool", pools)
        entry.number("premium", shift.premium, 0, _MOST_PREMIUM)
        entry.number("max_people_per_day", shift.max_people_per_day, 0, 10 * ceilings.AGENTS)
        starts = _check_shift_times(shift, timeline, entry) * len(shift.pools or pools)
        if _check_pattern(shift, timeline, entry):
            cells += starts * len(day_sets(shift)) * shift.days_per_week / 7 * seconds(shift.length) / timeline.period
            choices += starts * len(day_sets(shift)) / 7
        places = [len(begins) * length for begins, length in movable_breaks(shift, timeline)] if starts else []
        choices += starts * (1 + sum(places))
        cells += starts * seconds(shift.length) / timeline.period
        if not (
            faults.ceiling("shifts", choices, ceilings.SHIFT_CHOICES, "pools x starts")
            and faults.ceiling("shifts", cells, ceilings.SHIFT_CELLS, "pools x starts x periods")
        ):
            return
    if not faults and not before and any(shift.HasField("days_per_week") for shift in problem.shifts):
        _check_patterns_exist(problem, faults)


def _check_patterns_exist(problem: Problem, faults: Faults) -> None:
    """Check that each weekly pattern has some set of days on which it can be worked."""
    all_starts = shift_starts(problem)
    possible = {all_starts[pattern.shift_starts[0]].shift for pattern in shift_patterns(problem, all_starts)}
    for index, shift in enumerate(problem.shifts):
        if shift.HasField("days_per_week") and index not in possible:
            message = "are more than the days on which it can start; see days, opening_hours and days_off_together"
            faults.add(f"shifts[{index}].days_per_week", message)


def _check_pattern(shift: Shift, timeline: Timeline, faults: Faults) -> bool:
    """Check a shift's weekly pattern, and tell whether it has a valid one."""
    if not shift.HasField("days_per_week"):
        faults.require(
            not shift.days_off_together, "days_off_together", "needs days_per_week; add that, or remove this"
        )
        return False
    is_weeks = timeline.periods * timeline.period % WEEK == 0
    return (
        faults.number("days_per_week", shift.days_per_week, 1, 7)
        and faults.require(is_weeks, "days_per_week", "needs a horizon of whole weeks; plan for 7 days")
        and faults.require(
            seconds(shift.length) <= WEEK / 7, "length", "is over a day, so a pattern's days would overlap"
        )
        and faults.require(not any(map(parse_moment, shift.starts)), "starts", "must be clock times in a pattern")
    )


def _check_shift_times(shift: Shift, timeline: Timeline, faults: Faults) -> int:
    """Check a shift's days, length, breaks and starts, and return how many starts it has."""
    before = len(faults)
    check_days(shift.days, timeline, faults)
    faults.require(shift.starts, "starts", "is missing; list times such as 08:00")
    faults.ceiling("starts", len(shift.starts), ceilings.LIST_LENGTH, "starts")
    faults.ceiling("breaks", len(shift.breaks), ceilings.LIST_LENGTH, "breaks")
    if faults.duration("length", shift.length):
        faults.on_grid("length", shift.length, timeline)
        fits = not timeline.repeats or seconds(shift.length) <= timeline.periods * timeline.period
        faults.require(fits, "length", "is longer than the horizon, which repeats; shorten it")
    if len(faults) > before:
        return 0
    _check_breaks(shift, timeline, faults)
    if len(faults) > before:
        return 0
    return _check_starts(shift, timeline, faults)


def _check_starts(shift: Shift, timeline: Timeline, faults: Faults) -> int:
    """Check each entry of a shift's `starts`, and return how many starts they stand for."""
    starts = 0
    parser = StartParser(shift, timeline)
    for index, start in enumerate(shift.starts):
        field = f"starts[{index}]"
        if parse_clock(start) is None and not parse_moment(start) and not clock_range(start):
            faults.add(field, f"{quoted(start)} {NOT_A_TIME_MESSAGE}, or a range such as 07:00-11:00")
        elif parse_moment(start) and timeline.first_midnight is None:
            faults.add(field, "has a date but the horizon has none; give both one, or neither")
        elif is_off_grid(times := parser.times(start), timeline):
            faults.add(field, f"{start} {off_grid_message(timeline)}")
        elif firsts := parser.periods(times):
            starts += len(firsts)
            if starts > ceilings.SHIFT_CHOICES:
                break
        else:
            faults.add(
                field,
                f"a shift of {duration_text(seconds(shift.length))} from {start} lies outside the horizon "
                f"({timeline.window(0, timeline.periods)}); move or shorten it",
            )
    return starts


def _check_breaks(shift: Shift, timeline: Timeline, faults: Faults) -> None:
    """Check that a shift's breaks lie on the grid and inside it, cannot overlap, and leave some work."""
    taken: list[tuple[float, float]] = []  # in order, so only two can be in the way of another
    worked = seconds(shift.length)
    for index, pause in enumerate(shift.breaks):
        field = f"breaks[{index}]"
        is_after_valid = faults.duration(f"{field}.after", pause.after, 0)
        is_length_valid = faults.duration(f"{field}.length", pause.length)
        if not (is_after_valid and is_length_valid):
            continue
        faults.on_grid(f"{field}.after", pause.after, timeline)
        faults.on_grid(f"{field}.length", pause.length, timeline)
        begin = latest = seconds(pause.after)
        if pause.HasField("latest") and faults.duration(f"{field}.latest", pause.latest, 0):
            faults.on_grid(f"{field}.latest", pause.latest, timeline)
            latest = seconds(pause.latest)
            faults.require(latest >= begin, f"{field}.latest", "is before `after`; both count from the shift's start")
        end = latest + seconds(pause.length)
        place = bisect_left(taken, (begin, end))
        neighbours = taken[max(place - 1, 0) : place + 1]
        if end > seconds(shift.length):
            faults.add(field, f"lies outside its shift of {duration_text(seconds(shift.length))}; move it earlier")
        elif any(begin < other_end and other_begin < end for other_begin, other_end in neighbours):
            faults.add(field, "overlaps another break, or could; let each end before the next may begin")
        else:
            taken.insert(place, (begin, end))
            worked -= seconds(pause.length)
    faults.require(worked > 0, "breaks", "fill the whole shift; shorten them")
