"""This module names the array types. Comments give each array's shape, as in [pool, period]."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Sparse = Any  # a scipy.sparse.csr_array
