"""This module writes a problem's limits on agents, and its caps on people, as linear inequalities."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.staffing.centre import Centre
from opt_service.staffing.variables import DecisionVariables

ROUNDING_ERROR = 1e-7  # by which an inequality may be exceeded


@dataclass(frozen=True)
class LinearLimits:
    """These require that matrix @ values <= ceilings. Each row has the name of the limit or cap that it comes from."""

    matrix: Sparse
    ceilings: Array
    names: Array

    def named(self, names: list[str]) -> "LinearLimits":
        """Return only the rows with these names."""
        rows = np.flatnonzero(np.isin(self.names, names))
        return LinearLimits(self.matrix[rows], self.ceilings[rows], self.names[rows])

    def largest_weights(self) -> Array:
        """Return the most that one person changes each row by, or 1 for a row without weights."""
        largest = abs(self.matrix).max(axis=1).toarray() if self.matrix.nnz else np.zeros(len(self.ceilings))
        return np.where(largest > 0, largest, 1.0)

    def tight(self, values: Array, least_slack: Array | float) -> list[str]:
        """Return the names of the limits that have less than so much slack."""
        return list(dict.fromkeys(self.names[self.ceilings - self.matrix @ values < least_slack]))

    def broken(self, values: Array) -> list[str]:
        """Return the names of the limits that these values break."""
        return self.tight(values, -ROUNDING_ERROR)


def limits_of(centre: Centre) -> LinearLimits:
    """Return the limits on agents, with a row for each bound and open period, and a column for each cell."""
    limits = centre.limits
    weights = np.array([limit.weights for limit in limits]).reshape(len(limits), len(centre.pool_names))
    open_periods = sparse.eye_array(len(centre.is_open), format="csr")[np.flatnonzero(centre.is_open)]
    return LinearLimits(
        sparse.csr_array(sparse.kron(sparse.csr_array(weights), open_periods, format="csr"), dtype=float),
        np.ravel([limit.bounds[centre.is_open] for limit in limits]),
        np.repeat(np.array([limit.name for limit in limits], object), open_periods.shape[0]),
    )


def caps_of(centre: Centre, variables: DecisionVariables) -> LinearLimits:
    """Return the caps on people a day, and each pool's `max_people` and `min_people`, with a column a variable."""
    daily_caps = _daily_caps(centre, variables)
    counted_starts = sparse.lil_array((len(daily_caps), len(centre.shift_starts)))
    for row, starts in enumerate(daily_caps.values()):
        counted_starts[row, starts] = 1
    blocks = [counted_starts.tocsr() @ variables.starts]
    names = [name for name, _, _ in daily_caps]
    ceilings = [most for _, most, _ in daily_caps]
    for number, pool in enumerate(centre.problem.pools):
        if pool.HasField("max_people"):
            blocks.append(variables.people_needed(number))
            names += [f"max_people of {pool.max_people} in {pool.name}"] * blocks[-1].shape[0]
            ceilings += [pool.max_people] * blocks[-1].shape[0]
        if pool.min_people:
            blocks.append(-variables.people_needed(number)[[variables.busiest(number)]])
            names.append(f"min_people of {pool.min_people} in {pool.name}")
            ceilings.append(-pool.min_people)
    matrix = sparse.csr_array(sparse.vstack(blocks, format="csr"), dtype=float)
    return LinearLimits(matrix, np.array(ceilings, float), np.array(names, object))


def _daily_caps(centre: Centre, variables: DecisionVariables) -> dict[tuple[str, int, int], list[int]]:
    """Return the shift starts that count against each cap on people a day, by its name, its people and the day."""
    caps: dict[tuple[str, int, int], list[int]] = defaultdict(list)
    for number, start in enumerate(centre.shift_starts):
        for kind, owner in (("pool", centre.problem.pools[start.pool]), ("shift", centre.problem.shifts[start.shift])):
            if owner.HasField("max_people_per_day"):
                name = f"the cap of {owner.max_people_per_day} people a day on the {kind} {owner.name}"
                caps[name, owner.max_people_per_day, variables.day_of(start.first)].append(number)
    return caps
