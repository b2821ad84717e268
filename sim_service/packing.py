"""This module puts arrays into a message's repeated fields.

Protobuf's own `extend` takes a number at a time, which is slower than simulating a call. So the numbers are written in
the wire format by compiled code, and protobuf parses that.
"""

import numpy as np
from google.protobuf.message import Message

from sim_service.kernel.state import Array
from sim_service.kernel.varints import MOST_BYTES, write_varints

_LENGTH_DELIMITED = 2  # the wire type of a packed field
_NUMBERS_AT_ONCE = 2**16  # which bounds the buffer; the pieces of a packed field are joined when it is parsed


def _varints(numbers: Array) -> bytes:
    """Return 64-bit integers in protobuf's wire format."""
    buffer = np.empty(MOST_BYTES * len(numbers), np.uint8)
    return buffer[: write_varints(numbers.view(np.uint64), buffer)].tobytes()


def extend(message: Message, field: str, array: Array) -> None:
    """Append an array of 64-bit integers, in row-major order, to a repeated field of that type."""
    tag = message.DESCRIPTOR.fields_by_name[field].number << 3 | _LENGTH_DELIMITED
    numbers = array.ravel()
    for first in range(0, len(numbers), _NUMBERS_AT_ONCE):
        packed = _varints(numbers[first : first + _NUMBERS_AT_ONCE])
        message.MergeFromString(_varints(np.array([tag, len(packed)])) + packed)
