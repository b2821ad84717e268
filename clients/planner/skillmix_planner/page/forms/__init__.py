"""A form's edit, made to the problem file's text. Other keys and the comments stay."""

from collections.abc import Iterable

from skillmix.files.text import refuse
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import FILE, values_in
from skillmix_planner.page.forms import calls, choices, entries, fields, horizon
from skillmix_planner.page.forms.tree import Edit, steps_of

_EDITS = {edit.__name__[1:]: edit for module in (calls, choices, entries, fields, horizon) for edit in module.EDITS}
_MOST_STEPS = 8


def edited(
    text: str, edit: str, path: str, value: str, earlier: Iterable[str] = (), remarks: list[str] | None = None
) -> str:
    """`earlier` is the file before each of its last edits, the latest first. It may add to `remarks`."""
    root = values_in(text)
    try:
        _EDITS[edit](
            Edit(root, steps_of(path)[:_MOST_STEPS], value, map(values_in, earlier), [] if remarks is None else remarks)
        )
    except (LookupError, TypeError, AttributeError):
        raise refuse(
            FILE, "has another shape here than the form expects; change it under File", field=path[:200]
        ) from None
    return with_values(text, root)
