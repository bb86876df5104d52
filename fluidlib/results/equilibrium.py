"""A state in which a fluid queue can rest, when there may be several."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..model import _checks
from ..model._checks import Floats
from ..model.atomic import Discrete
from ..model.initial import InitialContent
from .steady_state import FluidSteadyState

_MOST_AGES = 100_000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FluidEquilibrium(FluidSteadyState):
    """A `FluidSteadyState` of a queue whose arrival rate may depend on its content (Whitt, §7).

    The shares and waits, and the service level, are over the customers who join. So Little's law
    reads in_queue = joining_rate · wait, and the two flows out sum to ``joining_rate``.

    Attributes
    ----------
    in_service
        B, the fluid being served.
    joining_rate, p_turned_away
        The rate at which fluid joins, and the share of ``arrival_rate`` that does not.
    stable
        Whether the content drifts up from just below this one, and down from just above.
    on_jump
        Whether the content sits on a jump of ``joining``, where neither of its two values gives a
        balance. ``joining_rate`` is then the rate between them that does.
    extends_to
        The same as ``in_system``, unless every content from there up to this one is in balance.
    step
        The step δ of the discrete-time model, or ``None`` in continuous time.

    Examples
    --------
    >>> import fluidlib as fl
    >>> queue = fl.Queue(arrival_rate=125, servers=100, service=fl.Exponential(1), waiting_room=20)
    >>> (full,) = fl.fluid_equilibria(queue)
    >>> full.in_queue, round(full.head_wait, 6), round(full.p_turned_away, 6)
    (20.0, 0.2, 0.2)
    """

    _MEASURES: ClassVar[tuple[str, ...]] = (
        *FluidSteadyState._MEASURES,
        *("in_service", "joining_rate", "p_turned_away"),
    )

    in_service: float
    joining_rate: float
    p_turned_away: float
    stable: bool
    on_jump: bool
    extends_to: float
    step: float | None
    # By age, the share of those who start service, and of those who join, that is still there.
    _serving: Callable[[Floats], Floats] = field(repr=False)
    _waiting: Callable[[Floats], Floats] = field(repr=False)

    def b(self, age: ArrayLike) -> Any:
        """The density in service. In discrete time, b*(k) / δ for ages from kδ to (k + 1)δ."""
        return _density(self.completion_rate, self._serving, age)

    def q(self, age: ArrayLike) -> Any:
        """The density in the queue. In discrete time, q*(k) / δ for ages from (k − 1)δ to kδ."""
        return _density(self.joining_rate, self._waiting, age)

    def initial_content(self) -> InitialContent:
        """The amounts b*(k) and q*(k) of a discrete-time equilibrium, as a queue's ``initial``.

        At most 100,000 ages are listed, and the last holds all the older fluid too.
        """
        if self.step is None:
            raise ValueError(
                "initial_content lists ages on a lattice; give fluid_equilibria a step"
            )
        step, longest = self.step, self.queue.service._quantile(1 - 1e-15, 1e-15)

        def ages(total: float, density: Any, span: float, first: int) -> Discrete | None:
            k = np.arange(int(min(span / step + 2, _MOST_AGES)))
            amounts = step * density(step * (k + 0.5))
            if len(k) == _MOST_AGES:
                amounts[-1] += max(total - amounts.sum(), 0)
            return Discrete(step * (k + first), amounts) if total else None

        return InitialContent(
            in_service=self.in_service,
            in_queue=self.in_queue,
            service_ages=ages(self.in_service, self.b, longest, first=0),
            queue_ages=ages(self.in_queue, self.q, self.head_wait, first=1),
        )

    def _title(self) -> str:
        return f"Equilibrium (fluid, {self.regime}, {'stable' if self.stable else 'not stable'})"


def _density(rate: float, share: Callable[[Floats], Floats], age: ArrayLike) -> Any:
    ages = _checks.array("age", age, negative=False, infinite=False)
    density = rate * share(ages.ravel()).reshape(ages.shape)
    return density if ages.ndim else float(density)
