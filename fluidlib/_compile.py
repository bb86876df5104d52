"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile.

    Numba caches beside the source or, if that is read-only, in the user's cache folder.
    """
    try:
        return numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # nowhere to write: compile afresh in each process
        return numba.njit(function, nogil=True)
