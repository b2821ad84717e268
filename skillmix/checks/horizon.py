"""This module checks the horizon and the opening hours, and whether times lie on the grid of periods."""

from collections.abc import Sequence
from difflib import get_close_matches

from skillmix import ceilings
from skillmix.checks.faults import Faults, quoted
from skillmix.time_spans import time_zones
from skillmix.timeline import Timeline, parse_clock, parse_moment
from skillmix.units import DAY, WEEK, duration_text
from skillmix.v1.model_pb2 import Horizon, Model, Problem

NOT_A_TIME_MESSAGE = "is no time; write 07:00 or 2027-01-04 07:00"


def check_horizon(centre: Model | Problem, faults: Faults) -> Timeline | None:
    """Check a centre's horizon, and return its timeline, or None if the horizon has a fault."""
    if centre.HasField("horizon"):
        before = len(faults)
        horizon = centre.horizon
        if horizon.start and parse_clock(horizon.start) is None and not parse_moment(horizon.start):
            faults.add("horizon.start", f"{quoted(horizon.start)} {NOT_A_TIME_MESSAGE}")
        faults.require(horizon.periods > 0, "horizon.periods", "is missing or below 1; give their number")
        if faults.duration("horizon.period", horizon.period, 1, ceilings.HORIZON_SECONDS):
            faults.require(horizon.period.nanos == 0, "horizon.period", "has a fraction; give whole seconds")
            days = horizon.period.seconds * horizon.periods / DAY
            faults.ceiling("horizon", days, ceilings.HORIZON_SECONDS / DAY, "days")
            if horizon.repeats and days % 1:
                faults.add("horizon.repeats", f"needs whole days, and this is {days:.3g}; add periods with 0 calls")
        if len(faults) > before:
            return None
        if horizon.time_zone and isinstance(centre, Problem):  # a simulator has no use for it
            _check_time_zone(horizon, faults)
    return Timeline.of(centre)


def _check_time_zone(horizon: Horizon, faults: Faults) -> None:
    field, zone = "horizon.time_zone", horizon.time_zone
    if zone not in time_zones():
        close = get_close_matches(zone[: ceilings.NAME_LENGTH], time_zones(), n=1, cutoff=0.8)
        advice = f"did you mean {quoted(close[0])}?" if close else "give an IANA name such as Europe/Berlin"
        faults.add(field, f"{quoted(zone)} is no time zone; {advice}", "unknown_name", kind="time zone", name=zone)
    if not parse_moment(horizon.start):
        faults.add(field, "needs a dated horizon; give a start such as 2027-01-04 07:00", "needs_dates")


def is_off_grid(times: list[int], timeline: Timeline) -> bool:
    """Tell whether any of the times lies inside the horizon but not at the start of a period."""
    end = timeline.time(timeline.periods)
    return any((time - timeline.start) % timeline.period for time in times if timeline.start < time < end)


def off_grid_message(timeline: Timeline) -> str:
    """Return the message for a time that is not at the start of a period."""
    return f"is off the period grid; periods start every {duration_text(timeline.period)} from {timeline.label(0)}"


def check_days(days: Sequence[str], timeline: Timeline, faults: Faults) -> None:
    """Check the weekdays that a shift or an entry of the opening hours names."""
    faults.weekdays("days", days, timeline)
    if days and timeline.repeats and timeline.periods * timeline.period % WEEK:
        faults.add("days", "have no meaning unless what repeats is whole weeks; remove them, or plan a week")


def check_opening_hours(centre: Model | Problem, timeline: Timeline, faults: Faults) -> None:
    """Check that the opening hours lie on the grid, and that no live calls are expected outside them."""
    if not centre.opening_hours:
        return
    if timeline.steady:
        faults.add("opening_hours", "need a horizon; add one, or remove these")
        return
    before = len(faults)
    for index, hours in enumerate(centre.opening_hours):
        entry = faults.within(f"opening_hours[{index}]")
        check_days(hours.days, timeline, entry)
        for end, (field, text) in enumerate((("opens", hours.opens), ("closes", hours.closes))):
            if parse_clock(text) is None:
                entry.add(field, f"{quoted(text)} is no clock time; write one such as 08:00")
            elif len(faults) == before and is_off_grid([pair[end] for pair in timeline.open_times(hours)], timeline):
                entry.add(field, f"{text} {off_grid_message(timeline)}")
    if len(faults) == before:
        _check_calls_while_closed(centre, timeline, faults)


def _check_calls_while_closed(centre: Model | Problem, timeline: Timeline, faults: Faults) -> None:
    is_open = timeline.open_periods(centre.opening_hours)
    for index, queue in enumerate(centre.queues):
        closed = [at for at, calls in enumerate(queue.calls[: timeline.periods]) if calls > 0 and not is_open[at]]
        if closed and not queue.deferred:
            faults.add(
                f"queues[{index}].calls[{closed[0]}]",
                f"calls are expected while closed ({timeline.stretches(closed)}); "
                "set them to 0, or widen opening_hours",
            )
