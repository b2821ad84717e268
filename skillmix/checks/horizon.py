"""Checks of what lies on the clock: the horizon, opening hours and shifts."""

from skillmix import ceilings
from skillmix.checks.faults import Faults, quoted
from skillmix.shifts import first_periods, start_times
from skillmix.timeline import Timeline, parse_clock, parse_moment
from skillmix.units import DAY, duration_text, seconds
from skillmix.v1.model_pb2 import Model, Problem, Shift

_NO_TIME = "is no time; write 07:00 or 2027-01-04 07:00"


def check_horizon(centre: Model | Problem, faults: Faults) -> Timeline | None:
    if centre.HasField("horizon"):
        before, horizon = len(faults), centre.horizon
        if horizon.start and parse_clock(horizon.start) is None and not parse_moment(horizon.start):
            faults.add("horizon.start", f"{quoted(horizon.start)} {_NO_TIME}")
        faults.require(horizon.periods > 0, "horizon.periods", "is missing or below 1; give their number")
        if faults.duration("horizon.period", horizon.period, 1, ceilings.HORIZON_SECONDS):
            faults.require(horizon.period.nanos == 0, "horizon.period", "has a fraction; give whole seconds")
            days = horizon.period.seconds * horizon.periods / DAY
            faults.ceiling("horizon", days, ceilings.HORIZON_SECONDS / DAY, "days")
        if len(faults) > before:
            return None
    return Timeline.of(centre)


def _off_grid(times: list[int], timeline: Timeline) -> bool:
    end = timeline.time(timeline.periods)
    return any((time - timeline.start) % timeline.period for time in times if timeline.start < time < end)


def _grid(timeline: Timeline) -> str:
    return f"is off the period grid; periods start every {duration_text(timeline.period)} from {timeline.label(0)}"


def check_opening_hours(centre: Model | Problem, timeline: Timeline, faults: Faults) -> None:
    if not centre.opening_hours:
        return
    if timeline.steady:
        faults.add("opening_hours", "need a horizon; add one, or remove these")
        return
    before = len(faults)
    for index, hours in enumerate(centre.opening_hours):
        entry = faults.within(f"opening_hours[{index}]")
        entry.weekdays("days", hours.days, timeline)
        for end, (field, text) in enumerate((("opens", hours.opens), ("closes", hours.closes))):
            if parse_clock(text) is None:
                entry.add(field, f"{quoted(text)} is no clock time; write one such as 08:00")
            elif len(faults) == before and _off_grid([pair[end] for pair in timeline.open_times(hours)], timeline):
                entry.add(field, f"{text} {_grid(timeline)}")
    if len(faults) > before:
        return
    is_open = timeline.open_periods(centre.opening_hours)
    for index, queue in enumerate(centre.queues):
        closed = [at for at, calls in enumerate(queue.calls[: timeline.periods]) if calls > 0 and not is_open[at]]
        if closed:
            faults.add(
                f"queues[{index}].calls[{closed[0]}]",
                f"calls are expected while closed ({timeline.stretches(closed)}); "
                "set them to 0, or widen opening_hours",
            )


def check_shifts(problem: Problem, timeline: Timeline, faults: Faults) -> None:
    if not problem.shifts:
        return
    if timeline.steady:
        faults.add("shifts", "need a horizon; add one, or remove these")
        return
    faults.unique_names("shifts", (shift.name for shift in problem.shifts))
    pools = dict.fromkeys(pool.name for pool in problem.pools)
    choices = cells = 0.0
    for index, shift in enumerate(problem.shifts):
        entry = faults.within(f"shifts[{index}]")
        entry.references("pools", shift.pools, "pool", pools)
        entry.number("premium", shift.premium, 0, 5)
        entry.number("max_people_per_day", shift.max_people_per_day, 0, 10 * ceilings.AGENTS)
        starts = _check_shift_times(shift, timeline, entry) * len(shift.pools or pools)
        choices += starts
        cells += starts * seconds(shift.length) / timeline.period
        if not (
            faults.ceiling("shifts", choices, ceilings.SHIFT_CHOICES, "pools x starts")
            and faults.ceiling("shifts", cells, ceilings.SHIFT_CELLS, "pools x starts x periods")
        ):
            return


def _check_shift_times(shift: Shift, timeline: Timeline, faults: Faults) -> int:
    """Returns how many starts the shift has."""
    before = len(faults)
    faults.weekdays("days", shift.days, timeline)
    faults.require(shift.starts, "starts", "is missing; list times such as 08:00")
    faults.ceiling("starts", len(shift.starts), ceilings.LIST_LENGTH, "starts")
    faults.ceiling("breaks", len(shift.breaks), ceilings.LIST_LENGTH, "breaks")
    if faults.duration("length", shift.length):
        faults.on_grid("length", shift.length, timeline)
    if len(faults) > before:
        return 0
    _check_breaks(shift, timeline, faults)
    starts = 0
    for index, start in enumerate(shift.starts):
        field = f"starts[{index}]"
        if parse_clock(start) is None and not parse_moment(start):
            faults.add(field, f"{quoted(start)} {_NO_TIME}")
        elif parse_moment(start) and timeline.first_midnight is None:
            faults.add(field, "has a date but the horizon has none; give both one, or neither")
        elif _off_grid(start_times(shift, start, timeline), timeline):
            faults.add(field, f"{start} {_grid(timeline)}")
        elif firsts := first_periods(shift, start, timeline):
            starts += len(firsts)
        else:
            faults.add(
                field,
                f"a shift of {duration_text(seconds(shift.length))} from {start} lies outside the horizon "
                f"({timeline.window(0, timeline.periods)}); move or shorten it",
            )
    return starts


def _check_breaks(shift: Shift, timeline: Timeline, faults: Faults) -> None:
    taken: list[tuple[float, float]] = []
    for index, pause in enumerate(shift.breaks):
        field = f"breaks[{index}]"
        if not (faults.duration(f"{field}.after", pause.after, 0) & faults.duration(f"{field}.length", pause.length)):
            continue
        faults.on_grid(f"{field}.after", pause.after, timeline)
        faults.on_grid(f"{field}.length", pause.length, timeline)
        begin, end = seconds(pause.after), seconds(pause.after) + seconds(pause.length)
        if end > seconds(shift.length):
            faults.add(field, f"lies outside its shift of {duration_text(seconds(shift.length))}; move it earlier")
        elif any(begin < other_end and other_begin < end for other_begin, other_end in taken):
            faults.add(field, "overlaps another break; move it")
        else:
            taken.append((begin, end))
    worked = seconds(shift.length) - sum(end - begin for begin, end in taken)
    faults.require(worked > 0, "breaks", "fill the whole shift; shorten them")
