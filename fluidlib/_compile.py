"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile.

    Numba caches beside the source or, if that is read-only, in the user's cache folder.
    """
    try:
        kernel = numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # nowhere to write: compile afresh in each process
        return numba.njit(function, nogil=True)
    _forget_if_stale(function, Path(kernel.stats.cache_path or ""))
    return kernel


@contextmanager
def interruptible() -> Iterator[None]:
    """Numba wraps a Ctrl-C that came while a kernel ran in a SystemError. Unwrap it."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if cause is None:
            raise
        raise cause from None


def _forget_if_stale(function: Callable[..., Any], cache: Path) -> None:
    """Numba notices a change to a kernel's own file, but not to the kernels that it imports."""
    own = Path(function.__code__.co_filename)
    kernels = [v for v in function.__globals__.values() if numba.extending.is_jitted(v)]
    imported = {Path(kernel.py_func.__code__.co_filename) for kernel in kernels} - {own}
    if imported:
        with suppress(OSError):
            changed = max(source.stat().st_mtime for source in imported)
            for index in cache.glob(f"{own.stem}.{function.__name__}-*.nbi"):
                if index.stat().st_mtime < changed:
                    index.unlink()
