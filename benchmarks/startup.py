"""`streamnv orders` on the example, as a nightly job meets it."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import ROOT, Result, first_release, median_seconds, table

ORDERS = ["-m", "streamnv", "orders", "examples/till_export.csv", "--items", "examples/items.csv"]


def run() -> list[Result]:
    compileall.compile_dir(ROOT / "streamnv", quiet=1)  # as pip does on installing
    with tempfile.TemporaryDirectory() as cache:

        def python(*arguments: str, release: Path = ROOT) -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=release, env=environment, check=True, capture_output=True)

        began = time.perf_counter()
        python(*ORDERS)
        first = time.perf_counter() - began
        compileall.compile_dir(old := first_release(Path(cache)), quiet=1)
        began = time.perf_counter()
        python(*ORDERS, release=old)
        before = time.perf_counter() - began
        ours, bare = median_seconds(
            lambda: python(*ORDERS), lambda: python("-c", "import numba, polars"), rounds=15
        )
    later = f"{ours / bare:.2f}x ({ours:.2f} s and {bare:.2f} s)"
    return [
        Result(
            "The first run, which compiles / release 1.0.0's",
            f"{first / before:.1f}x ({first:.0f} s and {before:.0f} s)",
            "≤ 1x",
            first <= before,
        ),
        Result('A later run / `python -c "import numba, polars"`', later, "≤ 2x", ours <= 2 * bare),
    ]


if __name__ == "__main__":
    print(table(run()))
