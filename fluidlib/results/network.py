"""A network followed through time: a trajectory for each queue."""

import reprlib
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..model._checks import Floats
from ..model.network import Network
from .trajectory import _COLUMNS, Trajectory


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NetworkTrajectory:
    """A `Trajectory` for each queue of a network, indexed and iterated like its ``queues``.

    The name of a column gives a DataFrame with a row for each time and a column for each queue:
    ``result.in_queue``. In each trajectory, ``arrival_rate`` and ``arrived`` count everyone who
    comes to that queue, from outside or from another queue.

    Attributes
    ----------
    method
        ``"fluid"`` or ``"simulation"``.
    network
        The model that was solved.

    Examples
    --------
    >>> import fluidlib as fl
    >>> first = fl.Queue(arrival_rate=3, servers=2, service=fl.Deterministic(1))
    >>> tandem = fl.Network([first, first.replace(arrival_rate=0)], routing=[[0, 1], [0, 0]])
    >>> fluid = fl.solve_fluid(tandem, times=[0.5, 1.5])
    >>> fluid.in_system.round(3)
    queue    0    1
    time
    0.5    1.5  0.0
    1.5    3.0  1.5
    >>> round(float(fluid[1].arrival_rate[1.5]), 3)
    3.0
    """

    method: str
    network: Network
    # In the order of the network's queues.
    _parts: tuple[Trajectory, ...]

    @property
    def times(self) -> Floats:
        """The times of the rows."""
        return self._parts[0].times

    def to_frame(self) -> pd.DataFrame:
        """A row for each time, and columns in two levels: the queue, then the measure."""
        frames = [part._frame for part in self._parts]
        table = pd.concat(frames, axis=1, keys=self.network._index, names=["queue", "measure"])
        return table.set_axis(table.index.copy())  # or renaming it would rename the queues' too

    def keys(self) -> list[Hashable]:
        """The names of the queues."""
        return list(self.network.names)

    def values(self) -> list[Any]:
        """Their trajectories."""
        return list(self._parts)

    def items(self) -> list[tuple[Hashable, Any]]:
        """Each name with its trajectory."""
        return list(zip(self.network.names, self._parts, strict=True))

    def __len__(self) -> int:
        return len(self._parts)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.network.names if self._named else self._parts)

    def __getitem__(self, name: Any) -> Any:
        names = self.network.names
        if name in names:
            return self._parts[names.index(name)]
        if self._named or isinstance(name, str):
            raise KeyError(f"there is no queue {name!r}; there are {reprlib.repr(list(names))}")
        return self._parts[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in _COLUMNS:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        having = [place for place, part in enumerate(self._parts) if name in part._frame]
        if not having:
            raise AttributeError(self._parts[0]._lacks(name))
        table = pd.concat([self._parts[place]._frame[name] for place in having], axis=1)
        table = table.set_axis(table.index.copy())
        return table.set_axis(self.network._index[having].rename("queue"), axis=1)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._parts[0]._frame.columns]

    @property
    def _named(self) -> bool:
        return isinstance(self.network.queues, Mapping)

    def _title(self) -> str:
        return self._parts[0]._title()

    def _caption(self) -> str:
        return (
            f"Network trajectory ({self._title()}): {len(self):,} queues at "
            f"{len(self.times):,} times. At t = {self.times[-1]:g}"
        )

    def _shown(self) -> pd.DataFrame:
        rows = [part._shown().iloc[-1] for part in self._parts]
        return pd.DataFrame(rows).set_axis(self.network._index.rename("queue")).reset_index()

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self._shown().to_string(index=False, max_rows=12)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._caption()}</p>\n{self._shown().to_html(index=False, max_rows=12)}"
