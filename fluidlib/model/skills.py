"""Several classes of customers, and pools of servers that each take only some of them."""

import math
import reprlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _checks
from ._checks import Floats
from ._from_scipy import as_distribution
from ._frozen import Frozen, Table
from .distribution import Distribution

Flags = NDArray[np.bool_]
Places = NDArray[np.intp]

_MOST_PAIRS = 4_000_000
_MOST_SHOWN = 12


class Customers(Frozen):
    """One class of customers in a `SkillSystem`.

    Parameters
    ----------
    arrival_rate
        λᵢ, customers per unit of time. It is constant.
    patience
        Fᵢ, the distribution of how long they will wait. ``None`` means that they never abandon.
    interarrival
        The shape of the gaps between arrivals, as in a `Queue`. ``None`` means Poisson arrivals.
    batch
        How many come together: a whole number, or a distribution of whole numbers. The gaps grow
        to match, so that ``arrival_rate`` still counts customers. ``None`` means one at a time.

    Examples
    --------
    >>> import fluidlib as fl
    >>> fl.Customers(30, patience=fl.Exponential(2), batch=2)
    Customers(arrival_rate=30, patience=Exponential(mean=2), batch=2)
    """

    arrival_rate: float
    patience: Distribution | None
    interarrival: Distribution | None
    batch: int | Distribution | None

    def __init__(
        self,
        arrival_rate: float,
        patience: Any = None,
        *,
        interarrival: Any = None,
        batch: Any = None,
    ) -> None:
        laws = {"patience": patience, "interarrival": interarrival}
        self._define(
            arrival_rate=_checks.nonnegative("arrival_rate", arrival_rate),
            **{k: None if law is None else as_distribution(k, law) for k, law in laws.items()},
            batch=None if batch is None else _batch_size(batch),
        )
        if self.interarrival:
            _check_mean("interarrival", self.interarrival)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed, and checked again."""
        return type(self)(**(self._arguments | changes))


class Pool(Frozen):
    """A pool of identical servers in a `SkillSystem`.

    Parameters
    ----------
    servers
        sⱼ, a constant. The fluid model takes it as it is, and simulation rounds it up.
    service
        Gⱼ, the distribution of service times here, whatever the customer's class.
    serves
        The names of the classes that this pool can take.

    Examples
    --------
    >>> import fluidlib as fl
    >>> fl.Pool(100, fl.Exponential(4), serves=["singles", "couples"]).capacity
    25.0
    """

    servers: float
    service: Distribution
    serves: tuple[Hashable, ...]

    def __init__(self, servers: float, service: Any, serves: Iterable[Hashable]) -> None:
        if isinstance(serves, str) or not isinstance(serves, Iterable):
            raise TypeError(f"serves must be a list of class names, such as [{serves!r}]")
        names = list(serves)
        if isinstance(serves, Mapping) or not all(isinstance(name, Hashable) for name in names):
            raise TypeError(
                f"serves must be a flat list of class names, not {reprlib.repr(serves)}"
            )
        self._define(
            servers=_checks.nonnegative("servers", servers),
            service=as_distribution("service", service),
            serves=tuple(dict.fromkeys(names)),
        )
        _check_mean("service", self.service)

    @property
    def capacity(self) -> float:
        """μⱼ = sⱼ / E[service], the rate at which the pool works when it is full."""
        return self.servers / self.service.mean

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed, and checked again."""
        return type(self)(**(self._arguments | changes))


class SkillSystem(Frozen):
    """Classes and pools, under first-come, first-served routing.

    A server that comes free takes, of all the customers it can serve, the one who has waited
    longest (Talreja and Whitt, *Fluid Models for Overloaded Multi-Class Many-Server Queueing
    Systems with FCFS Routing*, Definition 1). Call a class and a pool that can take it a *skill*.

    Parameters
    ----------
    classes
        A dict of `Customers` by name.
    pools
        A dict of `Pool` by name.

    Examples
    --------
    >>> import fluidlib as fl
    >>> patience, stay = fl.Exponential(2), fl.Exponential(5)
    >>> system = fl.SkillSystem(
    ...     classes={"singles": fl.Customers(30, patience), "families": fl.Customers(20, patience)},
    ...     pools={
    ...         "flats": fl.Pool(50, stay, serves=["singles"]),
    ...         "houses": fl.Pool(100, stay, serves=["singles", "families"]),
    ...     },
    ... )
    >>> system.skills
    pool      flats  houses
    class
    singles    True    True
    families  False    True
    >>> system.without_skill("singles", "houses").pools["houses"].serves
    ('families',)
    """

    classes: Mapping[Any, Customers]
    pools: Mapping[Any, Pool]
    _skills: Flags
    _rates: Floats
    _capacities: Floats

    def __init__(self, classes: Mapping[Any, Customers], pools: Mapping[Any, Pool]) -> None:
        self._define(
            classes=_named("classes", classes, Customers), pools=_named("pools", pools, Pool)
        )
        if len(classes) * len(pools) > _MOST_PAIRS:
            raise ValueError(
                f"there are {len(classes):,} classes and {len(pools):,} pools; their product must "
                f"not exceed {_MOST_PAIRS:,}"
            )
        places = {name: place for place, name in enumerate(classes)}
        skills = np.zeros((len(classes), len(pools)), dtype=bool)
        for column, (name, pool) in enumerate(pools.items()):
            if unknown := [served for served in pool.serves if served not in places]:
                raise ValueError(
                    f"pool {name!r} serves {unknown[0]!r}, which is not among the classes "
                    f"{reprlib.repr(list(classes))}"
                )
            skills[[places[served] for served in pool.serves], column] = True
        self._store(
            _skills=skills,
            _rates=np.array([customers.arrival_rate for customers in classes.values()]),
            _capacities=np.array([pool.capacity for pool in pools.values()]),
        )

    @property
    def skills(self) -> pd.DataFrame:
        """The routing graph, as whether each pool (a column) can take each class (a row)."""
        return self._by_pair(self._skills)

    def replace(self, **changes: Any) -> Self:
        """A copy with other ``classes`` or ``pools``, such as ``system.pools | {name: pool}``."""
        return type(self)(**(self._arguments | changes))

    def scaled(self, n: float) -> Self:
        """Many-server scaling, the paper's model r = n: n times the arrivals and the servers."""
        n = _checks.positive("n", n)
        return type(self)(
            {k: c.replace(arrival_rate=n * c.arrival_rate) for k, c in self.classes.items()},
            {k: pool.replace(servers=n * pool.servers) for k, pool in self.pools.items()},
        )

    def with_skill(self, customers: Hashable, pool: Hashable) -> Self:
        """A copy in which the pool of this name also takes the class of this name."""
        return self._serving(pool, [*self._others(customers, pool), customers])

    def without_skill(self, customers: Hashable, pool: Hashable) -> Self:
        """A copy in which the pool of this name does not take the class of this name."""
        return self._serving(pool, self._others(customers, pool))

    def _others(self, customers: Hashable, pool: Hashable) -> list[Hashable]:
        for kind, name, known in ("class", customers, self.classes), ("pool", pool, self.pools):
            if name not in known:
                raise ValueError(f"there is no {kind} {name!r}, only {reprlib.repr(list(known))}")
        return [served for served in self.pools[pool].serves if served != customers]

    def _serving(self, pool: Hashable, serves: list[Hashable]) -> Self:
        return self.replace(pools={**self.pools, pool: self.pools[pool].replace(serves=serves)})

    def _by_class(self, values: NDArray[Any]) -> pd.Series:
        return pd.Series(values, _index(self.classes, "class"), copy=True)

    def _by_pool(self, values: NDArray[Any]) -> pd.Series:
        return pd.Series(values, _index(self.pools, "pool"), copy=True)

    def _by_pair(self, values: NDArray[Any]) -> pd.DataFrame:
        return pd.DataFrame(
            values, _index(self.classes, "class"), _index(self.pools, "pool"), copy=True
        )

    def _key(self) -> tuple[object, ...]:
        # The order of the pools breaks ties, and the order in which one lists its classes does not.
        pools = [(name, pool.servers, pool.service) for name, pool in self.pools.items()]
        return *self.classes.items(), *pools, self._skills.tobytes()

    def __repr__(self) -> str:
        if sum(self._skills.shape) <= _MOST_SHOWN:
            return super().__repr__()
        return "SkillSystem(classes=<{:,} classes>, pools=<{:,} pools>)".format(*self._skills.shape)


def _index(names: Iterable[Hashable], kind: str) -> pd.Index:
    return pd.Index(list(names), name=kind, tupleize_cols=False)


def _picked(names: Iterable[Hashable], places: Iterable[int]) -> tuple[Hashable, ...]:
    everyone = list(names)
    return tuple(everyone[place] for place in places)


def _listed(names: Iterable[Hashable], chosen: Flags | Places) -> str:
    """Some of the names, for a message."""
    everyone = list(names)
    return reprlib.repr(list(_picked(everyone, np.arange(len(everyone))[chosen])))


def _check_system(system: object, method: str) -> None:
    if not isinstance(system, SkillSystem):
        raise TypeError(f"{method} takes a SkillSystem, not {type(system).__name__}")


def _named(argument: str, given: Any, kind: type) -> Table:
    if not isinstance(given, Mapping):
        raise TypeError(
            f"{argument} must be a dict of {kind.__name__} by name, not {reprlib.repr(given)}"
        )
    if not given:
        raise ValueError(f"{argument} is empty; give at least one {kind.__name__}")
    if None in given:
        raise ValueError(f"{argument} has None for a name, which results use for nobody; rename it")
    for name, value in given.items():
        if not isinstance(value, kind):
            raise TypeError(
                f"{argument}[{name!r}] must be a {kind.__name__}, not {reprlib.repr(value)}"
            )
    return Table(given)


def _check_mean(name: str, law: Distribution) -> None:
    if not 0 < law.mean < math.inf:
        raise ValueError(f"{name}={law!r} has mean {law.mean:g}; it must be positive and finite")


def _batch_size(batch: Any) -> int | Distribution:
    if not hasattr(batch, "cdf"):
        return _checks.whole("batch", batch, least=1)
    law = as_distribution("batch", batch)
    _check_mean("batch", law)
    if law._has_density() or (law._breaks(math.inf) % 1).any() or law.cdf(0) > 0:
        raise ValueError(
            f"batch={law!r} must take only the values 1, 2, 3, …, as Discrete([1, 2], [3, 1]) does"
        )
    return law
