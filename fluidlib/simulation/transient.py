"""Follow a G_t/GI/s_t+GI queue through time, by averaging independent runs."""

import math
import warnings
from collections.abc import Callable
from copy import deepcopy
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..model import _checks
from ..model._checks import Floats
from ..model._transient import report_times
from ..model.functions import _whole_servers
from ..model.queue import Queue
from ..results.trajectory import SimulatedTrajectory, _table
from ._capacity import Outlook
from ._customers import SMALLEST_BATCH, Customers
from ._moments import Moments
from ._paths import Door, Paths
from ._replications import replicate, settled_seed

_MOST_WORK = 1e11  # customers and reports, over all the runs
_MOST_AT_START = 20_000_000
_LARGEST_GROUP = 256  # runs that are drawn together
_FEWEST_GROUPS = 16  # so that every core has work
_IN_MEMORY = 2**18  # reports, or initial customers, of the runs that are under way together


def simulate(
    queue: Queue,
    times: ArrayLike,
    *,
    runs: int = 100,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> SimulatedTrajectory:
    """Simulate a queue from time 0, and report its mean state at each of the ``times``.

    Arrivals are a Poisson or an equilibrium renewal process of rate 1, run on the clock
    Λ(t) = ∫₀ᵗ λ, and the staffing is ⌈s(t)⌉; when it falls, busy servers finish first (Liu and
    Whitt, sections 5, F.3 and F.5). Customers are taken in order of arrival, by the recursion of
    Kiefer and Wolfowitz (1955), under the same rules as in `replay`.

    Parameters
    ----------
    queue
        The model. Initial amounts are rounded to the nearest customer, and the waiting room down
        to whole places. ``servers`` and ``service_speed`` are also read after the last time, until
        a server is free, because the potential wait depends on them.
    times
        Where to report, in increasing order. They do not change the paths.
    runs
        The number of independent runs. One gives a single path; an interval needs at least two.
    seed
        The same seed and ``runs`` give the same result. Arrivals, services and patiences have
        separate streams, so two models simulated with one seed differ less by chance.
    workers
        The number of threads: by default one for each core. It never changes the result.
    progress
        Whether to show a progress bar when the work takes more than a few seconds.

    Returns
    -------
    SimulatedTrajectory
        Means over the runs, with their variances and 95% intervals (Student's t).

    Examples
    --------
    >>> import fluidlib as fl
    >>> queue = fl.Queue(
    ...     arrival_rate=fl.Sinusoid(mean=100, amplitude=60),
    ...     servers=100,
    ...     service=fl.Exponential(1),
    ...     patience=fl.Exponential(2),
    ... )
    >>> simulated = fl.simulate(queue, [2, 4, 6], runs=2000, seed=1)
    >>> simulated.in_system.round(-1).to_dict()
    {2.0: 140.0, 4.0: 110.0, 6.0: 60.0}
    """
    times = report_times(queue, times, "simulate")
    runs = _checks.whole("runs", runs, least=1)
    seed = settled_seed(seed)
    # Plain callables are sampled on this scale, so that the unit of time does not matter.
    scale = queue.service.mean if queue.service.mean < math.inf else 1.0
    customers = Customers(queue, scale, float(times[-1]))
    at_start = customers.in_service + customers.in_queue
    _check_size(runs, at_start, customers.expected, len(times))
    outlook, door = Outlook(queue, scale, float(times[-1])), Door(queue)
    planned = {"servers": _whole_servers(queue.servers_at(times))}
    if not door.selective:
        planned["arrival_rate"] = queue.arrival_rate_at(times)

    size = max(min(runs // _FEWEST_GROUPS, _LARGEST_GROUP, _IN_MEMORY // (at_start + 1)), 1)
    group = partial(_run_group, queue, times, planned["servers"], customers, outlook, door)
    moments = Moments()
    replicate(
        (partial(group, min(size, runs - done)) for done in range(0, runs, size)),
        moments.merge,
        seed=seed,
        workers=workers,
        arrivals=runs * customers.expected,
        progress=progress,
    )
    if outlook.gave_up:
        warnings.warn(
            f"in some runs no server is free by t = {outlook.capacity.known_until:.3g}, so "
            "potential_wait is taken to be infinite; to say for certain that servers or "
            "service_speed stays at 0, give it as Steps",
            RuntimeWarning,
            stacklevel=2,
        )

    variances = moments.variances()
    spread = {"in_system_var": variances["in_system"]} if runs > 1 else {}
    variance = _table(times, variances)
    return SimulatedTrajectory(
        method="simulation",
        queue=queue,
        runs=runs,
        seed=seed,
        _frame=_table(times, planned | moments.means() | spread),
        _variance=variance,
        _half_width=special.stdtrit(max(runs - 1, 1), 0.975) * np.sqrt(variance / runs),
    )


def _check_size(runs: int, at_start: int, arrivals: float, reports: int) -> None:
    if at_start > _MOST_AT_START:
        raise ValueError(
            f"initial holds {at_start:.3g} customers; the limit is {_MOST_AT_START:,}, "
            "so use solve_fluid"
        )
    if not runs * max(at_start + arrivals + reports, SMALLEST_BATCH) <= _MOST_WORK:
        raise ValueError(
            f"runs={runs:,} of about {at_start + arrivals:.3g} customers and {reports:,} times "
            f"each is too much to simulate (the limit is {_MOST_WORK:.0e} in all); "
            "use fewer runs, earlier times or solve_fluid"
        )


def _run_group(
    queue: Queue,
    times: Floats,
    servers: Floats,
    customers: Customers,
    outlook: Outlook,
    door: Door,
    runs: int,
    rng: np.random.Generator,
    report: Callable[[int], None],
) -> Moments:
    """With many times the group is run in parts, each of which picks its rows of the same draws."""
    moments, done = Moments(), 0
    while done < runs:
        rows = slice(done, min(done + max(_IN_MEMORY // len(times), 1), runs))
        start_rng, arrival_rng = deepcopy(rng).spawn(2)
        capacity = outlook.capacity
        paths = Paths(queue, times, capacity, door, rows.stop - rows.start)
        if queue.initial:
            work_left, waiting = customers.at_start(start_rng, runs)
            paths.begin(work_left[rows], waiting.rows(rows))
        batches = customers.arriving(arrival_rng, runs)
        while not paths.finished:
            report(paths.take(next(batches).rows(rows)))
        if outlook.confirms(capacity, paths.next_start.max()):  # otherwise run these again
            moments.add(paths.columns(servers))
            done = rows.stop
    return moments
