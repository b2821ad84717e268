"""This module lays out the data of the compiled annealing loop.

A cell is a pool in a period, and a point is a response in a period. A row is anything that is priced: an output of the
surrogate, or one inequality of the limits and caps. A move changes variables, which change cells, which change points,
which change rows. Records keep together what a move reads together.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from opt_service.arrays import Array
from skillmix.compiling import Compiler

compiler = Compiler(Path(__file__).parent)
Records = Any  # a structured array, whose elements have their fields as attributes in compiled code


def _record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


VARIABLE = _record(
    people="i4",
    upper="i4",
    pool="i4",
    first_period="i4",
    length="i4",  # the periods of one day's shift
    largest_move="i4",  # in people
    same_days_step="i4",  # the variables between this weekly pattern and the same days from the next start
    price="f8",
)
CELL = _record(
    on_duty="i4",  # people
    agents="f8",
    measured_agents="f8",
    agents_before="f8",  # the current move
    period="u4",
    on_phones="f8",
    proximal_weight="f8",
    overtime_price="f8",
)
POINT = _record(
    measured_odds="f8",
    exponent="f8",  # the sum of slope x change of agents
    value="f8",
    new_value="f8",  # under the current move
    is_share="f8",
)
# With e as its excess, but no less than `floor`, a row costs multiplier x e + quadratic x e^2 / 2. This is the
# augmented Lagrangian of an inequality. Each unit of excess above 0 also costs `penalty`.
ROW = _record(
    excess="f8",
    change="f8",  # under the current move
    multiplier="f8",
    quadratic="f8",
    floor="f8",
    penalty="f8",
    merit_penalty="f8",  # for each unit above 0, when plans are compared to keep the best
    last_move="i8",  # that touched it
)
BREAK = _record(
    first="u4",  # of its variables
    count="u4",
    change="i4",  # in the people who take it, under the current move
)
ENTRY = _record(index="u4", weight="f8")
SCALARS = _record(
    move="i8",  # the number of the current move
    merit="f8",
    best_merit="f8",
    rounds_down="?",
    paid_variables="u4",
    responses="u4",
    touched_cells="u4",  # this and the next two count what the current move has touched
    touched_periods="u4",
    touched_rows="u4",
)


class CompressedRows(NamedTuple):
    """This is a sparse matrix. Row r has the entries from starts[r] to just before starts[r + 1]."""

    starts: Array
    entries: Records  # ENTRY


class AnnealingState(NamedTuple):
    """This is everything that the compiled loop reads and writes."""

    scalars: Any  # SCALARS
    variables: Records  # VARIABLE: the paid ones by pool and first period, then the times of breaks
    breaks: Records  # BREAK
    breaks_of: CompressedRows  # from a paid variable to its breaks
    first_variable: Array  # of those that begin in or after a period [pool, period + 1]
    partners: CompressedRows  # from a pool to those that can stand in for it
    cover: CompressedRows  # from a variable to its cells
    caps: CompressedRows  # from a variable to rows
    cells: Records  # CELL, and an empty one at the end
    limits: CompressedRows  # from a cell to rows
    slopes: Array  # [cell, lag x response]
    points: Records  # POINT, with extra periods for the lags beyond each end
    weights: CompressedRows  # from a point to rows
    rows: Records  # ROW
    exponent_changes: Array  # under the current move [point]
    period_last_move: Array  # the last move that touched each period of `points`
    touched_cells: Array
    touched_periods: Array
    touched_rows: Array
    move: Array  # the current move's variables, and the people whom it adds to each [part, variable or people]
    best: Array  # the people with the least merit so far
