"""What each optimisation saves: the same job with it and without it, in alternate processes."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import HIGHER, ROOT, Result, publish, table

_NIGHTS = """
from benchmarks.nightly import *
nights = nights_of(Fleet(PRICE, COST, threads=1), sales_of(56, 20_000).partition_by("period"))
total_seconds(nights, rounds=28)
print(*total_seconds(nights, rounds=28))
"""
_STREAM = """
import numpy as np
from benchmarks.harness import median_seconds
from streamnv import Newsvendor
values = np.random.default_rng(0).negative_binomial(5, 0.2, 1_000_000).astype(float)
print(*median_seconds(lambda: Newsvendor(10, 4).update_many(values)))
"""
_CALLS = """
from benchmarks.harness import median_seconds
from streamnv import Newsvendor
update = Newsvendor(10, 4).update
print(*median_seconds(lambda: [update(float(value % 23)) for value in range(50_000)]))
"""
_COMPILE = """
import os, tempfile, time
os.environ["NUMBA_CACHE_DIR"], began = tempfile.mkdtemp(dir="."), time.perf_counter()
from streamnv import Newsvendor
Newsvendor(10, 4).update_many([3, 4])
print(time.perf_counter() - began)
"""
_DISPATCHERS, _MEMORY = "compile/scalar/dispatchers.py", "compile/vector/memory.py"
# What is left out, the job, and the edit to a file of the kernels that leaves it out.
OPTIMISATIONS = [
    (
        "A night without remembering the order's partition",
        _NIGHTS,
        "distribution/counts.py",
        "head.solved &= (cell <",
        "head.solved = 0 * (cell < low) and (cell <",
    ),
    (
        "A night with only two vector lanes",
        _NIGHTS,
        "compile/processor.py",
        "int(chosen or",
        "int(2 or",
    ),
    (
        "A night without prefetching",
        _NIGHTS,
        _MEMORY,
        "self._fetch_ahead(place)",
        "pass",
    ),
    (
        "A night with AVX2's masked stores",
        _NIGHTS,
        _MEMORY,
        "if HAS_SLOW_MASKED_STORES:",
        "if False:",
    ),
    (
        "A night without no-alias hints to LLVM",
        _NIGHTS,
        _MEMORY,
        "place.family.encode()",
        "bytes()",
    ),
    (
        "`update_many` without vectorised count updates",
        _STREAM,
        _DISPATCHERS,
        "= stencil.STEPS",
        "= {}",
    ),
    (
        "`update_many` without keeping state in registers",
        _STREAM,
        "loops/blocks.py",
        "borrow(state.heads[series]), borrow(state.grids[series])",
        "state.heads[series], state.grids[series]",
    ),
    (
        "One `update` without passing raw addresses",
        _CALLS,
        "compile/scalar/addresses.py",
        "or not USES_PRIVATE_PARTS",
        "or True",
    ),
    (
        "Compiling `Newsvendor` without numba's private API",
        _COMPILE,
        _DISPATCHERS,
        "= _TESTED and",
        "= False and",
    ),
]


def copy_of_source(folder: Path, *edit: str) -> Path:
    for package in ("streamnv", "benchmarks"):
        shutil.copytree(
            ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    if edit:
        path, old, new = folder / "streamnv" / "kernels" / edit[0], *edit[1:]
        assert path.read_text().count(old) == 1, edit
        path.write_text(path.read_text().replace(old, new))
    return folder


def seconds(job: str, source: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, "-c", job]
    return float(
        subprocess.run(command, cwd=source, env=environment, check=True, capture_output=True).stdout
    )


def run(rounds: int = 5) -> list[str]:
    results = []
    with tempfile.TemporaryDirectory() as name:
        whole = copy_of_source(Path(name) / "whole")
        for number, (what, job, *edit) in enumerate(OPTIMISATIONS):
            without = copy_of_source(Path(name) / str(number), *edit)
            ratios = [seconds(job, without) / seconds(job, whole) for _ in range(rounds)]
            measured = f"{statistics.median(ratios):.2f}x ({min(ratios):.2f}-{max(ratios):.2f})"
            results.append(Result(what, measured, HIGHER))
    return [table("Slowdown", results, ["Median (range)"])]


if __name__ == "__main__":
    publish(*run())
