"""The columns of a plan as a table, which writing and reading must agree on."""

TIME, POOL, AGENTS, SCHEDULED = "time", "pool", "agents", "scheduled"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def scheduled_column(pool: str) -> str:
    return f"{pool}: people to schedule"


def shift_column(pool: str, shift: str) -> str:
    return f"{pool}: people starting {shift}"


def as_csv_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
