"""How the kernel is compiled and cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.cpython.unsafe import numbers
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _cache_folder() -> Path | None:
    """Named after all the kernel's source, since Numba notices changes only in a function's own file."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("skillmix"))
    folder = root / f"kernel-{hashlib.sha256(source).hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


_CACHE = _cache_folder()
numba.config.CACHE_DIR = str(_CACHE or "")
# Its loops run a few times each, so vector code would only be slower to compile and to enter.
numba.config.LOOP_VECTORIZE = 0

# The kernel allocates nothing, so it can do without reference counts, which would triple its time.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: _Function) -> _Function:
    return cast(_Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def called(function: _Function) -> _Function:
    """For code off the hot path, which would only bloat it."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=_CACHE is not None, **_OPTIONS)(function))


trailing_zeros: Callable[[Any], Any] = numbers.trailing_zeros
