"""One pool of servers and one first-come, first-served line."""

import math
from typing import Any, Self

from numpy.typing import ArrayLike

from . import _checks
from ._from_scipy import as_distribution
from ._frozen import Frozen
from .distribution import Distribution
from .functions import TimeFunction, _checked, _evaluate, _scaled


class Queue(Frozen):
    """The G_t/GI/s_t+GI queue: many servers, unlimited waiting room, customers who may give up.

    Use any unit of time, as long as rates and durations share it. Any frozen ``scipy.stats``
    distribution on [0, ∞) may stand in for one of this library's.

    Parameters
    ----------
    arrival_rate
        λ, customers per unit of time: a number or a function of time.
    servers
        s: a number or a function of time. Fluid methods take it as it is. Methods that count
        customers round it up to whole servers.
    service
        The distribution of service times, G.
    patience
        The distribution of how long a customer will wait for service to start, F.
        ``None`` means that nobody abandons.
    interarrival
        The shape of the gaps between arrivals. They are rescaled to match ``arrival_rate``, so
        the mean given here does not matter. ``None`` means Poisson arrivals.

    Examples
    --------
    >>> import fluidlib as fl
    >>> queue = fl.Queue(arrival_rate=1.2, servers=1, service=fl.Exponential(1))
    >>> queue.scaled(100)
    Queue(arrival_rate=120, servers=100, service=Exponential(mean=1))
    >>> queue.replace(patience=fl.Erlang(2, k=2)).patience
    Erlang(mean=2, k=2)
    """

    arrival_rate: TimeFunction
    servers: TimeFunction
    service: Distribution
    patience: Distribution | None
    interarrival: Distribution | None

    def __init__(
        self,
        *,
        arrival_rate: TimeFunction,
        servers: TimeFunction = math.inf,
        service: Any,
        patience: Any = None,
        interarrival: Any = None,
    ) -> None:
        optional = {"patience": patience, "interarrival": interarrival}
        self._define(
            arrival_rate=_checked("arrival_rate", arrival_rate, infinite=False),
            servers=_checked("servers", servers, infinite=True),
            service=as_distribution("service", service),
            **{k: None if law is None else as_distribution(k, law) for k, law in optional.items()},
        )
        if self.service.mean == 0:
            raise ValueError(f"service={self.service!r} takes no time; its mean must be positive")
        if self.interarrival and not 0 < self.interarrival.mean < math.inf:
            raise ValueError(
                f"interarrival={self.interarrival!r} has mean {self.interarrival.mean:g}; it must "
                "be positive and finite, so that the gaps can be rescaled to arrival_rate"
            )

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed, and checked again."""
        return type(self)(**(self._arguments | changes))

    def scaled(self, n: float) -> Self:
        """Many-server scaling: n times the arrivals and the servers, with the same customers."""
        factor = _checks.positive("n", n)
        return self.replace(
            arrival_rate=_scaled(self.arrival_rate, factor), servers=_scaled(self.servers, factor)
        )

    def arrival_rate_at(self, t: ArrayLike) -> Any:
        """λ(t) at a time or an array of times, in whatever form it was given."""
        return _evaluate("arrival_rate", self.arrival_rate, t, infinite=False)

    def servers_at(self, t: ArrayLike) -> Any:
        """s(t) at a time or an array of times, in whatever form it was given."""
        return _evaluate("servers", self.servers, t, infinite=True)
