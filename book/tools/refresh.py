"""Run notebooks and store their outputs, rewriting only those that changed."""

import base64
import io
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from PIL import Image

from fluidlib._output import write_all
from fluidlib.sweeps._worker import kernel_manager

# Whitt's simulations fill every core, so they run alone. The last pages add up the verdicts that
# the reproductions write. All others are in turn 1.
_TURNS = {"whitt-reproduction": 0, "index": 2, "scorecard": 2}
_MOST_AT_ONCE = 4


def run(path: Path) -> Any:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            NotebookClient(
                notebook,
                kernel_name="python3",
                kernel_manager_class=kernel_manager(path.name, scratch),
                record_timing=False,
                coalesce_streams=True,
                resources={"metadata": {"path": path.parent}},
            ).execute()
        except Exception as error:
            raise RuntimeError(f"{path} failed: {error}") from None
    return notebook


def in_parallel(job: Callable[[Path], Any], paths: list[Path]) -> Iterator[tuple[Path, Any]]:
    """Each path with the job's result, as they finish."""

    def timed(path: Path) -> tuple[Path, Any]:
        start, result = time.monotonic(), job(path)
        print(f"{path.name}: {time.monotonic() - start:.0f} s", flush=True)
        return path, result

    # The reproductions are the longest, and the cores end together if those start first.
    ordered = sorted(paths, key=lambda path: ("reproduction" not in path.stem, path))
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_AT_ONCE))
    try:
        for turn in range(3):
            group = [path for path in ordered if _TURNS.get(path.stem, 1) == turn]
            for future in as_completed([pool.submit(timed, path) for path in group]):
                yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def with_palette(png: bytes) -> bytes:
    """The image in 256 colours, which takes about a third of the space."""
    image = Image.open(io.BytesIO(png))
    if image.mode == "P" or image.convert("RGBA").getchannel("A").getextrema() != (255, 255):
        return png
    # Pillow's default method favours common colours, and would change those of thin lines.
    reduced = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small = io.BytesIO()
    reduced.save(small, format="png", optimize=True)
    return min(png, small.getvalue(), key=len)


def lighten(notebook: Any) -> None:
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if png := output.get("data", {}).get("image/png"):
                small = with_palette(base64.b64decode(png))
                output.data["image/png"] = base64.b64encode(small).decode()


def refresh(path: Path) -> bool:
    """Whether the notebook changed. If a cell fails, the file is left as it was."""
    notebook = run(path)
    lighten(notebook)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    text = nbformat.writes(notebook) + "\n"
    if text == path.read_text(encoding="utf-8"):
        return False
    write_all({str(path): text.encode()})
    return True


if __name__ == "__main__":
    results = in_parallel(refresh, [Path(name) for name in sys.argv[1:]])
    print("Updated:", *[path.name for path, changed in results if changed] or ["nothing"])
