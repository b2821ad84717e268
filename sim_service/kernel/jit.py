"""This module provides the decorators that compile the kernel. skillmix/compiling.py explains each."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.cpython.unsafe import numbers

from skillmix.compiling import Compiler

# The kernel's loops run a few times each, so vectorizing or unrolling them would only make them slower to enter.
numba.config.LOOP_VECTORIZE = 0
binding.set_option("", "-unroll-runtime=false")

compiler = Compiler(Path(__file__).parent)
inlined = compiler.inlined
called = compiler.called
entry = compiler.entry
trailing_zeros: Callable[[Any], Any] = numbers.trailing_zeros
