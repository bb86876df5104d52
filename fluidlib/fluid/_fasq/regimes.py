"""The equations of each regime, and the conditions that end it (Liu and Whitt, §§2–4 and 6).

The paper measures time in mean service times. Here the service rate μ is written out, and may
vary, as in the authors' sequel on networks.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model._checks import Floats
from .inputs import Piece
from .line import Arrivals

# The state of the ODE: B, w, Λ, S, and the integral of the service speed.
BUSY, WAIT, ARRIVED, COMPLETED, WORK = range(5)

UNDERLOADED, OVERLOADED, INFEASIBLE = "underloaded", "overloaded", "infeasible"
# The other things that can end a stretch. The last three are outside the paper's assumptions.
HEAD_MOVES_ON = "head moves on"
NO_SERVERS, NO_ARRIVALS, NO_SURVIVORS = "no servers", "no arrivals", "no survivors"

# An arrival rate below this share of the entry rate counts as zero.
_FEWEST_ARRIVALS = 1e-6


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """A span of time in one regime, over which everything in the ODE is smooth.

    Its clock, ``elapsed``, starts from 0. After an infeasible interval w can fall so fast that
    the steps would be lost in the rounding of t itself.
    """

    regime: str
    start: float
    end: float
    arrival_rate: Piece
    servers: Piece
    speed: Piece
    mean_service: float
    # The fluid at the head of the line, and the arrival time at which other fluid takes over.
    head: Arrivals
    head_end: float
    longest_wait: float
    fewest_servers: float
    precision: float

    def capacity(self, t: Any) -> Any:
        """s′(t) + μ s(t), the rate at which full servers make room: equation (4.2)."""
        return self.servers.slope(t) + self.servers(t) * self.speed(t) / self.mean_service

    def entry_rate(self, t: Any) -> Any:
        """b(t, 0)."""
        if self.regime == UNDERLOADED:
            return self.arrival_rate(t)  # §3
        if self.regime == OVERLOADED:
            return np.maximum(self.capacity(t), 0)
        return 0 * t  # §6: nobody enters, so B decays as in Corollary 6.1

    def derivative(self, elapsed: float, state: Floats) -> Floats:
        t = self.start + elapsed
        entering, speed = self.entry_rate(t), self.speed(t)
        busy = self.servers(t) if self.regime == OVERLOADED else state[BUSY]
        completing = busy * speed / self.mean_service  # σ, Proposition 4.1
        if self.regime == UNDERLOADED:
            ageing = 0.0
        elif entering == 0:
            ageing = 1.0
        else:
            # Theorem 4.1 bounds w, but a trial step may not.
            wait = min(self.longest_wait, max(-self.longest_wait, state[WAIT]))
            # Equation (4.8). Where next to nobody is left, the head sweeps past at a finite speed.
            ageing = 1 - entering / max(self.head.q(t, wait), self.precision * entering)
        return np.array([entering - completing, ageing, self.arrival_rate(t), completing, speed])

    def conditions(self, elapsed: Any, state: Floats, wait_scale: float) -> dict[str, Any]:
        """What may happen next, each with a pure number that turns positive when it does."""
        if math.isinf(self.servers(self.start)):
            return {}
        t, wait = self.start + elapsed, state[WAIT]
        servers = np.maximum(self.servers(t), self.fewest_servers / 2)
        excess = state[BUSY] / servers - 1
        room = self.capacity(t) * self.mean_service / servers
        net_input = self.arrival_rate(t) * self.mean_service / servers - room  # r(t) of §4.4
        conditions = {}
        if self.regime == UNDERLOADED:
            conditions[OVERLOADED] = np.minimum(excess, net_input)  # (2.14)
        elif self.regime == INFEASIBLE:
            conditions[OVERLOADED] = np.minimum(-excess, room)  # (6.6)
        else:
            conditions[INFEASIBLE] = -room  # (6.2)
            conditions[HEAD_MOVES_ON] = (self.start - self.head_end + elapsed - wait) / wait_scale
            # (2.12). Any negative wait counts: with very short patience, all waits are tiny.
            conditions[UNDERLOADED] = np.minimum(-wait / wait_scale / self.precision, -net_input)
            if self.head_end > 0:
                rate = self.head.rate(t - wait) * self.mean_service / servers
                conditions[NO_ARRIVALS] = room - rate / _FEWEST_ARRIVALS
        if self.regime != UNDERLOADED:
            conditions[NO_SURVIVORS] = wait / self.head.longest_patience(t - wait) - 1
        conditions[NO_SERVERS] = 1 - servers / self.fewest_servers
        return conditions

    def scales(self, state: Floats, peak: float, time_scale: float) -> Floats:
        """The size against which to measure the error in each part of the state."""
        length = self.end - self.start
        times = np.linspace(self.start, self.end, 9)
        rate = self.arrival_rate(times).max()
        stay = length / (1 + length * self.speed(times).max() / self.mean_service)
        content = max(peak, state[BUSY], min(rate * stay, self.servers(self.start))) or 1e-200
        # An error in w is an error in Q too, λ times as large.
        wait = min(time_scale, content / rate) if rate else time_scale
        return np.array([content, wait, content, content, self.mean_service])
