"""This module decides which of a roster's times lack their PM, from its other times and the centre's opening hours."""

from collections.abc import Collection

from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR
from skillmix.v1.model_pb2 import Problem
from skillmix_planner.rosters.stretches import length_of, without
from skillmix_planner.tables.working_hours import Span, Stretch

LONGEST_SHIFT = 18 * HOUR  # nobody works longer, so a time must have been misread
_MAX_NOTES = 5  # on single ranges, so that the notes fit a screen


def open_periods(problem: Problem) -> set[int]:
    """Return the periods in which a centre is open and, unless it has none yet, has calls."""
    is_open = Timeline.of(problem).open_periods(problem.opening_hours)
    periods = {period for period, value in enumerate(is_open) if value}
    with_calls = {period for queue in problem.queues for period, calls in enumerate(queue.calls) if calls}
    return periods & with_calls or periods


def open_times(problem: Problem) -> list[Stretch]:
    """Return the times at which a centre is open on any of its days, for a day and the next."""
    timeline = Timeline.of(problem)
    starts = {(timeline.start + period * timeline.period) % DAY for period in open_periods(problem)}
    return [(day + start, day + start + timeline.period) for day in (0, DAY) for start in sorted(starts)]


class RosterClock:
    """A RosterClock reads the ranges of times in one roster."""

    def __init__(self, stated: str | None, spans: Collection[Span], opening: list[Stretch], notes: list[str]) -> None:
        shows_24_hours = any(time.shows_24_hours for span in spans for time in span)
        suggests_12_hours = not shows_24_hours and any(span.suggests_12_hours for span in spans)
        self.lacks_pm = stated == "12h" or (suggests_12_hours and not stated)
        self._stated = stated
        self._opening = opening
        self._notes = notes
        self._doubtful: dict[Span, Stretch] = {}
        if self.lacks_pm:
            notes.append("The times have no AM or PM, and were read as a working day's; --clock 24h says otherwise.")

    def stretch(self, span: Span) -> Stretch:
        """Return a range that the roster has."""
        if self._stated or self.lacks_pm or not span.suggests_12_hours:
            return span.seconds(self.lacks_pm)
        if span not in self._doubtful:
            self._doubtful[span] = self._by_opening_hours(span)
        return self._doubtful[span]

    def answered_stretch(self, span: Span) -> Stretch:
        """Return a range that the user gave for a code, which need not be on the roster's clock."""
        if self._stated:
            return span.seconds(self.lacks_pm)
        is_too_long = length_of([span.seconds(False)]) > LONGEST_SHIFT
        if span.suggests_12_hours and (self.lacks_pm or is_too_long):
            return span.seconds(True)
        return span.seconds(False) if span.start.is_padded else self.stretch(span)

    def _by_opening_hours(self, span: Span) -> Stretch:
        """Read a range such as 1-5 among 24-hour times as the afternoon, if the opening hours show that. Say which."""
        written, with_pm = span.seconds(False), span.seconds(True)
        if length_of([written]) > LONGEST_SHIFT:
            return written  # which is a question
        written_share, pm_share = self._open_share(written), self._open_share(with_pm)
        lacks_pm = pm_share > written_share and (pm_share == 1 or written_share == 0)
        if len(self._doubtful) < _MAX_NOTES:
            self._notes.append(
                f"ASSUMPTION: {_text(written)} was read as {_text(with_pm)}, when the centre is open; "
                "--clock 24h says otherwise."
                if lacks_pm
                else f"ASSUMPTION: {_text(written)} is on a 24-hour clock; for {_text(with_pm)}, give --clock 12h."
            )
        elif len(self._doubtful) == _MAX_NOTES:
            self._notes.append("ASSUMPTION: further ranges that may lack their PM were judged in the same way.")
        return with_pm if lacks_pm else written

    def _open_share(self, stretch: Stretch) -> float:
        return 1 - length_of(without([stretch], self._opening)) / length_of([stretch])


def _text(stretch: Stretch) -> str:
    return "-".join(clock_text(time % DAY) for time in stretch)
