"""Run given customers through a queue, with no randomness."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..model import _checks
from ..model._checks import Floats
from ..model.functions import Steps, _checked
from ._fcfs import Servers


def replay(
    arrivals: ArrayLike, services: ArrayLike, patiences: ArrayLike | None, servers: float | Steps
) -> pd.DataFrame:
    """What happens to each of these customers in a first-come, first-served queue.

    A customer starts at the first moment when all who came earlier have started or gone and fewer
    servers are busy than are on duty. One whose patience ends at that very moment is served. When
    staffing falls, a server finishes its customer first.

    Parameters
    ----------
    arrivals
        Arrival times, in any order. Those who arrive together queue in the order given.
    services, patiences
        A time for each customer, or one for all. A patience may be infinite, and
        ``patiences=None`` makes them all so.
    servers
        A number or a `Steps`, rounded up to whole servers.

    Returns
    -------
    DataFrame
        A row for each customer in the order given (with the index of ``arrivals``, if that is a
        Series): ``start``, ``end``, ``wait`` and ``abandoned``. For one who abandons, ``start`` is
        NaN and ``end`` is when they leave. For one who waits for ever, because no server comes,
        all three times are infinite.

    Examples
    --------
    >>> replay(arrivals=[0, 1, 2], services=[4, 1, 1], patiences=[9, 2, 9], servers=1)
       start  end  wait  abandoned
    0    0.0  4.0   0.0      False
    1    NaN  3.0   2.0       True
    2    4.0  5.0   2.0      False
    """
    times = _checks.array("arrivals", arrivals, infinite=False)
    if times.ndim != 1:
        raise ValueError(f"arrivals must be a flat list of times; its shape is {times.shape}")
    work = _one_each("services", services, times, infinite=False)
    limits = _one_each(
        "patiences", np.inf if patiences is None else patiences, times, infinite=True
    )
    staffing = _checked("servers", servers, infinite=True)
    if callable(staffing) and not isinstance(staffing, Steps):
        raise TypeError(
            f"servers must be a number or Steps, not {servers!r}; "
            "Steps(times, function(times)) samples a function"
        )

    order = np.argsort(times, kind="stable")
    tie = 4 * float(np.spacing(np.abs(times).max(initial=0)))
    fates = Servers(staffing, tie).serve(times[order], work[order], limits[order])
    as_given = np.argsort(order)
    wait, abandoned, end = fates[0][as_given], fates[1][as_given], fates[2][as_given]
    start = np.where(abandoned, np.nan, times + wait)
    return pd.DataFrame(
        {"start": start, "end": end, "wait": wait, "abandoned": abandoned},
        index=arrivals.index if isinstance(arrivals, pd.Series) else None,
    )


def _one_each(name: str, values: ArrayLike, arrivals: Floats, *, infinite: bool) -> Floats:
    times = _checks.array(name, values, negative=False, infinite=infinite)
    if times.shape not in ((), arrivals.shape):
        raise ValueError(
            f"{name} must be one number, or have the same length as arrivals ({len(arrivals)}); "
            f"its shape is {times.shape}"
        )
    return np.broadcast_to(times, arrivals.shape)
