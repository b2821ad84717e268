"""Names for array types. Shapes are given in comments."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Sparse = Any  # a scipy.sparse.csr_array
