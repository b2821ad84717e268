"""This module compiles a package of Numba code, and caches the result on disk."""

import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any, TypeVar, cast

import numba
import structlog
from numba.core.caching import FunctionCache
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")
# The code allocates nothing, so it can do without reference counts, which would triple its time.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_COMPLETE = "complete"  # a file that marks a cache as holding all of a package's code
log = structlog.get_logger()


def _cache_folder(package: Path) -> Path | None:
    """Return a writable folder for a package's compiled code, or None if there is none.

    It is named after all of the package's source, since Numba notices changes only in a function's own file.
    """
    source = b"".join(path.read_bytes() for path in [*sorted(package.rglob("*.py")), Path(__file__)])
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("skillmix"))
    folder = root / f"{package.name}-{hashlib.sha256(source).hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """This loads compiled code without first importing the rest of the compiler, which is slow."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the code for a signature, or None if it has not been cached."""
        with suppress(OSError):
            return self._load_overload(signature, context)


class Compiler:
    """A Compiler provides the decorators for one package's functions, with the same options and cache for all."""

    def __init__(self, package: Path, **options: object) -> None:
        self._cache = _cache_folder(package)
        self._options = _OPTIONS | options

    def inlined(self, function: _Function) -> _Function:
        """Compile a function of the hot path, to be inlined into the compiled code that calls it."""
        return cast(_Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **self._options)(function))

    def called(self, function: _Function) -> _Function:
        """Compile a function that compiled code calls off the hot path, which inlining would only bloat."""
        return cast(_Function, numba.njit(no_cpython_wrapper=True, **self._options)(function))

    def entry(self, function: _Function) -> _Function:
        """Compile a function that Python calls, and cache it with all that it uses."""
        numba.config.CACHE_DIR = str(self._cache or "")
        dispatcher = numba.njit(cache=self._cache is not None, **self._options)(function)
        if self._cache is not None:
            dispatcher._cache = _QuickCache(function)
        return cast(_Function, dispatcher)

    def fill_cache(self, module: str) -> None:
        """Unless the cache is complete, run a module that warms the code up, in a child process.

        Compiling leaves some hundreds of megabytes behind, which then end with the child. If it fails, `warm_up`
        compiles. The child's standard input stays open for as long as this process lives.
        """
        if self._cache is None or (self._cache / _COMPLETE).exists():
            return
        command = [sys.executable, "-P", "-m", module]
        with subprocess.Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL) as child:
            if child.wait() == 0:
                with suppress(OSError):
                    (self._cache / _COMPLETE).touch()

    def warm_up(self, first_use: Callable[[], _Result]) -> _Result:
        """Load or compile the code by calling `first_use`, and return its result.

        A damaged cache can raise nearly anything, so after any error the cache is cleared and the code compiled again.
        """
        try:
            return first_use()
        except Exception as error:
            if self._cache is None:
                raise
            log.warning("the cache of compiled code is damaged; compiling", folder=str(self._cache), cause=repr(error))
            for path in self._cache.rglob("*.nb[ic]"):
                path.unlink(missing_ok=True)
            return first_use()
