"""`solve_fluid` on networks: beside LINE, beside Liu and Whitt's algorithms, and on many queues."""

import math
import multiprocessing
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, sparse

import fluidlib as fl
from fluid_engine import Floats, load_line, take_turns
from report import peak_megabytes, publish, spread, table

HORIZON, LINE_STEP = 20, 0.04
TIMES = np.linspace(0, HORIZON, round(HORIZON / LINE_STEP) + 1)
COARSE_TIMES = np.linspace(0, HORIZON, 201)


def markov(rate: fl.Sinusoid, servers: float, mu: float, theta: float) -> fl.Queue:
    service, patience = fl.Exponential(1 / mu), fl.Exponential(1 / theta)
    return fl.Queue(arrival_rate=rate, servers=servers, service=service, patience=patience)


# Liu and Whitt's §6.2 and §6.4.
TWO = fl.Network(
    [
        markov(fl.Sinusoid(0.5, 0.25), 1, 1, 0.5),
        markov(fl.Sinusoid(0.5, 0.35, phase=-3), 2, 0.5, 0.3),
    ],
    routing=[[0.3, 0.2], [0.2, 0.3]],
)
GENERAL = TWO.replace(
    queues=[
        q.replace(
            service=fl.Lognormal(q.service.mean, scv=2), patience=fl.Erlang(q.patience.mean, 2)
        )
        for q in TWO.queues
    ]
)


def many(m: int, routing: Any = None) -> fl.Network:
    """Their §6.3, in which every queue feeds every other, unless another routing is given."""
    shares = np.arange(1, m + 1) / m
    rates = [fl.Sinusoid(0.5, 0.5 * x, phase=math.pi * (1.5 - x)) for x in shares]
    routing = np.full((m, m), 0.5 / m) if routing is None else routing
    return fl.Network([markov(rate, 1, 1, 0.5) for rate in rates], routing)


def exact(network: fl.Network, times: Floats) -> Floats:
    """X in one of these Markovian networks, from its differential equations by SciPy."""
    rows = [
        (q.arrival_rate.amplitude, q.arrival_rate.phase, q.servers, q.service.mean, q.patience.mean)
        for q in network.queues
    ]
    amplitude, phase, servers, service, patience = np.transpose(rows)
    onward = sparse.csr_array(network.routing).T

    def drift(t: float, x: Floats) -> Floats:
        busy = np.minimum(x, servers)
        outside, done = 0.5 + amplitude * np.sin(t + phase), busy / service
        return outside + onward @ done - done - (x - busy) / patience

    settings = {"rtol": 1e-11, "atol": 1e-11, "max_step": 0.01}
    return integrate.solve_ivp(drift, (0, times[-1]), 0 * servers, "DOP853", times, **settings).y.T


def solve(network: fl.Network, times: Floats, **options: Any) -> Any:
    return fl.solve_fluid(network, times, progress=False, **options)


def error(fluid: Any, truth: Floats) -> float:
    return float(np.abs(fluid.in_system.to_numpy() - truth).max())


def steps(fluid: Any) -> str:
    return f"{sum(part.steps for part in fluid):,}"


def milliseconds(costs: list[float]) -> str:
    return f"{1000 * statistics.median(costs):,.1f}"


def with_line(line: Any) -> Floats:
    solved = line.npfqn_gtmtst_fluid(
        [lambda t: 0.5 + 0.25 * np.sin(t), lambda t: 0.5 + 0.35 * np.sin(t - 3)],
        [1.0, 2.0],
        [1.0, 0.5],
        [lambda x: np.exp(-0.5 * x), lambda x: np.exp(-0.3 * x)],
        TWO.routing,
        HORIZON,
        LINE_STEP,
    )
    return np.column_stack([queue["X"] for queue in solved["queues"]])


def beside_line() -> str:
    """Ours runs as it comes, and at the loosest round tolerance that keeps the error under 1e-5."""
    ours, theirs = partial(solve, TWO, TIMES), partial(with_line, load_line())
    truth, tolerances = exact(TWO, TIMES), (1e-4, 5e-5, 2e-5, 1e-5, 5e-6, 2e-6, 1e-6)
    loosest = next(each for each in tolerances if error(ours(tolerance=each), truth) < 1e-5)
    jobs = {
        "fluidlib, all columns": ours,
        f"the same with `tolerance={loosest:g}`": partial(ours, tolerance=loosest),
    }
    line = f"LINE, at a step of {LINE_STEP}"
    costs = take_turns({**jobs, line: theirs}, rounds=61)
    rows = [
        [
            name,
            f"{error(job(), truth):.1e}",
            milliseconds(costs[name]),
            spread(np.divide(costs[line], costs[name])),
        ]
        for name, job in jobs.items()
    ]
    rows.append([line, f"{np.abs(theirs() - truth).max():.1e}", milliseconds(costs[line]), "1"])
    header = ["Two queues (§6.2)", "Largest error in X", "Milliseconds", "LINE's time ÷ this row's"]
    return table(header, rows)


def compared(title: str, cases: dict[str, tuple[Callable[[], Any], Floats]]) -> str:
    """Each case is a way to solve, and the right answer."""
    costs, rows = take_turns({name: job for name, (job, _) in cases.items()}), []
    first = next(iter(costs.values()))
    for name, (job, truth) in cases.items():
        fluid = job()
        ratio = "1" if costs[name] is first else spread(np.divide(costs[name], first))
        rows.append(
            [name, f"{error(fluid, truth):.1e}", steps(fluid), milliseconds(costs[name]), ratio]
        )
    header = [title, "Largest error in X", "Steps", "Milliseconds", "Time ÷ the first row's"]
    return table(header, rows)


def methods(title: str, network: fl.Network, truth: Floats, *names: str) -> str:
    """Each method with its default settings."""
    jobs = {f'`"{name}"`': partial(solve, network, TIMES, method=name) for name in names}
    return compared(title, {name: (job, truth) for name, job in jobs.items()})


def growth() -> str:
    networks = {f"m = {m}": many(m) for m in (16, 160)}
    return compared(
        "Many queues (§6.3)",
        {k: (partial(solve, n, COARSE_TIMES), exact(n, COARSE_TIMES)) for k, n in networks.items()},
    )


def at_equal_error() -> str:
    """Alg(FPE) gets the longest step, and then the loosest ε, that leave it as accurate."""
    network = many(160)
    truth, ours = exact(network, COARSE_TIMES), partial(solve, network, COARSE_TIMES)
    goal, theirs = error(ours(), truth), partial(ours, method="fpe", switching_step=2)
    lengths = (0.1 / k for k in (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32, 40, 50, 64, 100))
    step = next(h for h in lengths if error(theirs(step=h, tolerance=1e-7), truth) <= goal)
    loosest = next(
        epsilon
        for epsilon in (1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7)
        if error(theirs(step=step, tolerance=epsilon), truth) <= goal
    )
    name = f'`"fpe"`, ΔT = 2, step {step:.3g}, ε = {loosest:g}'
    fpe = partial(theirs, step=step, tolerance=loosest)
    return compared("160 queues, at equal error", {'`"cohort"`': (ours, truth), name: (fpe, truth)})


def thousand(m: int = 1000) -> list[str]:
    """The queues of §6.3, each sending a sixth of its output to each of three chosen at random."""
    targets = np.random.default_rng(1).integers(m, size=3 * m)
    routing = sparse.coo_array((np.full(3 * m, 1 / 6), (np.arange(3 * m) // 3, targets)), (m, m))
    network, start = many(m, routing), time.process_time()
    fluid = solve(network, COARSE_TIMES)
    seconds, megabytes = time.process_time() - start, peak_megabytes()
    wrong = error(fluid, exact(network, COARSE_TIMES))
    return [f"{m:,}", f"{wrong:.1e}", steps(fluid), f"{seconds:.1f}", f"{megabytes:,.0f}"]


def memory() -> str:
    """Call this while the parent is small: a new process inherits its parent's record."""
    for m in (2, 1000):  # first compile, so that it counts towards no peak
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            row = fresh.submit(thousand, m).result()
    header = ["Queues, three routes each", "Largest error in X", "Steps", "Seconds"]
    return table([*header, "Memory of the whole process (MB)"], [row])


if __name__ == "__main__":
    large = memory()
    # This network has no differential equation, so the reference is a far tighter run.
    tight = solve(GENERAL, TIMES, tolerance=1e-8).in_system.to_numpy()
    tables = [
        beside_line(),
        methods("Markovian (§6.2)", TWO, exact(TWO, TIMES), "cohort", "fpe", "ode", "fpe-gi"),
        methods("Lognormal service (§6.4)", GENERAL, tight, "cohort", "fpe-gi"),
        growth(),
        at_equal_error(),
        large,
    ]
    publish("fluid_network", tables, ["numpy", "scipy", "numba", "line-solver"])
