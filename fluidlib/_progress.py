"""How long work shows its progress."""

from typing import Any

from tqdm import tqdm

_SECONDS_BEFORE_SHOWING = 3


def progress_bar(total: float, unit: str, *, shown: bool) -> Any:
    """A bar that appears only if the work turns out to be slow, and goes when it is done."""
    # Leave `disable` unset otherwise, so that tqdm's own TQDM_DISABLE applies.
    quiet = {} if shown else {"disable": True}
    return tqdm(
        total=total,
        unit=f" {unit}",
        unit_scale=True,
        delay=_SECONDS_BEFORE_SHOWING,
        leave=False,
        **quiet,
    )
