"""This module edits the calls that each queue expects in each period."""

from typing import Any

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.page.forms.calls_grid import CallsGrid, QueuePeriod
from skillmix_planner.page.forms.pasting import pasted_calls
from skillmix_planner.page.forms.value_tree import (
    FormEdit,
    fit_to_length,
    is_true_at,
    list_at,
    names_at,
    number_or_zero,
    number_text,
    open_periods,
    timeline_in,
)


def _paste(edit: FormEdit) -> None:
    """Paste cells into the grid at `queues[queue].calls[period]`. A number that is typed is a paste of one cell."""
    timeline = timeline_in(edit.root)
    if not timeline or timeline.steady:
        raise LookupError
    queues = edit.root["queues"]
    _, shown_queue, _, first_period = edit.path
    grid = CallsGrid(timeline, names_at(queues), shown_queue)
    existing = [number_or_zero(calls) for calls in list_at(queues[shown_queue], "calls")]
    inside = pasted_calls(edit.value, grid, first_period, open_periods(edit.root, timeline), existing, edit.remarks)
    for queue in {queue for queue, _ in inside}:
        queues[queue]["calls"] = fit_to_length(list_at(queues[queue], "calls"), timeline.periods, "0")
    for (queue, period), calls in inside.items():
        queues[queue]["calls"][period] = number_text(calls)
    if len(inside) > 1:
        names = listing([quoted(grid.queues[queue]) for queue in sorted({queue for queue, _ in inside})])
        where = timeline.stretches(sorted({period for _, period in inside}), 3)
        edit.remarks.insert(0, f"Pasted {sum(inside.values()):,.0f} calls into {names}, at {where}.")


def closed_periods_with_calls(root: Any) -> list[QueuePeriod]:
    """Return the queues and periods in which live contacts are expected while the centre is closed."""
    timeline = timeline_in(root)
    if not timeline:
        return []
    closed = [period for period, is_open in enumerate(open_periods(root, timeline)) if not is_open]
    with_calls = []
    for index, queue in enumerate(list_at(root, "queues")):
        if not is_true_at(queue, "deferred"):
            calls = list_at(queue, "calls")
            with_calls += [
                (index, period) for period in closed if period < len(calls) and number_or_zero(calls[period])
            ]
    return with_calls


def _drop_calls_while_closed(edit: FormEdit) -> None:
    for queue, period in closed_periods_with_calls(edit.root):
        edit.root["queues"][queue]["calls"][period] = "0"


EDITS = {"paste": _paste, "drop_closed": _drop_calls_while_closed}
