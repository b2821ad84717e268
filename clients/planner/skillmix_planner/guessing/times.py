"""This module proposes the columns that give each row's date and time."""

import re

from skillmix_planner.guessing.proposal import WORD_BREAK, Proposal
from skillmix_planner.tables.days import day_number, is_date, is_timestamp, parse_any_date
from skillmix_planner.tables.reading import TIME_ROLES
from skillmix_planner.tables.time_formats import AM_PM
from skillmix_planner.tables.vocabulary import means, role_of

_NUMBERED_HEADER = re.compile("(?i)interval|period|half|quarter|slot|^day|date$")  # its numbers are not hours
_CLOCK = rf"(?i)\d\d?:\d\d(:\d\d)?({AM_PM})?"
_DATE_ROLES = ("date", "year", "month", "day", "week_ending")
_MOST = 0.6  # of a column's values must be dates or times; in a short table, the rest may be totals and remarks


def is_clock(text: str) -> bool:
    """Tell whether a text is a time of day, or a range of them."""
    return bool(re.fullmatch(rf"{_CLOCK}(\s*-.*)?", text))


def propose_times(proposal: Proposal) -> None:
    """Give roles to the columns of the date and time: by their headers, or else by what they hold."""
    if not proposal.columns(*_DATE_ROLES):
        _propose_date_parts(proposal)
    if not proposal.columns("time", "interval_end"):
        _propose_time(proposal)
    if not proposal.columns(*_DATE_ROLES):
        _propose_date(proposal)
    if not proposal.columns("time", "interval_end"):
        _propose_time_by_content(proposal)
    if not proposal.columns(*TIME_ROLES):
        _propose_first_column(proposal)
    if len(time := proposal.columns("time")) == 1:
        _complete_time(proposal, time[0])


def _all_fit(proposal: Proposal, column: int, pattern: str) -> bool:
    """Tell whether a column has values that begin like a number, and all of those fit a pattern."""
    values = [value for value in proposal.table.values(column) if re.match(r"[-\d]", value)]
    return bool(values) and all(re.fullmatch(pattern, value) for value in values)


def _propose_date_parts(proposal: Proposal) -> None:
    """Take the columns of the year, the month and perhaps the day, if no other column has the whole date."""
    years = [column for column in proposal.headed_as("year_header") if _all_fit(proposal, column, r"\d[\d,.]{0,4}")]
    months = proposal.headed_as("month_header")
    whole_dates = [
        column
        for column in [*proposal.free(), *proposal.columns("time")]
        if proposal.known_role(column) in ("date", "time")
        and proposal.holds(column, lambda value: parse_any_date(value.split()[0]), _MOST)
    ]
    if years and months and not whole_dates:
        days = [column for column in proposal.headed_as("day_header") if _all_fit(proposal, column, r"\d\d?")]
        for role, columns in (("year", years), ("month", months), ("day", days)):
            proposal.assign(columns[:1], role)


def _propose_time(proposal: Proposal) -> None:
    """Take the column that is headed as the time, or else as an interval's end."""
    time = proposal.candidates("time")
    has_dates = proposal.columns(*_DATE_ROLES) or proposal.candidates("date")
    is_only_hour = bool(time) and not has_dates and _all_fit(proposal, time[0], r"\d\d?(:00){0,2}")
    if time and not (is_only_hour and _unknown_timestamps(proposal)):
        if _NUMBERED_HEADER.search(proposal.names[time[0]]) and _all_fit(proposal, time[0], r"[01]?\d|2[0-4]"):
            name = proposal.table.flag_value(time[:1])
            message = (
                f"{name} may number the intervals; write their times, or if it has hours, give --time-column {name}"
            )
            raise proposal.table.file_error(message, proposal.table.header_line, settings=["--time-column"])
        proposal.claim("time", "--time-column")
    elif not time and not _unknown_timestamps(proposal):
        ends = proposal.find("end", "--time-column")
        proposal.assign([end for end in ends if _all_fit(proposal, end, r".*:.*|\d\d?")], "interval_end")


def _unknown_timestamps(proposal: Proposal) -> list[int]:
    return [column for column in proposal.free_where(is_timestamp, _MOST) if not proposal.known_role(column)]


def _propose_date(proposal: Proposal) -> None:
    """Take the column that is headed as the date. Unless the times have their dates, one that holds dates will do."""
    headed = proposal.find("date", "--date-column")
    if any(proposal.holds(time, is_timestamp, _MOST) for time in proposal.columns("time", "interval_end")):
        # Beside whole timestamps, a weekday or the number of a day adds nothing.
        proposal.assign([column for column in headed if proposal.holds(column, is_date, _MOST)], "date")
        return
    dates = proposal.free_where(is_date, _MOST)
    has_real_dates = any(proposal.holds(column, _has_whole_date, _MOST) for column in headed)
    if has_real_dates or not dates:
        proposal.assign(headed, "date")
    elif not _unknown_timestamps(proposal):
        column = proposal.table.only_one(
            [column for column in dates if _varies_most(proposal, column, dates)], "--date-column"
        )
        proposal.assign([column], _date_role(proposal.names[column]))


def _has_whole_date(text: str) -> bool:
    return is_timestamp(text) or bool(parse_any_date(text))


def _varies_most(proposal: Proposal, column: int, rivals: list[int]) -> bool:
    """Tell whether no rival has more distinct values, as the day has more than its week, or the day of printing."""
    return all(len(proposal.table.values(column)) >= len(proposal.table.values(rival)) for rival in rivals)


def _date_role(header: str) -> str:
    if means(header, "week_end_header"):
        return "week_ending"
    return "month" if means(header, "month_header") else "date"


def _propose_time_by_content(proposal: Proposal) -> None:
    """Take a column of timestamps, or a column of times of day that comes before any figures."""
    dates = proposal.columns(*_DATE_ROLES)
    if any(proposal.holds(column, is_timestamp, _MOST) for column in dates):
        return
    if stamps := _unknown_timestamps(proposal):
        headed = [column for column in stamps if _ends_as_a_time(proposal.names[column])]
        earliest = min(headed or stamps, key=lambda column: _earliness(proposal, column))
        proposal.assign([earliest], "time")
        return
    clocks = [
        column
        for column in proposal.free_where(is_clock, _MOST)
        # Durations of calls have no hours.
        if not proposal.known_role(column) and not proposal.holds(column, lambda text: re.match("00?:", text), 0.5)
    ]
    proposal.assign([column for column in clocks[:1] if column <= max(dates, default=-1) + 2], "time")


def _ends_as_a_time(header: str) -> bool:
    """Tell whether a header ends in words that are known for a start, as "Conversation Start Time" does."""
    words = WORD_BREAK.split(header)
    return any(role_of(" ".join(words[-count:])) == "time" and len(words) > count for count in (2, 3))


def _earliness(proposal: Proposal, column: int) -> tuple[int, list[list[int]]]:
    """Return what orders columns of timestamps: a call's arrival is never blank, and comes before its other times."""
    cells = proposal.table.cells(column)
    return cells.count(""), [list(map(int, re.findall(r"\d{1,4}", cell))) for cell in cells]


def _propose_first_column(proposal: Proposal) -> None:
    """Take the first column if it is headed as weeks or months, or has no name and holds what may be times."""
    if 0 not in proposal.free():
        return
    name, values = proposal.names[0], proposal.table.values(0)
    if any(means(name, kind) for kind in ("month_header", "week_start_header", "week_end_header")):
        proposal.assign([0], _date_role(name))
    elif not name and any(value[0].isdigit() or day_number(value) is not None for value in values):
        proposal.assign([0], "time")


def _complete_time(proposal: Proposal, time: int) -> None:
    """Add the column of minutes to one of hours, or the ends from which starts take their AM and PM."""
    if _all_fit(proposal, time, r"\d\d?"):
        proposal.claim("minute", "--time-column")
    elif _all_fit(proposal, time, r"\d\d?:\d\d") and not proposal.columns("interval_end"):
        nameless = [column for column in proposal.free() if time < column < time + 3 and not proposal.names[column]]
        ends = [*nameless, *proposal.candidates("end")]
        with_am_pm = [end for end in ends if _all_fit(proposal, end, rf"(?i)-?\s*\d\d?:\d\d{AM_PM}")]
        proposal.assign(with_am_pm[:1], "interval_end")
    elif means(proposal.names[time], "week_end_header") or means(proposal.names[time], "month_header"):
        proposal.withdraw([time])
        proposal.assign([time], _date_role(proposal.names[time]))
