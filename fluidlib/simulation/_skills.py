"""First-come, first-served routing, a customer at a time.

A later customer gets a server only when no earlier one who could use it is still waiting. So later
customers never affect earlier ones, and no list of events is needed: in order of arrival, each
customer takes the server, among those they can use, that is free first. If several are free
already, that is the one which has been idle longest.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from .._compile import inner
from ..model._checks import Floats
from ..model.functions import _whole_servers
from ..model.skills import Flags, Places, SkillSystem
from ._heaps import PADDING, replace_first

IdleRule = Literal["longest", "first", "random"]

_LONGEST, _FIRST, _RANDOM = range(3)
_MOST_SERVERS = 20_000_000
_DRAWN_AHEAD = 2**15  # service times, over all the pools


class Fates(NamedTuple):
    pools: Places  # -1 for those who are not served
    waits: Floats
    services: Floats
    delayed: Flags


def whole_pools(system: SkillSystem) -> Places:
    servers = _whole_servers([pool.servers for pool in system.pools.values()])
    if servers.sum() > _MOST_SERVERS:
        raise ValueError(
            f"the pools have {servers.sum():,.0f} servers, and the limit is {_MOST_SERVERS:,}; "
            "use solve_routing, or a smaller scale"
        )
    return servers.astype(np.intp)


def rule_number(idle: str) -> int:
    if idle not in get_args(IdleRule):
        raise ValueError(f'idle must be "longest", "first" or "random", not {idle!r}')
    return get_args(IdleRule).index(idle)


class Pools:
    """All the servers. ``free_at`` says, for each pool, when each of its servers is first free."""

    def __init__(
        self,
        system: SkillSystem,
        free_at: Sequence[Floats],
        rule: int,
        tie: float,
        rng: np.random.Generator,
    ) -> None:
        # A heap for each pool, end to end, and each followed by its padding.
        heaps = [np.append(np.sort(times), [np.inf] * PADDING) for times in free_at]
        self._heaps, self._tops = np.concatenate(heaps), np.cumsum([0, *map(len, heaps)])
        self._options = np.nonzero(system._skills)[1].copy()
        self._first_option = np.append(0, np.cumsum(system._skills.sum(axis=1)))
        self._laws = [pool.service for pool in system.pools.values()]
        self._coin_rng, *self._rngs = rng.spawn(1 + len(free_at))
        self._drawn = np.empty((len(free_at), max(_DRAWN_AHEAD // len(free_at), 1024)))
        self._used = np.full(len(free_at), self._drawn.shape[1])
        self._rule, self._tie = rule, tie

    def serve(
        self, arrivals: Floats, classes: Places, patiences: Floats, services: Floats | None = None
    ) -> Fates:
        """Take these customers in the order given. Each pool draws any missing service times."""
        count = len(arrivals)
        coins = self._coin_rng.random(count if self._rule == _RANDOM else 0)
        given = np.full(count, np.nan) if services is None else services.copy()
        fates = Fates(np.empty(count, np.intp), np.empty(count), given, np.empty(count, bool))
        done = 0
        while done < count:
            done, pool = _route(
                (arrivals, classes, patiences, coins),
                (self._first_option, self._options),
                (self._heaps, self._tops, self._drawn, self._used),
                (done, self._rule, self._tie),
                fates,
            )
            if pool >= 0:
                self._drawn[pool] = self._laws[pool]._draw(self._rngs[pool], self._used[pool])
                self._used[pool] = 0
        return fates

    def reset_clock(self, now: float) -> None:
        """Call ``now`` time 0, so that a long run loses no precision."""
        self._heaps -= now


@inner
def _route(
    customers: tuple[Floats, Places, Floats, Floats],
    skills: tuple[Places, Places],
    servers: tuple[Floats, Places, Floats, Places],
    settings: tuple[int, int, float],
    fates: Fates,
) -> tuple[int, int]:
    """How many customers are done, and the pool whose service times ran out (or -1)."""
    arrivals, classes, patiences, coins = customers
    first_option, options = skills
    heaps, tops, drawn, used = servers
    done, rule, tie = settings
    for i in range(done, len(arrivals)):
        now, begin, end = arrivals[i], first_option[classes[i]], first_option[classes[i] + 1]
        pool, free, idle_pools = -1, np.inf, 0
        for k in range(begin, end):
            time = heaps[tops[options[k]]]
            idle_pools += time <= now + tie
            if time < free - tie:
                pool, free = options[k], time
        if idle_pools > 1 and rule != _LONGEST:
            skipped = int(coins[i] * idle_pools) if rule == _RANDOM else 0
            for k in range(begin, end):
                skipped -= heaps[tops[options[k]]] <= now + tie
                if skipped < 0:
                    pool = options[k]
                    break
        offered = 0.0 if idle_pools else free - now
        fates.delayed[i], fates.waits[i] = not idle_pools, min(offered, patiences[i])
        if pool < 0 or offered > patiences[i] + tie:
            fates.pools[i], fates.services[i] = -1, 0.0
            continue
        if np.isnan(fates.services[i]):
            if used[pool] == drawn.shape[1]:
                return i, pool
            fates.services[i] = drawn[pool, used[pool]]
            used[pool] += 1
        fates.pools[i] = pool
        heap = heaps[tops[pool] : tops[pool + 1]]
        replace_first(heap, len(heap) - PADDING, now + offered + fates.services[i])
    return len(arrivals), -1
