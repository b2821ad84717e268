"""This module names the type of any NumPy array. A comment beside each array gives its shape."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
