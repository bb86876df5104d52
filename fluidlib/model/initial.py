"""Who is already there at time 0."""

from typing import Any

from . import _checks
from ._from_scipy import as_distribution
from ._frozen import Frozen
from .atomic import Deterministic
from .distribution import Distribution


class InitialContent(Frozen):
    """The customers present at time 0, and how long they have been there.

    Ages matter because they say what is left: someone who has been in service for a time x is
    still there t later with probability P(S > x + t) / P(S > x), and likewise for patience
    (Liu and Whitt, equation 2.5). The paper's b(0, x) is ``in_service`` times the density of
    ``service_ages``, and its q(0, x) is ``in_queue`` times the density of ``queue_ages``.

    Parameters
    ----------
    in_service
        How many are being served. If that is more than the servers, they all finish first.
    in_queue
        How many are waiting. If there are free servers, the oldest start at once.
    service_ages, queue_ages
        The distribution of the time so far in service, and of the time so far in the queue.
        ``None`` means that everyone has just started, or just arrived.

    Examples
    --------
    >>> import fluidlib as fl
    >>> fl.InitialContent(in_service=100, in_queue=30, queue_ages=fl.Uniform(0, 2))
    InitialContent(in_service=100, in_queue=30, queue_ages=Uniform(low=0, high=2))
    """

    in_service: float
    in_queue: float
    service_ages: Distribution | None
    queue_ages: Distribution | None

    def __init__(
        self,
        *,
        in_service: float = 0,
        in_queue: float = 0,
        service_ages: Any = None,
        queue_ages: Any = None,
    ) -> None:
        ages = {"service_ages": service_ages, "queue_ages": queue_ages}
        self._define(
            in_service=_checks.nonnegative("in_service", in_service),
            in_queue=_checks.nonnegative("in_queue", in_queue),
            **{k: None if law is None else as_distribution(k, law) for k, law in ages.items()},
        )

    @property
    def _service_ages(self) -> Distribution:
        return self.service_ages or _NEW

    @property
    def _queue_ages(self) -> Distribution:
        return self.queue_ages or _NEW

    def _scaled(self, factor: float) -> "InitialContent":
        amounts = {"in_service": factor * self.in_service, "in_queue": factor * self.in_queue}
        return InitialContent(**(self._arguments | amounts))


def _oldest_age(ages: Distribution) -> float:
    """How far the ages of initial content are checked, and so how far they can be followed."""
    return ages._quantile(1 - 1e-9, 1e-9)


_NEW = Deterministic(0)
_EMPTY = InitialContent()
