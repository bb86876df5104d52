"""Figures in one house style, in which each method keeps its colour, line and marker.

The colours are from the palette of Okabe and Ito, chosen for colour-blind readers, and the lines
and markers differ too, so that a figure survives a black-and-white printer.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Keywords for ``Axes.plot``, by method.
STYLES: dict[str, dict[str, Any]] = {
    "fluid": {"color": "#0072B2", "linestyle": "-"},
    "gaussian": {"color": "#009E73", "linestyle": (0, (5, 1.2))},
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


def as_text(label: object) -> str:
    """Matplotlib would read "$5 or $10" as a formula."""
    return str(label).replace("$", r"\$")


def rate_label(unit: str) -> str:
    """
    >>> rate_label("minutes"), rate_label("ms")
    ('customers / minute', 'customers / ms')
    """
    return f"customers / {unit.removesuffix('s') if len(unit) > 2 else unit}"


@contextmanager
def new_figure(height: float) -> Iterator["Figure"]:
    import matplotlib.pyplot as plt  # only now, because loading it chooses a backend

    with plt.rc_context(RC_PARAMS):
        figure = plt.figure(figsize=(RC_PARAMS["figure.figsize"][0], height))
        yield figure
    if "inline" in plt.get_backend():
        plt.close(figure)  # a notebook shows the returned figure, and would show it twice
