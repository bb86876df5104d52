"""Checks on arguments, with messages that name the argument and its value."""

import math
import numbers
import reprlib

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def real(name: str, value: object, *, infinite: bool = False) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {reprlib.repr(value)}")
    number = float(value)
    if math.isnan(number):
        raise ValueError(f"{name} is NaN; it must be a number")
    if math.isinf(number) and not infinite:
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def nonnegative(name: str, value: object, *, infinite: bool = False) -> float:
    number = real(name, value, infinite=infinite)
    if number < 0:
        raise ValueError(f"{name} is negative ({number:g}); it must be zero or more")
    return number


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    return number


def whole(name: str, value: object, *, least: int) -> int:
    """Accept 5e6 as readily as 5_000_000."""
    number = real(name, value)
    if not number.is_integer() or number < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value}")
    return int(number)


def array(name: str, values: object, *, negative: bool = True, infinite: bool = True) -> Floats:
    """Convert to floats of any shape, pointing at the first entry that is not allowed."""
    try:
        given = np.asarray(values)
        # NumPy would quietly read text, dates and None as numbers.
        if values is None or given.dtype.kind not in "biufO":
            raise TypeError
        floats = given.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be plain numbers (times all in one unit), not {reprlib.repr(values)}"
        ) from None
    finite = np.count_nonzero(np.isfinite(floats)) == floats.size  # quicker than `all`, if few
    if finite and (negative or not np.count_nonzero(floats < 0)):
        return floats
    faults = {"NaN": np.isnan(floats)}
    if not negative:
        faults["negative"] = floats < 0
    if not infinite:
        faults["infinite"] = np.isinf(floats)
    for fault, found in faults.items():
        if found.any():
            index = [int(i) for i in np.argwhere(found)[0]]
            entry = f"{name}{index or ''}"
            raise ValueError(f"{name} must not be {fault}, but {entry} is {floats[*index]:g}")
    return floats


def vector(name: str, values: object, *, negative: bool = False, infinite: bool = False) -> Floats:
    """A private, read-only copy of a list of at least one number."""
    floats = array(name, values, negative=negative, infinite=infinite).copy()
    if floats.ndim != 1 or floats.size == 0:
        raise ValueError(
            f"{name} must be a flat list of at least one number; its shape is {floats.shape}"
        )
    floats.flags.writeable = False
    return floats


def increasing(name: str, values: Floats) -> None:
    if (stalls := np.flatnonzero(np.diff(values) <= 0)).size:
        earlier, later = values[stalls[0] : stalls[0] + 2]
        raise ValueError(f"{name} must increase, but {earlier:g} is followed by {later:g}")


def same_length(**lists: NDArray[np.generic]) -> None:
    if len({len(values) for values in lists.values()}) > 1:
        lengths = " and ".join(f"{name} has {len(values)}" for name, values in lists.items())
        raise ValueError(f"{' and '.join(lists)} must have the same length, but {lengths}")
