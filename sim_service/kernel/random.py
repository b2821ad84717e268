"""This module makes random numbers that depend only on a seed and a position, and turns them into times.

The generator is SplitMix64 (Steele, Lea and Flood, 2014). A random stream is a 64-bit counter: its n-th number is
`mix(stream + n * GOLDEN_GAMMA)`. So any number can be had without drawing those before it, and a draw does not depend
on the order in which the simulation asks for it.

Times come from the inverse transform method: 32 random bits stand for a probability, and the time is the distribution's
quantile at that probability. Quantiles are read from tables, so drawing needs no logarithm, and every distribution
takes the same bits and the same time.
"""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import Array, Index, Record
from sim_service.kernel.vector import Vector, float_bits

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment: 2**64 over the golden ratio
# A knot is a probability whose quantile is in the table. An octave is a range over which the probability doubles.
OCTAVES = 32
KNOTS_PER_OCTAVE = 64
TAIL_KNOTS = OCTAVES * KNOTS_PER_OCTAVE + 1  # a table has two tails, each reaching to the median
_BITS_OF_ONE = 1023 << 52  # as a float64
_FRACTION_BITS = 46  # of a float64's 52, after the 6 that pick the knot


@inlined
def mix(state: Index) -> Index:
    """Return 64 random bits for a value of the counter, or a vector of them. This is SplitMix64's output function."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def new_stream(seed: Index, number: Index) -> Index:
    """Return the starting counter of a seed's random stream with the given number."""
    return mix(mix(seed + GOLDEN_GAMMA) + np.uint64(number) * GOLDEN_GAMMA)


@inlined
def split_bits(bits: Index) -> tuple[Index, Index]:
    """Split 64 random bits into two draws of 32."""
    return np.uint32(bits >> np.uint64(32)), np.uint32(bits & np.uint64(0xFFFFFFFF))


@inlined
def table_position(bits: Vector) -> Vector:
    """Return where probability bits / 2**32 lies in a table: the knot, and then so many bits of a fraction.

    Each tail has its knots spaced like floating-point numbers. So the leading bits of the tail's probability, as a
    float, name the knot, and far quantiles are as exact as near ones. This takes a signed integer or a vector.
    """
    # The top bit picks the tail, and the upper one is mirrored. Arithmetic spares a branch on random bits.
    upper = bits >> 31
    odd = ((bits ^ ((upper << 32) - upper)) << 1) + 1
    return float_bits(odd) + upper * (TAIL_KNOTS << _FRACTION_BITS) - _BITS_OF_ONE


@inlined
def _interpolate(quantiles: Array, offset: Index, position: int) -> float:
    """Return the quantile at a position in the table that begins at `offset`."""
    knot = np.uint64(np.int64(offset) + (position >> _FRACTION_BITS))
    fraction = (position & (2**_FRACTION_BITS - 1)) * 2.0**-_FRACTION_BITS
    low, high = np.float64(quantiles[knot]), np.float64(quantiles[knot + np.uint64(1)])
    value: float = low + fraction * (high - low)
    return value


@inlined
def exponential(quantiles: Array, position: int) -> float:
    """Return a value of the exponential distribution, whose table is the first."""
    return _interpolate(quantiles, 0, position)


@inlined
def quantile_at(quantiles: Array, table: Record, bits: Index, position: int) -> float:
    """Return the value of a distribution with mean 1 that 32 random bits pick, given their `table_position`."""
    if table.values:
        return np.float64(quantiles[table.offset + (np.uint64(bits) * table.values >> np.uint64(32))])
    return _interpolate(quantiles, table.offset, position)


@inlined
def quantile(quantiles: Array, table: Record, bits: Index) -> float:
    """Return the value of a distribution with mean 1 that 32 random bits pick."""
    return quantile_at(quantiles, table, bits, table_position(np.int64(bits)))
