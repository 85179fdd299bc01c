"""`streamnv orders` on the example, as a nightly job meets it."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import ROOT, Result, last_release, median_seconds, table

ORDERS = ["-m", "streamnv", "orders", "examples/till_export.csv", "--items", "examples/items.csv"]
WITH_STOCK = [
    *("-m", "streamnv", "orders", "examples/grocer/sales.csv"),
    *("--stock", "examples/grocer/stock.csv", "--items", "examples/grocer/items.csv"),
]


def seconds(cache: Path, *arguments: str, release: Path = ROOT) -> float:
    began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=release, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as name:
        cache, old = Path(name) / "cache", last_release(Path(name))
        for release in (ROOT, old):
            compileall.compile_dir(release / "streamnv", quiet=1)  # as pip does on installing
        first, before = seconds(cache, *ORDERS), seconds(cache, *ORDERS, release=old)
        with_stock = seconds(Path(name) / "another cache", *WITH_STOCK)
        ours, bare = median_seconds(
            lambda: seconds(cache, *ORDERS),
            lambda: seconds(cache, "-c", "import numba, polars"),
            rounds=15,
        )
    return [
        Result(
            "The first run, which compiles / release 1.1.0's",
            f"{first / before:.2f}x ({first:.1f} s and {before:.0f} s)",
        ),
        Result("The first run for the grocer, whose goods keep", f"{with_stock:.1f} s"),
        Result(
            'A later run / `python -c "import numba, polars"`',
            f"{ours / bare:.2f}x ({ours:.2f} s and {bare:.2f} s)",
        ),
    ]


if __name__ == "__main__":
    print(table(run()))
