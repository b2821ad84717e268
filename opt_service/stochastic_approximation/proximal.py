"""The jitted, batched step behind every method and projection.

It minimizes  gradient . x + sum((x - point)^2 / (2 reach))  over a box, subject to sparse rows.
For given prices y on the rows the answer is a clip, so accelerated ascent on y solves it.
"""

import threading
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")

_TOLERANCE = 1e-8  # on how far an ascent step still moves the point
_MOST_SHAPES = 24
_shapes: set[object] = set()
_shapes_lock = threading.Lock()


class Rows(NamedTuple):
    """matrix @ x <= ceilings, each row with a price of at least `least`. With -inf it is an equation."""

    matrix: Sparse
    ceilings: Array
    least: Array | float = 0.0


class Step(NamedTuple):
    point: Array
    gradient: Array | float
    reach: Array | float
    lower: Array | float
    upper: Array
    rows: list[Rows]


def _solve(columns: Any, rows: Any, entries: Any, values: Any, iterations: Any) -> Any:
    point, gradient, reach, lower, upper = columns
    ceilings, least = rows
    row, column = entries

    def times(factors: Any, x: Any) -> Any:
        return jax.ops.segment_sum(factors * x[column], row, len(ceilings))

    def transposed(factors: Any, y: Any) -> Any:
        return jax.ops.segment_sum(factors * y[row], column, len(point))

    def primal(y: Any) -> Any:
        return jnp.clip(point - reach * (gradient + transposed(values, y)), lower, upper)

    # Gershgorin's bound on the curvature, with rows at unit length, gives each row a safe step.
    length = jnp.sqrt(times(values**2, reach))
    unit = jnp.where(length > 0, 1 / length, 0)
    curvature = length * times(jnp.abs(values), reach * transposed(jnp.abs(values), unit))
    rate = jnp.where(curvature > 0, 1 / curvature, 0)

    def ascend(state: Any) -> Any:
        y, ahead, age, _, count = state
        slope = times(values, primal(ahead)) - ceilings
        new = jnp.maximum(ahead + rate * slope, least)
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
    """JAX compiles once for each shape, so sizes are rounded up to few."""
    return int(max(4 ** np.ceil(np.log2(max(size, 1)) / 2), 16))


def note_shape(shape: object) -> None:
    """JAX keeps all that it compiles; a long-lived server must not."""
    with _shapes_lock:
        if shape not in _shapes and len(_shapes) >= _MOST_SHAPES:
            _shapes.clear()
            jax.clear_caches()
        _shapes.add(shape)


def take(steps: list[Step], iterations: int) -> tuple[Array, Array]:
    """The new points [step, unknown] and the rows' prices [step, row], for steps of one size."""
    matrices = [sparse.vstack([part.matrix for part in step.rows], format="coo") for step in steps]
    (height, width), filled = matrices[0].shape, max(matrix.nnz for matrix in matrices)
    shape = count, wide, high, long = len(steps), padded(width), padded(height), padded(filled)
    columns, rows = np.zeros((count, 5, wide)), np.zeros((count, 2, high))
    entries, values = np.zeros((count, 2, long), np.int32), np.zeros((count, long))
    for number, (step, matrix) in enumerate(zip(steps, matrices, strict=True)):
        columns[number, :, :width] = np.broadcast_arrays(*step[:5])
        rows[number, :, :height] = np.hstack([np.broadcast_arrays(*part[1:]) for part in step.rows])
        entries[number, :, : matrix.nnz], values[number, : matrix.nnz] = matrix.coords, matrix.data
    note_shape(shape)
    points, prices = _solve_batch(columns, rows, entries, values, iterations)
    return np.asarray(points)[:, :width], np.asarray(prices)[:, :height]
