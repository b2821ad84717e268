"""A form's edit, made to the problem file's text. Other keys and the comments stay."""

from collections.abc import Iterable

from skillmix.files.text import refuse
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import FILE, values_in
from skillmix_planner.page.forms import call_edits, compound_edits, field_edits, horizon_edits, row_edits
from skillmix_planner.page.forms.value_tree import FormEdit, steps_of

_EDITS = {
    edit.__name__[1:]: edit
    for module in (call_edits, compound_edits, row_edits, field_edits, horizon_edits)
    for edit in module.EDITS
}
_MOST_STEPS = 8


def apply_edit(
    text: str, edit: str, path: str, value: str, earlier: Iterable[str] = (), remarks: list[str] | None = None
) -> str:
    """`earlier` is the file before each of its last edits, the latest first. It may add to `remarks`."""
    root = values_in(text)
    try:
        _EDITS[edit](
            FormEdit(
                root, steps_of(path)[:_MOST_STEPS], value, map(values_in, earlier), [] if remarks is None else remarks
            )
        )
    except (LookupError, TypeError, AttributeError):
        raise refuse(
            FILE, "has another shape here than the form expects; change it under File", field=path[:200]
        ) from None
    return with_values(text, root)
