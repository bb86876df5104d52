"""Slow, plain reference methods. None of them imports the library."""

import heapq
import math
from collections import deque

import mpmath as mp

mp.mp.dps = 40


def erlang_a(rate, servers, service_mean, patience_mean):
    """M/M/s+M from its birth-death chain, following a tagged customer through the line."""
    rate, mu, theta = mp.mpf(rate), 1 / mp.mpf(service_mean), 1 / mp.mpf(patience_mean)
    weight, free, busy_servers = mp.mpf(1), 0, 0
    for n in range(servers):
        free += weight
        busy_servers += n * weight
        weight *= rate / ((n + 1) * mu)
    delayed = waiting = served = abandoned = wait_served = passage = 0
    ahead = 0
    while True:
        leaving = servers * mu + (ahead + 1) * theta
        passage += 1 / leaving
        delayed += weight
        waiting += ahead * weight
        served += weight * servers * mu / leaving
        abandoned += weight * (ahead + 1) * theta / leaving
        wait_served += weight * servers * mu / leaving * passage
        weight *= rate / leaving
        ahead += 1
        if leaving > rate and weight * ahead < 1e-22 * waiting:
            break
    total = free + delayed
    measures = {
        "p_wait": delayed / total,
        "p_abandon": abandoned / total,
        "in_queue": waiting / total,
        "in_system": (busy_servers + servers * delayed + waiting) / total,
        "wait": waiting / total / rate,
        "wait_served": wait_served / (free + served),
        "wait_abandoned": (waiting / rate - wait_served) / abandoned,
    }
    return {name: float(value) for name, value in measures.items()}


def erlang_b(servers, load):
    blocked = mp.mpf(1)
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked


def erlang_c(servers, load):
    blocked = erlang_b(servers, load)
    return float(servers * blocked / (servers - load * (1 - blocked)))


def offered_wait_integrals(rate, servers, sf, limited_mean, points, within):
    """M/M/s+GI with mean service 1, in 40 digits. ``points`` cut the range of integration."""

    def integral(weight, upto=mp.inf):
        cuts = sorted({mp.mpf(p) for p in [0, *points, within] if p < upto} | {upto})
        return mp.quad(lambda x: weight(x) * density(x), cuts)

    peak = max(rate * limited_mean(mp.mpf(p)) - servers * p for p in [0, *points])

    def density(x):
        return rate * mp.exp(rate * limited_mean(x) - servers * x - peak)

    free, delayed = mp.exp(-peak) / erlang_b(servers - 1, rate), integral(lambda x: 1)
    total, abandoned = free + delayed, integral(lambda x: 1 - sf(x))
    wait, wait_served = integral(limited_mean), integral(lambda x: x * sf(x))
    measures = {
        "p_wait": delayed / total,
        "p_abandon": abandoned / total,
        "wait": wait / total,
        "wait_served": wait_served / (total - abandoned),
        "wait_abandoned": (wait - wait_served) / abandoned,
    }
    service_level = (free + integral(sf, mp.mpf(within))) / total
    return {name: float(value) for name, value in measures.items()}, float(service_level)


def event_by_event(arrivals, services, patiences, staff_at, changes):
    """Each customer's start (None if they abandon), from an explicit line and event list."""
    order = sorted(range(len(arrivals)), key=arrivals.__getitem__)
    coming, line, busy = deque(order), deque(), []
    starts = [math.inf if math.isinf(patience) else None for patience in patiences]
    events = sorted({*arrivals, *changes})
    while events:
        now = heapq.heappop(events)
        while coming and arrivals[coming[0]] <= now:
            line.append(coming.popleft())
        while line and len(busy := [end for end in busy if end > now]) < staff_at(now):
            i = line.popleft()
            if now <= arrivals[i] + patiences[i]:
                starts[i] = now
                busy.append(now + services[i])
                heapq.heappush(events, now + services[i])
    return starts
