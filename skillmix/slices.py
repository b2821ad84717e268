"""This module cuts work into parts."""


def even_slices(count: int, parts: int) -> list[slice]:
    """Return slices that cut `count` items into `parts` parts, whose sizes differ by at most one."""
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
