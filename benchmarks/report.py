"""Print a benchmark's table, and store it with its hardware for the book's performance page."""

import datetime
import os
import platform
import re
import resource
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fluidlib._output import write_all


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def spread(ratios: ArrayLike) -> str:
    """The median over the rounds, and the range."""
    points = np.quantile(np.asarray(ratios), [0, 0.5, 1])
    low, middle, high = (f"{x:,.0f}" if round(x, 1) >= 100 else f"{x:#.3g}" for x in points)
    return f"{middle} ({low} to {high})"


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def publish(name: str, tables: Sequence[str], packages: Sequence[str]) -> None:
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    setting = (
        f"Measured on {datetime.date.today()}: {_processor()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, {versions}."
    )
    text = "\n\n".join([*tables, setting]) + "\n"
    print(text)
    path = Path(__file__).parent / "results" / f"{name}.md"
    write_all({str(path): text.encode()})


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    found = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    return f"{found[1]} ({platform.machine()})" if found else platform.machine()
