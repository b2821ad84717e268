"""This package applies a form's edit to the problem file's own text, so that other keys and the comments stay."""

from collections.abc import Iterable

from skillmix.files.text import file_error
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import FILE, values_in
from skillmix_planner.page.forms import call_edits, compound_edits, field_edits, horizon_edits, row_edits
from skillmix_planner.page.forms.value_tree import FormEdit, parse_path

# By the name that a control has in its data-edit attribute.
_EDITS = call_edits.EDITS | compound_edits.EDITS | row_edits.EDITS | field_edits.EDITS | horizon_edits.EDITS
_MAX_PATH_STEPS = 8  # no key of a problem file lies deeper


def apply_edit(
    text: str, edit: str, path: str, value: str, earlier: Iterable[str] = (), remarks: list[str] | None = None
) -> str:
    """Return a problem file after the named edit, with this value at this path.

    `earlier` is the file before each of its last edits, the latest first. The edit may add to `remarks`.
    """
    root = values_in(text)
    steps = parse_path(path)[:_MAX_PATH_STEPS]
    try:
        _EDITS[edit](FormEdit(root, steps, value, map(values_in, earlier), [] if remarks is None else remarks))
    except (LookupError, TypeError, AttributeError):
        raise file_error(
            FILE, "has another shape here than the form expects; change it under File", field=path[:200]
        ) from None
    return with_values(text, root)
