"""Reference solutions of special fluid queues through time. None of them imports the library."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy import integrate


def markov_content(rate, servers, theta, times, jumps=(), start=0, speed=lambda t: 1):
    """X from x′ = λ − μ min(x, s) − θ (x − s)⁺, which holds while the staffing is feasible."""
    edges, x, found = np.unique([0, *jumps, *times]), start, {0: start}
    for low, high in pairwise(edges):

        def drift(t, y, low=low, high=high):
            t = np.clip(t, low, np.nextafter(high, low))
            s = servers(t)
            return rate(t) - speed(t) * min(y[0], s) - theta * max(y[0] - s, 0)

        solved = integrate.solve_ivp(drift, (low, high), [x], "DOP853", rtol=1e-12, atol=1e-13)
        x = found[high] = solved.y[0, -1]
    return np.array([found[t] for t in times])


def unlimited_content(rate, survival, times, jumps=(), kinks=()):
    """B(t) = ∫ λ(t − x) (1 − G(x)) dx, when nobody waits."""

    def at(t):
        cuts = np.unique(np.clip([0, t, *(t - jump for jump in jumps), *kinks], 0, t))
        pieces = (
            integrate.quad(lambda x: rate(t - x) * survival(x), a, b, epsabs=1e-10, limit=200)[0]
            for a, b in pairwise(cuts)
        )
        return sum(pieces)

    return np.array([at(t) for t in times])


def patient_entries(arrived, servers, lengths, shares, times):
    """E and B for a few service times, no abandonment, and staffing that never falls.

    Then E(t) = min(Λ(t), s(t) + Σ share · E(t − length)), which is exact in a finite recursion.
    """

    def completed(t):
        return sum(p * entered(round(t - d, 11)) for d, p in zip(lengths, shares, strict=True))

    @cache
    def entered(t):
        return min(arrived(t), servers(t) + completed(t)) if t >= 0 else 0

    return np.array([[entered(t), entered(t) - completed(t)] for t in times]).T


def queue_with_deadline(arrived, capacity, deadline, times, points=2_000_001):
    """Q when service takes ``capacity`` from time 0, and all give up after waiting ``deadline``.

    The head moves on with service, but is pushed ahead by Λ(t − deadline): a reflection. The line
    must not empty.
    """
    grid = np.union1d(np.linspace(0, max(times), points), times)
    pushed = np.maximum.accumulate(arrived(np.maximum(grid - deadline, 0)) - capacity * grid)
    return (arrived(grid) - capacity * grid - pushed)[np.searchsorted(grid, times)]
