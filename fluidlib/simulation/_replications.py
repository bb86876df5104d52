"""Independent, seeded runs on all cores."""

import numbers
import os
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .._progress import progress_bar
from ..model import _checks

_Result = TypeVar("_Result")


def settled_seed(seed: int | None) -> int:
    """The seed as given, or a fresh one that can be reported and used again."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise TypeError(f"seed must be a whole number or None, not {seed!r}")
    if seed < 0:
        raise ValueError(f"seed must be zero or more, not {seed}")
    return int(seed)


def replicate(
    run: Callable[[np.random.Generator, Callable[[int], None]], _Result],
    *,
    runs: int,
    seed: int,
    workers: int | None,
    arrivals: int,
    progress: bool,
) -> list[_Result]:
    """Call ``run(rng, report)`` once for each run; it reports its ``arrivals`` as they are done.

    Run i always gets child i of the seed, so the results do not depend on the number of workers.
    """
    workers = _cores() if workers is None else _checks.whole("workers", workers, least=1)
    lock, stopped = threading.Lock(), threading.Event()
    bar = progress_bar(runs * arrivals, "arrivals", shown=progress)

    def report(done: int) -> None:
        if stopped.is_set():
            raise CancelledError
        with lock:
            bar.update(done)

    with bar, ThreadPoolExecutor(workers) as pool:
        try:
            return list(pool.map(run, np.random.default_rng(seed).spawn(runs), [report] * runs))
        finally:
            stopped.set()  # after an error or Ctrl-C, do not wait for the other runs


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
