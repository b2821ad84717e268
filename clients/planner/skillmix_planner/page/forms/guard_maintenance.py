"""Keeps a centre's guard targets in step with the edits to its queues and its time."""

from collections.abc import Iterable
from contextlib import suppress

from skillmix import guards
from skillmix.checks.faults import InvalidInput
from skillmix_planner.editing.new_targets import with_guards
from skillmix_planner.page.forms.document import faults_in
from skillmix_planner.page.workspace import valid_problem


def with_gaps_closed(text: str) -> str:
    """Return a sound problem file with every guard that it lacks."""
    guarded = with_guards(text, [gap.guard for gap in guards.gaps(valid_problem(text))])
    valid_problem(guarded)  # there may be no room for so many targets
    return guarded


def with_guards_maintained(text: str, earlier: Iterable[str]) -> str:
    """Return an edited file. If its last sound version left no gap, this one leaves none either.

    `earlier` is the file before each of its last edits, the latest first.
    """
    if faults_in(text) or not guards.gaps(valid_problem(text)):
        return text
    last_sound = next((version for version in earlier if not faults_in(version)), None)
    if last_sound is not None and not guards.gaps(valid_problem(last_sound)):
        with suppress(InvalidInput):
            return with_gaps_closed(text)
    return text
