"""Fail if the built site would load anything from another host. Links to click are fine."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

_REMOTE = r"""\s*["']?((?:https?:)?//[^\s"')>]+)"""
_LOADERS = (
    r"<(?!a\s)\w+\s[^>]*?\b(?:src|srcset|href|data|poster)=",
    r"\burl\(",
    r"@import",
    r"\b(?:import|fetch)\(",
)
_REQUEST = re.compile(f"(?:{'|'.join(_LOADERS)}){_REMOTE}")


def remote_requests(site: Path) -> Iterator[str]:
    for path in sorted([*site.rglob("*.html"), *site.rglob("*.css")]):
        for address in _REQUEST.findall(path.read_text(encoding="utf-8")):
            yield f"{path} loads {address}"


if __name__ == "__main__":
    site = Path(sys.argv[1])
    if not (site / "index.html").exists():
        sys.exit(f"{site} holds no index.html")
    sys.exit("\n".join(remote_requests(site)) or None)
