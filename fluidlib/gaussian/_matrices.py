"""Sums and copies of small matrices, as loops. Numba is slow to compile NumPy's own."""

import numpy as np

from .._compile import compiled, inner
from ..model._checks import Floats


@inner
def assign(target: Floats, values: Floats) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = values[i, j]


@inner
def add(target: Floats, values: Floats) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] += values[i, j]


@inner
def largest(matrix: Floats) -> float:
    """The greatest absolute value."""
    most = 0.0
    for value in matrix.flat:
        most = max(most, abs(value))
    return most


@compiled
def identity_less(matrix: Floats, factor: float) -> Floats:
    difference = np.empty(matrix.shape)
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            difference[i, j] = (i == j) - factor * matrix[i, j]
    return difference


@compiled
def resolvent(matrix: Floats, h: float) -> Floats:
    return np.ascontiguousarray(np.linalg.inv(identity_less(matrix, h)))
