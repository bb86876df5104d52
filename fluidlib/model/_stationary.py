"""When a queue has a steady state."""

import math

from .functions import TimeFunction, _constant, _whole_servers
from .queue import Queue

# A load this close to the number of servers differs from it only by rounding.
CRITICAL = 1e-14


def stationary_rates(queue: Queue, method: str, *, fluid: bool = False) -> tuple[float, float]:
    """The constant arrival rate and servers, or an error that says why there is no steady state.

    Fluid has no randomness, so it may have a fraction of a server, and may be fully loaded.
    """
    if not isinstance(queue, Queue):
        raise TypeError(f"{method} takes a Queue, not {type(queue).__name__}")
    if given := queue._given("joining", "waiting_room"):
        raise ValueError(
            f"{method} needs arrivals that do not depend on the state, but the queue has "
            f"{given[0]}; use fluid_equilibria, or simulate over a long time"
        )
    if given := queue._given("service_speed", "patience_scale"):
        raise ValueError(
            f"{method} takes no {given[0]}, which is for queues that change with time; "
            "put it into the mean of the distribution, or use solve_fluid or simulate"
        )
    rate = _steady("arrival_rate", queue.arrival_rate, method)
    servers = _steady("servers", queue.servers, method)
    if not fluid:
        servers = float(_whole_servers(servers))
    if math.isinf(queue.service.mean):
        raise ValueError(
            f"service={queue.service!r} has an infinite mean, so there is no steady state; "
            "use a distribution with a finite mean"
        )
    load = rate * queue.service.mean
    limit = servers * (1 + CRITICAL if fluid else 1 - CRITICAL)
    if queue.patience is None and load > limit:
        raise ValueError(
            f"the queue is unstable: the offered load, arrival_rate × mean service = {load:g}, is "
            f"not below servers = {servers:g} and nobody abandons, so the line grows without end; "
            "add servers or give a patience distribution"
        )
    if servers == 0 < rate and queue.patience and math.isinf(queue.patience.mean):
        raise ValueError(
            f"the queue is unstable: there are no servers, and patience={queue.patience!r} has "
            "an infinite mean; add servers"
        )
    return rate, servers


def _steady(name: str, function: TimeFunction, method: str) -> float:
    value = _constant(function)
    if value is None:
        raise ValueError(
            f"{method} needs a constant {name}, but {function!r} is time-varying; "
            "use solve_fluid or simulate, or freeze it at time t with "
            f"queue.replace({name}=queue.{name}_at(t))"
        )
    return value
