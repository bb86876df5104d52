"""Clenshaw–Curtis quadrature on many panels at once.

SciPy's integrators return one definite integral. The formulas here need a *running* integral at
every node, because one integral sits in the exponent of the next. The nodes include both ends of
each panel, so a kink or a jump in a monotone function cannot hide between them.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ._checks import Floats

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
# Row i gives the integral from the start of a panel of width 1 to its node i.
_RUNNING = chebyshev.chebval(_NODES, chebyshev.chebint(_TO_SERIES, lbnd=-1)).T / 2
_QUARTERS = np.linspace(0, 1, 5)

# Refinement gives up beyond this many unsettled panels: the function is then mostly noise.
MOST_UNSETTLED = 20_000


class Panels:
    """Intervals [low, high], with a row of ``nodes`` in each."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self.low, self.high, self.width = low, high, high - low
        nodes = low[:, None] + self.width[:, None] * (_NODES + 1) / 2
        # Stop just short of the right end, where a distribution function may jump.
        self.nodes = np.minimum(nodes, np.nextafter(high, low)[:, None])
        self.divisible = self.width > 4 * np.spacing(high)

    def integrals(self, values: Floats) -> Floats:
        return values @ _RUNNING[-1] * self.width

    def running_integrals(self, values: Floats) -> Floats:
        return values @ _RUNNING.T * self.width[:, None]

    def errors(self, values: Floats) -> Floats:
        """A cautious estimate, from the last terms of each panel's Chebyshev series."""
        return np.abs(values @ _TO_SERIES[-3:].T).max(axis=-1) * self.width

    def quarters(self, chosen: NDArray[np.bool_]) -> Floats:
        """The five edges that cut each chosen panel in four."""
        edges = self.low[chosen, None] + self.width[chosen, None] * _QUARTERS
        edges[:, -1] = self.high[chosen]
        return edges


def doublings(first: float, last: float) -> Floats:
    """first, 2·first, 4·first, ... while below last."""
    count = np.ceil(np.log2(last) - np.log2(first)) if 0 < first < last else 0
    return np.ldexp(first, np.arange(int(count)))


def cumulative_integral(function: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """Integrate a nonnegative, monotone function from ``edges[0]`` to every edge."""
    panels, owner = Panels(edges[:-1], edges[1:]), np.arange(1, len(edges))
    values = function(panels.nodes)
    allowed = 1e-13 * np.cumsum(np.append(0, panels.integrals(values))) + 1e-300
    pieces = np.zeros(len(edges))
    while True:
        rough = (panels.errors(values) > allowed[owner]) & panels.divisible
        if rough.sum() > MOST_UNSETTLED:
            rough[:] = False
        np.add.at(pieces, owner[~rough], panels.integrals(values)[~rough])
        if not rough.any():
            return np.cumsum(pieces)
        cuts = panels.quarters(rough)
        panels, owner = Panels(cuts[:, :-1].ravel(), cuts[:, 1:].ravel()), owner[rough].repeat(4)
        values = function(panels.nodes)
