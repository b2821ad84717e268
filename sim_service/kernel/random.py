"""Random numbers that depend on nothing but a seed and a place, and the times made of them."""

import numpy as np

from sim_service.kernel.jit import inlined
from sim_service.kernel.state import Array, Index, Record

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
OCTAVES = 32
KNOTS_PER_OCTAVE = 64
TAIL_KNOTS = OCTAVES * KNOTS_PER_OCTAVE + 1
_FRACTION_BITS = 46  # of a float64's 52, after the 6 that pick the knot


@inlined
def mix(state: Index) -> Index:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def new_stream(seed: Index, place: Index) -> Index:
    return mix(mix(seed + GOLDEN_GAMMA) + np.uint64(place) * GOLDEN_GAMMA)


@inlined
def split_bits(bits: Index) -> tuple[Index, Index]:
    return np.uint32(bits >> np.uint64(32)), np.uint32(bits & np.uint64(0xFFFFFFFF))


@inlined
def interpolate(quantiles: Array, offset: Index, bits: Index) -> float:
    """The quantile at bits / 2**32.

    Each tail has its knots spaced like floating-point numbers, so the leading bits of the tail's
    probability name the knot, and far quantiles are as exact as near ones.
    """
    upper = np.int64(bits) >> 31
    odd = 2 * (np.int64(bits) ^ (upper * 0xFFFFFFFF)) + 1
    raw = np.float64(odd).view(np.int64)
    knot = np.uint64(np.int64(offset) + upper * TAIL_KNOTS + (raw >> _FRACTION_BITS) - 1023 * KNOTS_PER_OCTAVE)
    fraction = (raw & (2**_FRACTION_BITS - 1)) * 2.0**-_FRACTION_BITS
    low, high = np.float64(quantiles[knot]), np.float64(quantiles[knot + np.uint64(1)])
    value: float = low + fraction * (high - low)
    return value


@inlined
def quantile(quantiles: Array, table: Record, bits: Index) -> float:
    if table.values:
        return np.float64(quantiles[table.offset + (np.uint64(bits) * table.values >> np.uint64(32))])
    return interpolate(quantiles, table.offset, bits)
