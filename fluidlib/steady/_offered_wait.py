"""Integrals over the offered wait of the customers who find every server busy.

Its density is proportional to exp(φ(x)), where φ′(x) = λ(1 − F(x)) − sμ. The slope only falls, so
there is one peak, and it lies at the fluid wait. In a large system φ is the small difference of two
huge terms, so we never form them: we integrate the slope outwards from the peak.
"""

import math
import warnings
from typing import NamedTuple, Protocol

import numpy as np

from ..model._checks import Floats
from ..model._panels import MOST_UNSETTLED, Panels, doublings
from ..model.distribution import Distribution

_UNDERFLOW = 750  # exp(-750) is 0 in floating point
_NEGLIGIBLE = 1e-290
_TOLERANCE = 1e-12  # for each panel, relative to the whole integral


class Means(NamedTuple):
    """Expectations over a customer who finds every server busy."""

    log_mass: float  # ln ∫ λ exp(φ), with φ(0) = 0
    served: float  # P(V ≤ T)
    abandoned: float  # P(T < V)
    wait_served: float  # E[V; V ≤ T]
    wait_abandoned: float  # E[T; T < V]


class Delayed(Protocol):
    def means(self) -> Means: ...

    def ended_within(self, time: float) -> tuple[float, float]:
        """The chances of starting service, and of giving up, after no longer than ``time``."""


class Patient:
    """Nobody abandons, so φ is a straight line and the wait is exponential (Erlang C)."""

    def __init__(self, rate: float, capacity: float) -> None:
        self.rate, self.spare = rate, capacity - rate

    def means(self) -> Means:
        return Means(math.log(self.rate / self.spare), 1.0, 0.0, 1 / self.spare, 0.0)

    def ended_within(self, time: float) -> tuple[float, float]:
        return -math.expm1(-self.spare * time), 0.0


class _Density(NamedTuple):
    panels: Panels
    height: Floats  # exp(φ − φ(mode)) at the nodes
    gone: Floats  # F at the nodes
    staying: Floats  # 1 − F at the nodes
    log_peak: float

    def mean(self, values: Floats) -> float:
        integrals = self.panels.integrals
        return float(integrals(self.height * values).sum() / integrals(self.height).sum())


class Impatient:
    """Any patience distribution, by adaptive quadrature."""

    def __init__(self, rate: float, capacity: float, patience: Distribution) -> None:
        self.rate, self.capacity, self.patience = rate, capacity, patience
        self.mode = patience._quantile(max(rate - capacity, 0) / rate, min(capacity / rate, 1))

    def means(self) -> Means:
        density = self._resolve(0)
        x, mass = density.panels.nodes, density.panels.integrals(density.height).sum()
        abandoned = density.mean(density.gone)
        partial_means = np.zeros_like(x)
        if abandoned > _NEGLIGIBLE:
            partial_means[density.height > 0] = self.patience._partial_mean(x[density.height > 0])
        return Means(
            log_mass=math.log(self.rate * mass) + density.log_peak,
            served=density.mean(density.staying),
            abandoned=abandoned if abandoned > _NEGLIGIBLE else 0.0,
            wait_served=density.mean(x * density.staying),
            wait_abandoned=density.mean(partial_means),
        )

    def ended_within(self, time: float) -> tuple[float, float]:
        density = self._resolve(time)
        in_time = density.staying * (density.panels.high <= time)[:, None]
        return density.mean(in_time), density.mean(
            np.minimum(density.gone, self.patience.cdf(time))
        )

    def _first_edges(self, cut: float) -> Floats:
        """Panels that double in width away from the peak, until the density has underflowed."""
        step = 1 / (self.rate + self.capacity)  # φ changes by less than 1 over this distance
        reach = step
        while (
            reach * (self.capacity - self.rate * self.patience.sf(self.mode + reach)) < _UNDERFLOW
        ):
            reach *= 2
        end, offsets = self.mode + 2 * reach, doublings(step, max(2 * reach, self.mode))
        edges = np.concatenate(
            [
                [0, self.mode, cut, end],
                self.mode - offsets,
                self.mode + offsets,
                self.patience._breaks(end),
            ]
        )
        return np.unique(np.clip(edges, 0, end))

    def _density(self, edges: Floats) -> tuple[_Density, Floats]:
        """The density on these panels, and the error that each panel adds to φ."""
        panels = Panels(edges[:-1], edges[1:])
        gone, staying = self.patience._cdf(panels.nodes), self.patience._sf(panels.nodes)
        slope = np.where(
            gone < 0.5,
            self.rate - self.capacity - self.rate * gone,
            self.rate * staying - self.capacity,
        )
        rises = panels.integrals(slope)
        peak = np.searchsorted(edges, self.mode)
        phi = np.concatenate([-np.cumsum(rises[:peak][::-1])[::-1], [0], np.cumsum(rises[peak:])])
        lowest, highest = np.minimum(phi[:-1], phi[1:]), np.maximum(phi[:-1], phi[1:])
        inside = phi[:-1, None] + panels.running_integrals(slope)
        # φ is monotone on a panel; on a coarse one the polynomial may not be.
        height = np.exp(np.clip(inside, lowest[:, None], highest[:, None]))
        errors = np.where(highest > -_UNDERFLOW, panels.errors(slope), 0)
        return _Density(panels, height, gone, staying, -phi[0]), errors

    def _resolve(self, cut: float) -> _Density:
        """Cut panels until φ and every integrand are smooth on each. ``cut`` is kept as an edge."""
        edges = self._first_edges(cut)
        while True:
            density, errors = self._density(edges)
            panels, x = density.panels, density.panels.nodes * self.capacity
            in_time = (panels.high <= cut)[:, None]
            weights = [g * f for g in (density.gone, density.staying) for f in (1, x, in_time)]
            # Roughly E[T; T ≤ x]. After an atom at 0 it has its weight far from where F has.
            steps = np.diff(density.gone[:, -1], prepend=density.gone[0, 0])
            weights.append(np.cumsum(np.abs(steps) * x[:, -1])[:, None])
            for weight in weights:
                values = density.height * weight
                total = panels.integrals(values).sum() + _NEGLIGIBLE / self.capacity
                errors = np.maximum(errors, panels.errors(values) / total)
            rough = (errors > _TOLERANCE) & panels.divisible
            if not 0 < rough.sum() <= MOST_UNSETTLED:
                break
            edges = np.union1d(edges, panels.quarters(rough))
        if (error := errors[errors > _TOLERANCE].sum()) > 1e-8:
            warnings.warn(
                f"steady_exact may be off by {error:.0e} of its values, because the distribution "
                f"function of patience={self.patience!r} cannot be evaluated finely enough",
                RuntimeWarning,
                stacklevel=4,
            )
        return density
