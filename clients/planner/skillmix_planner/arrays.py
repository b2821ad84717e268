"""The type of any NumPy array. Each comment gives its shape."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
