"""A Sphinx extension that runs the summary pages after the reproductions they add up."""

from pathlib import Path
from typing import Any

_SUMMARIES = {"index", "scorecard"}


def setup(app: Any) -> None:
    app.connect("env-before-read-docs", _reorder)


def _reorder(app: Any, environment: Any, pages: list[str]) -> None:
    pages.sort(key=lambda page: Path(page).name in _SUMMARIES)
