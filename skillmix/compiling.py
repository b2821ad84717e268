"""How a package of Numba code is compiled and cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import structlog
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")
# The code allocates nothing, so it can do without reference counts, which would triple its time.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
log = structlog.get_logger()


def _cache_folder(package: Path) -> Path | None:
    """Named after all the package's source, since Numba notices changes only in a function's own file."""
    source = b"".join(path.read_bytes() for path in [*sorted(package.rglob("*.py")), Path(__file__)])
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("skillmix"))
    folder = root / f"{package.name}-{hashlib.sha256(source).hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class Compiler:
    def __init__(self, package: Path, **options: object) -> None:
        self._cache = _cache_folder(package)
        self._options = _OPTIONS | options

    def inlined(self, function: _Function) -> _Function:
        return cast(_Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **self._options)(function))

    def called(self, function: _Function) -> _Function:
        """For code off the hot path, which would only bloat it."""
        return cast(_Function, numba.njit(no_cpython_wrapper=True, **self._options)(function))

    def entry(self, function: _Function) -> _Function:
        numba.config.CACHE_DIR = str(self._cache or "")
        return cast(_Function, numba.njit(cache=self._cache is not None, **self._options)(function))

    def warm_up(self, first_use: Callable[[], _Result]) -> _Result:
        """Loads or compiles the code. A damaged cache can raise nearly anything, and is then compiled again."""
        try:
            return first_use()
        except Exception as error:
            if self._cache is None:
                raise
            log.warning("the cache of compiled code is damaged; compiling", folder=str(self._cache), cause=repr(error))
            for path in self._cache.rglob("*.nb[ic]"):
                path.unlink(missing_ok=True)
            return first_use()
