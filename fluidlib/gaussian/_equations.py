"""The equations for the mean and covariance of the chain (Pender and Ko, 4.1 and 4.3).

The chain's state is the phase of the arrival process, U, and the number in each phase of service,
X, with those who wait counted in the first. In equilibrium the moments of U never change. That
leaves the mean of X, its covariance with U (``cross``), and its own covariance (``spread``).
"""

import math
from typing import NamedTuple

import numpy as np

from .._compile import compiled, inlined, inner
from ..model._checks import Floats
from ._matrices import assign


class Chain(NamedTuple):
    arrival_moves: Floats  # the generator of U at an arrival rate of 1, restarts included
    arrival_exits: Floats  # the rate of an arrival from each phase
    arrival_kick: Floats  # how an arrival shifts the law of U: α − π
    service: Floats  # the generator of a service time
    service_time: float  # its mean
    abandonment: float  # θ
    closure: bool
    overtime: bool  # whether the last phase is a copy of the first, in which nobody waits


@compiled
def parts(state: Floats, phases: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Views of the totals (arrived, abandoned), the mean, the spread and the cross-covariance."""
    end = 2 + phases + phases * phases
    spread = state[2 + phases : end].reshape(phases, phases)
    return state[:2], state[2 : 2 + phases], spread, state[end:].reshape(-1, phases)


@inner
def excess(mean: float, variance: float, servers: float, closure: bool) -> tuple[float, float]:
    """E (Y − n)⁺ and P(Y > n), for a normal Y or, without the closure, a constant one."""
    gap = mean - servers
    if not closure or gap * gap >= 80 * variance:
        return max(gap, 0.0), 1.0 if gap > 1e-9 * servers else 0.0
    z = gap / math.sqrt(variance)
    above = math.erfc(-z / math.sqrt(2)) / 2
    return gap * above + math.sqrt(variance / (2 * math.pi)) * math.exp(-z * z / 2), above


@inner
def waiting(
    mean: Floats, spread: Floats, servers: float, closure: bool
) -> tuple[float, float, float]:
    """The mean number waiting, and its slope in the first phase and in each of the others.

    With X in all and R past the first phase, that number is (X − n)⁺ − (R − n)⁺. The second term
    is never averaged. R cannot exceed n unless the staffing has fallen, however near to it it lies.
    """
    if servers == 0:
        return mean[0], 1.0, 0.0
    over, full = excess(mean.sum(), spread.sum(), servers, closure)
    later, overfull = excess(mean[1:].sum(), 0.0, servers, False)
    return min(max(over - later, 0.0), max(mean[0], 0.0)), full, full - overfull


@compiled
def waiting_at_each(mean: Floats, spread: Floats, servers: Floats, closure: bool) -> Floats:
    return np.array([waiting(mean[k], spread[k], servers[k], closure)[0] for k in range(len(mean))])


@compiled
def drift(chain: Chain, state: Floats, inputs: Floats, slope: Floats, jacobian: Floats) -> None:
    """Write the derivative of the state into ``slope``, and ∂F for X into ``jacobian``."""
    rate, servers, speed = inputs[0], inputs[1], inputs[2]
    phases, service, theta = len(jacobian), chain.service, chain.abandonment
    _, mean, spread, cross = parts(state, phases)
    d_totals, d_mean, d_spread, d_cross = parts(slope, phases)
    queue, by_first, by_others = waiting(mean, spread, servers, chain.closure)
    slope[:] = 0
    d_totals[0], d_totals[1] = rate, theta * queue

    # Each kind of jump adds its rate times d to the mean, and times d d′ to the covariance.
    d_mean[0], d_spread[0, 0] = rate - theta * queue, rate + theta * queue
    for i in range(phases):
        active = speed * (mean[i] - queue if i == 0 else mean[i])
        for j in range(phases):
            flow = active * service[i, j]
            d_mean[j] += flow
            d_spread[j, j] += abs(service[i, j]) * active
            if j != i:
                d_spread[i, j] -= flow
                d_spread[j, i] -= flow
            # One more who waits is one fewer at work in the first phase, and one more to give up.
            lost = speed * service[0, i] + (theta if i == 0 else 0.0)
            jacobian[i, j] = speed * service[j, i] - lost * (by_first if j == 0 else by_others)

    # Deviations are carried along by the drift: ∂F Σ + Σ ∂F′.
    carried = jacobian @ spread
    stirred, moved = chain.arrival_moves.T @ cross, cross @ jacobian.T
    for j in range(phases):
        for k in range(len(cross)):
            carried[0, j] += rate * chain.arrival_exits[k] * cross[k, j]
            d_cross[k, j] = rate * stirred[k, j] + moved[k, j]
    for k in range(len(cross)):
        d_cross[k, 0] += rate * chain.arrival_kick[k]
    for i in range(phases):
        for j in range(phases):
            d_spread[i, j] += carried[i, j] + carried[j, i]


@inlined
def stay_on(state: Floats, phases: int, servers: float) -> None:
    """Move those at work in the first phase to its copy, where no fall in staffing stops them."""
    _, mean, spread, cross = parts(state, phases)
    queue, by_first, by_others = waiting(mean, spread, servers, True)
    variance = spread.sum()
    over, full = excess(mean.sum(), variance, servers, True)
    # The part of the variance of (X − n)⁺ that no linear function of X has.
    bent = max(variance * full * (1 - full) + over * (mean.sum() - servers - over), 0.0)
    move = np.eye(phases)
    for j in range(phases):
        share = 1 - by_first if j == 0 else -by_others
        move[0, j] -= share
        move[-1, j] += share
    mean[-1] += mean[0] - queue
    mean[0] = queue
    assign(cross, cross @ move.T)
    assign(spread, move @ spread @ move.T)
    if 0 < full < 1:
        for i, j, sign in (0, 0, 1), (-1, -1, 1), (0, -1, -1), (-1, 0, -1):
            spread[i, j] += sign * bent
