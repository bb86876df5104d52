"""One call that lays any results of one kind over each other."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..results.steady_state import SteadyState
from ..results.trajectory import Trajectory
from ._steady import plot_steady
from ._trajectory import plot_trajectories

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    *results: SteadyState | Trajectory,
    columns: str | Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    time_unit: str = "time units",
) -> "Figure":
    """Lay results over each other, with a panel for each measure, and any 95% intervals.

    Parameters
    ----------
    results
        One or more steady states, or one or more trajectories. If just one of the trajectories is
        fluid, its overloaded intervals are shaded.
    columns
        The measures to show: by default ``p_abandon``, ``in_queue`` and ``wait_served`` for steady
        states, and ``in_service``, ``in_queue`` and ``head_wait`` for trajectories. A result that
        lacks one is left out of that panel.
    labels
        A name for each result: by default, its method.
    time_unit
        The model's unit of time, for the axis labels.

    Examples
    --------
    >>> import fluidlib as fl
    >>> queue = fl.Queue(
    ...     arrival_rate=110, servers=100, service=fl.Exponential(1), patience=fl.Exponential(1)
    ... )
    >>> figure = fl.plot(fl.steady_fluid(queue), fl.steady_exact(queue), columns=["in_queue"])
    >>> figure.axes[0].get_xlabel()
    'mean in queue (customers)'
    >>> figure = fl.plot(fl.solve_fluid(queue, range(10)), time_unit="hours")
    >>> figure.axes[-1].get_xlabel()
    'time (hours)'
    """
    steady = [result for result in results if isinstance(result, SteadyState)]
    moving = [result for result in results if isinstance(result, Trajectory)]
    if not results or len(steady) + len(moving) < len(results):
        kinds = ", ".join(type(result).__name__ for result in results) or "nothing"
        raise TypeError(f"plot takes one or more results, such as steady_fluid(queue), not {kinds}")
    if steady and moving:
        raise TypeError("plot takes steady states or trajectories, but not both in one figure")
    if labels is not None and (isinstance(labels, str) or len(list(labels)) != len(results)):
        raise ValueError(f"labels must be a list of {len(results)} names, not {labels!r}")
    if steady:
        known = (name for result in steady for name in result.to_frame().index)
        measures = _chosen(columns, known, ["p_abandon", "in_queue", "wait_served"])
        names = [result.method for result in steady] if labels is None else list(labels)
        return plot_steady(steady, measures, names, time_unit)
    known = (name for result in moving for name in result.to_frame().columns)
    measures = _chosen(columns, known, ["in_service", "in_queue", "head_wait"])
    names = [result._title() for result in moving] if labels is None else list(labels)
    return plot_trajectories(moving, measures, names, time_unit)


def _chosen(
    columns: str | Sequence[str] | None, available: Iterable[str], default: list[str]
) -> list[str]:
    if columns is None:
        return default
    known = list(dict.fromkeys(available))
    chosen = [columns] if isinstance(columns, str) else list(columns)
    if not chosen or not set(chosen) <= set(known):
        raise ValueError(f"columns must be chosen from {known}, not {columns!r}")
    return chosen
