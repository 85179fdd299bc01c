"""`streamnv orders` on the example, as a nightly job meets it."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import LOWER, ROOT, Result, median_seconds, publish, table

ORDERS = ["-m", "streamnv", "orders", "examples/till_export.csv", "--items", "examples/items.csv"]
WITH_STOCK = [
    *("-m", "streamnv", "orders", "examples/grocer/sales.csv"),
    *("--stock", "examples/grocer/stock.csv", "--items", "examples/grocer/items.csv"),
]


def seconds(cache: Path, *arguments: str) -> float:
    began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def run() -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        cache = Path(name) / "cache"
        compileall.compile_dir(ROOT / "streamnv", quiet=1)  # as pip does on installing
        first = seconds(cache, *ORDERS)
        with_stock = seconds(Path(name) / "another cache", *WITH_STOCK)
        ours, bare = median_seconds(
            lambda: seconds(cache, *ORDERS),
            lambda: seconds(cache, "-c", "import numba, polars"),
            rounds=15,
        )
    results = [
        Result("The first run, which compiles", f"{first:.1f} s", LOWER),
        Result("The first run for the grocer, with stock", f"{with_stock:.1f} s", LOWER),
        Result(
            "A later run, relative to importing numba and polars",
            f"{ours / bare:.2f}x ({ours:.2f} against {bare:.2f} s)",
            LOWER,
        ),
    ]
    return [table("Time", results)]


if __name__ == "__main__":
    publish(*run())
