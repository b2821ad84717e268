"""Linear and mixed-integer programs, through HiGHS."""

import math
from dataclasses import dataclass, field

import highspy
import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse

_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible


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

    def solve(self, gap: float = 0.0, nodes: int = 2_000, seconds: float = math.inf) -> list[Array] | None:
        """Each block's values, or None if none were found. Nodes bound the work, since time would not repeat."""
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
            "mip_rel_gap": 0.0,
            "mip_abs_gap": max(gap, 1e-6),
            "mip_max_nodes": nodes,
            # These three halve the time on picks of moves, and cost a few hundredths of a percent.
            "mip_allow_restart": False,
            "mip_pscost_minreliable": 0,
            "mip_heuristic_run_rins": False,
            "time_limit": max(seconds, 0.2),
        }
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        if solver.getInfo().primal_solution_status != _FEASIBLE:
            return None
        values = np.array(solver.getSolution().col_value)
        return np.split(np.where(whole, np.rint(values), values), np.cumsum(widths)[:-1])
