"""This module solves linear and mixed-integer programs with HiGHS."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import highspy
import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse

_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible
_CHECK_SECONDS = 0.05
Check = Callable[[], None]  # raises when the work must stop


class GaveUp(Exception):
    """The solver found neither a solution nor a proof that there is none."""


@dataclass
class Program:
    """A program minimizes cost. Its columns are added in blocks, and its rows name the blocks that they use."""

    _columns: list[Array] = field(default_factory=list)  # each [cost | lower | upper | whole, column]
    _rows: list[tuple[dict[int, Sparse], Array]] = field(default_factory=list)  # terms, and [lower | upper, row]

    def columns(self, cost: Array, lower: Array | float, upper: Array | float, whole: Array | bool = False) -> int:
        """Add a block of variables, and return its number."""
        self._columns.append(np.array(np.broadcast_arrays(cost, lower, upper, whole), float))
        return len(self._columns) - 1

    def rows(self, terms: dict[int, Sparse], lower: Array | float = -np.inf, upper: Array | float = np.inf) -> None:
        """Require that the sum of each matrix times its block lies between the bounds."""
        count = next(iter(terms.values())).shape[0]
        self._rows.append((terms, np.array([np.broadcast_to(bound, count) for bound in (lower, upper)], float)))

    def solve(
        self, check: Check = lambda: None, gap: float = 0.0, nodes: int = 2_000, gap_share: float = 0.0
    ) -> list[Array] | None:
        """Return each block's values, or None if there is no solution. Raise GaveUp if that is not known.

        The work is bounded in branch-and-bound nodes, since a bound in seconds would not give the same answer twice.
        """
        solver = highspy.Highs()
        options: dict[str, bool | int | float] = {
            "output_flag": False,
            "threads": 1,
            "mip_rel_gap": float(gap_share),
            "mip_abs_gap": max(gap, 1e-6),
            "mip_max_nodes": nodes,
            "mip_allow_restart": False,
        }
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(self._model())
        _run(solver, check)
        if solver.getModelStatus() in _INFEASIBLE:
            return None
        if solver.getInfo().primal_solution_status != _FEASIBLE:
            raise GaveUp
        values = np.array(solver.getSolution().col_value)
        *_, whole = np.hstack(self._columns)
        block_ends = np.cumsum([block.shape[1] for block in self._columns])
        return np.split(np.where(whole, np.rint(values), values), block_ends[:-1])

    def _model(self) -> highspy.HighsLp:
        widths = [block.shape[1] for block in self._columns]
        blocks = [
            [sparse.csr_array(terms.get(block, (bounds.shape[1], width))) for block, width in enumerate(widths)]
            for terms, bounds in self._rows
        ]
        matrix = sparse.block_array(blocks, format="csc", dtype=float)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_, whole = np.hstack(self._columns)
        model.row_lower_, model.row_upper_ = np.hstack([bounds for _, bounds in self._rows])
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        if whole.any():
            kinds = highspy.HighsVarType
            model.integrality_ = [kinds.kInteger if is_whole else kinds.kContinuous for is_whole in whole]
        return model


def _run(solver: highspy.Highs, check: Check) -> None:
    """Run HiGHS on a thread of its own, since it can go for seconds without looking whether it should stop."""
    solver.HandleUserInterrupt = True
    thread = threading.Thread(target=solver.run, daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            check()
            thread.join(_CHECK_SECONDS)
    finally:
        solver.cancelSolve()
