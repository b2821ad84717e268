"""Linear rules on a plan: limits on agents, and caps on people."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.staffing.centre import Centre
from opt_service.staffing.variables import DecisionVariables


@dataclass(frozen=True)
class LinearLimits:
    """matrix @ values <= ceilings, each row with the name of the rule that it comes from."""

    matrix: Sparse
    ceilings: Array
    names: Array

    def named(self, names: list[str]) -> "LinearLimits":
        rows = np.flatnonzero(np.isin(self.names, names))
        return LinearLimits(self.matrix[rows], self.ceilings[rows], self.names[rows])

    def units(self) -> Array:
        """Each row's largest weight, or 1 if it has none."""
        largest = abs(self.matrix).max(axis=1).toarray() if self.matrix.nnz else np.zeros(len(self.ceilings))
        return np.where(largest > 0, largest, 1.0)

    def broken(self, values: Array, room: Array | float = -1e-7) -> list[str]:
        """The names of the rules with less than some room left."""
        return list(dict.fromkeys(self.names[self.ceilings - self.matrix @ values < room]))


def limits_of(centre: Centre) -> LinearLimits:
    rows = centre.limits
    weights = np.array([row[0] for row in rows]).reshape(len(rows), len(centre.pool_names))
    open_periods = sparse.eye_array(len(centre.is_open), format="csr")[np.flatnonzero(centre.is_open)]
    return LinearLimits(
        sparse.csr_array(sparse.kron(sparse.csr_array(weights), open_periods, format="csr"), dtype=float),
        np.ravel([row[1][centre.is_open] for row in rows]),
        np.repeat(np.array([row[2] for row in rows], object), open_periods.shape[0]),
    )


def caps_of(centre: Centre, variables: DecisionVariables) -> LinearLimits:
    groups: dict[tuple[str, int, int], list[int]] = defaultdict(list)
    for number, shift_start in enumerate(centre.shift_starts):
        for kind, owner in (
            ("pool", centre.problem.pools[shift_start.pool]),
            ("shift", centre.problem.shifts[shift_start.shift]),
        ):
            if owner.HasField("max_people_per_day"):
                name = f"the cap of {owner.max_people_per_day} people a day on the {kind} {owner.name}"
                groups[name, owner.max_people_per_day, variables.day_of(shift_start.first)].append(number)
    by_slot = sparse.lil_array((len(groups), len(centre.shift_starts)))
    for row, members in enumerate(groups.values()):
        by_slot[row, members] = 1
    blocks, bounds = [by_slot.tocsr() @ variables.starts], [(name, most) for name, most, _ in groups]
    for number, pool in enumerate(centre.problem.pools):
        if pool.HasField("max_people"):
            blocks.append(variables.heads(number))
            bounds += [(f"max_people of {pool.max_people} in {pool.name}", pool.max_people)] * blocks[-1].shape[0]
        if pool.min_people:
            blocks.append(-variables.heads(number)[[variables.busiest(number)]])
            bounds.append((f"min_people of {pool.min_people} in {pool.name}", -pool.min_people))
    names, ceilings = (np.array([bound[place] for bound in bounds], kind) for place, kind in enumerate((object, float)))
    return LinearLimits(sparse.csr_array(sparse.vstack(blocks, format="csr"), dtype=float), ceilings, names)
