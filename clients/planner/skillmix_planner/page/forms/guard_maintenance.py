"""This module keeps a centre's guard targets in step with the edits to its queues and its horizon.

A gap is a way for a plan to meet the targets while it gives up on some callers. A guard is a target that closes one.
"""

from collections.abc import Iterable
from contextlib import suppress

from skillmix import guards
from skillmix.checks.faults import InvalidInput
from skillmix_planner.editing.new_targets import with_guards
from skillmix_planner.page.forms.document import faults_in
from skillmix_planner.page.workspace import valid_problem


def with_gaps_closed(text: str) -> str:
    """Return a valid problem file with every guard that it lacks."""
    guarded = with_guards(text, [gap.guard for gap in guards.gaps(valid_problem(text))])
    valid_problem(guarded)  # raises if there are now more targets than a problem may have
    return guarded


def with_guards_maintained(text: str, earlier: Iterable[str]) -> str:
    """Return an edited file with guards added, if its last valid version left no gap and this one does.

    `earlier` is the file before each of its last edits, the latest first.
    """
    if faults_in(text) or not guards.gaps(valid_problem(text)):
        return text
    last_valid = next((version for version in earlier if not faults_in(version)), None)
    if last_valid is not None and not guards.gaps(valid_problem(last_valid)):
        with suppress(InvalidInput):
            return with_gaps_closed(text)
    return text
