"""Figures in one house style, in which each method keeps its colour, line and marker.

The colours are from the palette of Okabe and Ito, chosen for colour-blind readers, and the lines
and markers differ too, so that a figure survives a black-and-white printer.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from .results.steady_state import FluidSteadyState, SteadyState

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["RC_PARAMS", "STYLES", "plot", "plot_ages"]

#: Keywords for ``Axes.plot``, by method.
STYLES: dict[str, dict[str, Any]] = {
    "fluid": {"color": "#0072B2", "linestyle": "-"},
    "exact": {"color": "#222222", "linestyle": "--"},
    "simulation": {"color": "#D55E00", "linestyle": ":"},
}

#: Matplotlib settings. The library applies them to its own figures only.
RC_PARAMS: dict[Any, Any] = {
    "figure.figsize": (7.2, 3.6),
    "figure.dpi": 110,
    "figure.facecolor": "white",  # opaque, so that it can be read on a dark page
    "figure.constrained_layout.use": True,
    "axes.facecolor": "white",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": "medium",
    "grid.color": "#E6E6E6",
    "lines.linewidth": 2,
    "legend.frameon": False,
    "font.size": 10,
}

_MARKERS = {"fluid": "s", "exact": "D", "simulation": "o"}
_AXIS_LABELS = {
    "p_abandon": "share who abandon",
    "p_wait": "share who must wait",
    "in_queue": "mean in queue (customers)",
    "in_system": "mean in system (customers)",
    "wait": "mean wait ({unit})",
    "wait_served": "wait if served ({unit})",
    "wait_abandoned": "wait if abandoning ({unit})",
}


def plot(
    *results: SteadyState,
    columns: str | Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    time_unit: str = "time units",
) -> "Figure":
    """Lay results side by side, with a panel for each measure and 95% intervals where they exist.

    Parameters
    ----------
    results
        One or more results of `steady_fluid`, `steady_exact` or `simulate_steady`.
    columns
        The measures to show: by default ``p_abandon``, ``in_queue`` and ``wait_served``. A result
        that lacks one is left out of that panel.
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
    """
    if not results or not all(isinstance(result, SteadyState) for result in results):
        kinds = ", ".join(type(result).__name__ for result in results) or "nothing"
        raise TypeError(f"plot takes one or more results, such as steady_fluid(queue), not {kinds}")
    names = [result.method for result in results] if labels is None else list(labels)
    if isinstance(labels, str) or len(names) != len(results):
        raise ValueError(f"labels must be a list of {len(results)} names, not {labels!r}")
    frames = [result.to_frame() for result in results]
    measures = _chosen(columns, list(dict.fromkeys(n for frame in frames for n in frame.index)))

    across = min(len(measures), 3)
    down = -(-len(measures) // across)
    with _figure(height=down * (0.9 + 0.35 * len(results))) as figure:
        for place, measure in enumerate(measures):
            axes = figure.add_subplot(down, across, place + 1)
            for row, (result, frame) in enumerate(zip(results, frames, strict=True)):
                if measure in frame.index:
                    cells, colour = frame.loc[measure], STYLES[result.method]["color"]
                    spread = cells.get("half_width", np.inf)
                    axes.errorbar(
                        cells["value"],
                        row,
                        xerr=spread if spread < np.inf else None,
                        marker=_MARKERS[result.method],
                        color=colour,
                        capsize=3,
                        clip_on=False,
                    )
            axes.set_xlim(0, 1.1 * max(axes.dataLim.x1, 0) or 1)
            axes.set_ylim(len(results) - 0.5, -0.5)
            axes.set_yticks(range(len(results)), map(_as_text, names))
            axes.tick_params(labelleft=place % across == 0)
            axes.set_xlabel(_AXIS_LABELS.get(measure, measure).format(unit=_as_text(time_unit)))
    return figure


def plot_ages(fluid: FluidSteadyState, *, time_unit: str = "time units") -> "Figure":
    """Draw the fluid in the system by the time since it arrived, as in Whitt's Figures 1 and 2.

    The curve is q(x) up to the head of the queue, w, and b(x − w) beyond. The two areas under it
    are the fluid waiting and the fluid in service.

    Examples
    --------
    >>> import fluidlib as fl
    >>> queue = fl.Queue(
    ...     arrival_rate=120, servers=100, service=fl.Exponential(1), patience=fl.Exponential(2)
    ... )
    >>> fl.plot_ages(fl.steady_fluid(queue), time_unit="minutes").axes[0].get_xlabel()
    'time since arrival (minutes)'
    """
    if not isinstance(fluid, FluidSteadyState):
        raise TypeError(f"plot_ages takes a result of steady_fluid, not {type(fluid).__name__}")
    w, unit, style = fluid.head_wait, _as_text(time_unit), STYLES["fluid"]
    if np.isinf(w) and fluid.queue.patience:  # no servers, so the queue has no head
        w = fluid.queue.patience.quantile(0.999)
    in_queue = np.linspace(0, w, 200)
    in_service = np.linspace(0, 1.1 * fluid.queue.service.quantile(0.95), 400)
    with _figure(height=3.4) as figure:
        axes = figure.add_subplot()
        if w > 0:
            label = f"waiting, q: area {fluid.in_queue:.4g}"
            shading = {"facecolor": "white", "edgecolor": style["color"], "hatch": "///"}
            axes.fill_between(in_queue, fluid.q(in_queue), label=label, **shading)
            axes.plot(in_queue, fluid.q(in_queue), **style)
            axes.annotate(
                f"w = {fluid.head_wait:.3g}", (w, fluid.b(0)), (4, 4), textcoords="offset points"
            )
        label = f"in service, b: area {fluid.in_system - fluid.in_queue:.4g}"
        axes.fill_between(
            w + in_service, fluid.b(in_service), facecolor=style["color"], alpha=0.25, label=label
        )
        axes.plot(w + in_service, fluid.b(in_service), **style)
        axes.set(xlabel=f"time since arrival ({unit})", ylabel=f"density (customers / {unit})")
        axes.set_xlim(0, w + in_service[-1] or 1)
        axes.set_ylim(bottom=0)
        axes.legend()
    return figure


def _chosen(columns: str | Sequence[str] | None, known: list[str]) -> list[str]:
    if columns is None:
        return ["p_abandon", "in_queue", "wait_served"]
    chosen = [columns] if isinstance(columns, str) else list(columns)
    if not chosen or not set(chosen) <= set(known):
        raise ValueError(f"columns must be chosen from {known}, not {columns!r}")
    return chosen


def _as_text(label: object) -> str:
    """Matplotlib would read "$5 or $10" as a formula."""
    return str(label).replace("$", r"\$")


@contextmanager
def _figure(height: float) -> Iterator["Figure"]:
    import matplotlib.pyplot as plt  # only now, because loading it chooses a backend

    with plt.rc_context(RC_PARAMS):
        figure = plt.figure(figsize=(RC_PARAMS["figure.figsize"][0], height))
        yield figure
    if "inline" in plt.get_backend():
        plt.close(figure)  # a notebook shows the returned figure, and would show it twice
