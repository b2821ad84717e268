"""This module writes integers as protobuf does: seven bits to a byte, whose top bit says that more follow."""

import numpy as np

from sim_service.kernel.jit import entry
from sim_service.kernel.state import Array

MOST_BYTES = 10  # for one integer


@entry
def write_varints(numbers: Array, buffer: Array) -> int:
    """Write unsigned integers to a buffer that has room for them, and return the bytes that they take."""
    size = np.uint64(0)
    for place in range(len(numbers)):
        number = numbers[place]
        while number >= np.uint64(0x80):
            buffer[size] = number | np.uint64(0x80)
            number >>= np.uint64(7)
            size += np.uint64(1)
        buffer[size] = number
        size += np.uint64(1)
    return int(size)
