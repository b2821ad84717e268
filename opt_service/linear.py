"""Linear and mixed-integer programs, through HiGHS."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import highspy
import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse

_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible
_IMPOSSIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible
_CHECK_SECONDS = 0.05
Check = Callable[[], None]  # raises when the work must stop


class GaveUp(Exception):
    """The solver found neither a solution nor a proof that there is none."""


@dataclass
class Program:
    """Minimizes cost. Columns are added in blocks, and rows name the blocks that they use."""

    _columns: list[Array] = field(default_factory=list)  # each [cost, lower, upper, whole]
    _rows: list[tuple[dict[int, Sparse], Array]] = field(default_factory=list)

    def columns(self, cost: Array, lower: Array | float, upper: Array | float, whole: Array | bool = False) -> int:
        self._columns.append(np.array(np.broadcast_arrays(cost, lower, upper, whole), float))
        return len(self._columns) - 1

    def rows(self, terms: dict[int, Sparse], lower: Array | float = -np.inf, upper: Array | float = np.inf) -> None:
        count = next(iter(terms.values())).shape[0]
        self._rows.append((terms, np.array([np.broadcast_to(bound, count) for bound in (lower, upper)], float)))

    def solve(
        self, check: Check = lambda: None, gap: float = 0.0, nodes: int = 2_000, gap_share: float = 0.0
    ) -> list[Array] | None:
        """Each block's values, or None if there are none. Nodes bound the work, since time would not repeat."""
        widths = [block.shape[1] for block in self._columns]
        matrix = sparse.block_array(
            [
                [sparse.csr_array(terms.get(block, (bounds.shape[1], width))) for block, width in enumerate(widths)]
                for terms, bounds in self._rows
            ],
            format="csc",
            dtype=float,
        )
        cost, lower, upper, whole = np.hstack(self._columns)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = cost, lower, upper
        model.row_lower_, model.row_upper_ = np.hstack([bounds for _, bounds in self._rows])
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if whole.any():
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            model.integrality_ = [kinds[int(flag)] for flag in whole]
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
        solver.passModel(model)
        _run(solver, check)
        if solver.getModelStatus() in _IMPOSSIBLE:
            return None
        if solver.getInfo().primal_solution_status != _FEASIBLE:
            raise GaveUp
        values = np.array(solver.getSolution().col_value)
        return np.split(np.where(whole, np.rint(values), values), np.cumsum(widths)[:-1])


def _run(solver: highspy.Highs, check: Check) -> None:
    """On a thread of its own, since HiGHS can go for seconds without looking whether it should stop."""
    solver.HandleUserInterrupt = True
    thread = threading.Thread(target=solver.run, daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            check()
            thread.join(_CHECK_SECONDS)
    finally:
        solver.cancelSolve()
