"""This module takes the proximal step behind every method and projection, in JAX and for several points at once.

It minimizes  gradient . x + sum((x - point)^2 / (2 step_size))  over a box, subject to sparse inequalities. For given
prices y on those, the answer is a clip. So it solves the dual, by Nesterov's accelerated gradient ascent on y with the
adaptive restarts of O'Donoghue and Candes (2015).
"""

import math
import threading
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from opt_service.arrays import Array, Sparse

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")

_TOLERANCE = 1e-8  # on how far an ascent step still moves the point
_MOST_SHAPES = 24  # that stay compiled
_shapes: set[object] = set()
_shapes_lock = threading.Lock()


class Inequalities(NamedTuple):
    """These require that matrix @ x <= ceilings."""

    matrix: Sparse
    ceilings: Array
    least_price: Array | float = 0.0  # with -inf, a row is an equation


class ProximalStep(NamedTuple):
    """This is one step to take. Each array is [variable]."""

    point: Array
    gradient: Array | float
    step_size: Array | float
    lower: Array | float
    upper: Array
    rows: list[Inequalities]


def _solve(columns: Any, rows: Any, entries: Any, values: Any, iterations: Any) -> Any:
    """Return the new point and the prices, for a matrix that is given by its entries' places and values."""
    point, gradient, step_size, lower, upper = columns
    ceilings, least_price = rows
    row, column = entries

    def times(factors: Any, x: Any) -> Any:
        return jax.ops.segment_sum(factors * x[column], row, len(ceilings))

    def transposed(factors: Any, y: Any) -> Any:
        return jax.ops.segment_sum(factors * y[row], column, len(point))

    def primal(y: Any) -> Any:
        return jnp.clip(point - step_size * (gradient + transposed(values, y)), lower, upper)

    # Gershgorin's bound on the curvature, with rows at unit length, gives each row a safe step.
    length = jnp.sqrt(times(values**2, step_size))
    unit = jnp.where(length > 0, 1 / length, 0)
    curvature = length * times(jnp.abs(values), step_size * transposed(jnp.abs(values), unit))
    rate = jnp.where(curvature > 0, 1 / curvature, 0)

    def ascend(state: Any) -> Any:
        """Take one step from the point that momentum looks ahead to. `age` counts the steps since the last restart."""
        y, ahead, age, _, count = state
        slope = times(values, primal(ahead)) - ceilings
        new = jnp.maximum(ahead + rate * slope, least_price)
        age = jnp.where(jnp.vdot(curvature * (new - ahead), new - y) < 0, 0, age + 1)
        moved = jnp.max(jnp.abs(new - ahead) * curvature * unit)
        return new, new + age / (age + 3) * (new - y), age, moved, count + 1

    start = jnp.zeros_like(ceilings)
    y, *_ = jax.lax.while_loop(
        lambda state: (state[3] > _TOLERANCE) & (state[4] < iterations),
        ascend,
        (start, start, 0.0, jnp.inf, 0),
    )
    return primal(y), y


_solve_batch = jax.jit(jax.vmap(_solve, in_axes=(0, 0, 0, 0, None)))


def padded(size: int) -> int:
    """Round a size up to a power of four, since JAX compiles once for each shape."""
    return int(max(4 ** math.ceil(math.log2(max(size, 1)) / 2), 16))


def note_shape(shape: object) -> None:
    """Clear JAX's caches once they hold many shapes, since a long-lived server must not keep all that it compiles."""
    with _shapes_lock:
        if shape not in _shapes and len(_shapes) >= _MOST_SHAPES:
            _shapes.clear()
            jax.clear_caches()
        _shapes.add(shape)


def _stacked(parts: list[Inequalities]) -> tuple[Array, Array]:
    """Return the places [row | column, entry] and the values of some matrices that stand one above the other.

    SciPy's own stacking would take longer than the step itself.
    """
    places, values, height = [], [], 0
    for part in parts:
        matrix = part.matrix.tocoo()
        places.append([matrix.row + height, matrix.col])
        values.append(matrix.data)
        height += len(part.ceilings)
    return np.hstack(places), np.hstack(values)


def take(steps: list[ProximalStep], iterations: int) -> tuple[Array, Array]:
    """Return the new points [step, variable] and the rows' prices [step, row], for steps that have one size."""
    matrices = [_stacked(step.rows) for step in steps]
    height, width = sum(len(part.ceilings) for part in steps[0].rows), len(steps[0].point)
    padded_entries = padded(max(len(factors) for _, factors in matrices))
    columns = np.zeros((len(steps), 5, padded(width)))
    rows = np.zeros((len(steps), 2, padded(height)))
    entries = np.zeros((len(steps), 2, padded_entries), np.int32)
    values = np.zeros((len(steps), padded_entries))
    for number, (step, (places, factors)) in enumerate(zip(steps, matrices, strict=True)):
        for place, column in enumerate([step.point, step.gradient, step.step_size, step.lower, step.upper]):
            columns[number, place, :width] = column
        rows[number, 0, :height] = np.hstack([part.ceilings for part in step.rows])
        rows[number, 1, :height] = np.hstack([np.full(len(part.ceilings), part.least_price) for part in step.rows])
        entries[number, :, : len(factors)] = places
        values[number, : len(factors)] = factors
    note_shape((columns.shape, rows.shape, entries.shape))
    points, prices = _solve_batch(columns, rows, entries, values, iterations)
    return np.asarray(points)[:, :width], np.asarray(prices)[:, :height]
