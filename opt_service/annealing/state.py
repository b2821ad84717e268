"""The walk's data. A cell is a pool in a period, and a point is a signal in a period."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from opt_service.arrays import Array
from skillmix.compiling import Compiler

compiler = Compiler(Path(__file__).parent)
Records = Any  # a structured array, whose elements have their fields as attributes in compiled code


def _record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


UNKNOWN = _record(people="i4", upper="i4", pool="i4", first="i4", length="i4", stride="i4", step="i4", price="f8")
CELL = _record(
    duty="i4",  # people
    agents="f8",
    measured="f8",
    before="f8",  # the agents before the move in hand
    period="u4",
    on_phones="f8",
    pull="f8",
    fall="f8",
)
POINT = _record(odds="f8", shift="f8", value="f8", new_value="f8", saturates="f8")
# A row costs price x e + stiffness x e^2 / 2 for its excess e above `floor`, and `fine` for each unit above 0.
ROW = _record(excess="f8", gain="f8", price="f8", stiffness="f8", floor="f8", fine="f8", worst_fine="f8", seen="i8")
PAUSE = _record(first="u4", count="u4", change="i4")  # its places among the unknowns; what a move adds to its people
ENTRY = _record(index="u4", weight="f8")
TOTALS = _record(
    move="i8",
    merit="f8",
    best_merit="f8",
    rounds_down="?",
    shift_patterns="u4",
    responses="u4",
    cells="u4",
    periods="u4",
    rows="u4",
)


class Table(NamedTuple):
    """A sparse matrix, by rows."""

    starts: Array
    entries: Records  # ENTRY


class Walk(NamedTuple):
    totals: Any  # TOTALS; its `cells`, `periods` and `rows` count what the move in hand has touched
    unknowns: Records  # UNKNOWN: posts by pool and first period, then the places of breaks
    breaks: Records  # PAUSE
    takes: Table  # post -> pauses
    first_unknown: Array  # that begins in or after a period [pool, period + 1]
    partners: Table  # the pools that can stand in for each pool
    cover: Table  # unknown -> cells
    caps: Table  # unknown -> rows
    cells: Records  # CELL, and an empty one
    limits: Table  # cell -> rows
    slopes: Array  # [cell, lag x signal]
    points: Records  # POINT, with room for the lags beyond each end
    weights: Table  # point -> rows
    rows: Records  # ROW
    pending: Array  # what the move in hand adds to each point's shift
    period_seen: Array
    touched_cells: Array
    touched_periods: Array
    touched_rows: Array
    move: Array  # its unknowns and their steps [part, 2]
    best: Array  # the people with the least merit so far
