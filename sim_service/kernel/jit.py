"""How the kernel is compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.cpython.unsafe import numbers

from skillmix.compiling import Compiler

# Its loops run a few times each, so vector code would only be slower to compile and to enter.
numba.config.LOOP_VECTORIZE = 0

compiler = Compiler(Path(__file__).parent)
inlined, called, entry = compiler.inlined, compiler.called, compiler.entry
trailing_zeros: Callable[[Any], Any] = numbers.trailing_zeros
