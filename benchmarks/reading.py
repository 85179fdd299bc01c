"""Reading a sales file, beside a plain polars read, and at ten times the rows."""

import gzip
import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import DATA, LOWER, ROOT, Result, median_seconds, publish, table
from streamnv import read_sales

SOURCE = DATA / "store_item.csv.gz"

# Time and peak memory are taken past the imports, which would flatter the ratios. ru_maxrss will
# not do, since a child inherits it from its parent.
_ONE_READ = """
import re, sys, time
from streamnv import read_sales

def kilobytes(field):
    return int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

before, start = kilobytes("VmRSS"), time.perf_counter()
read_sales(sys.argv[1])
print((time.perf_counter() - start) * 1e3, (kilobytes("VmHWM") - before) / 1024)
"""
_PLAIN = "import polars, sys; polars.read_csv(sys.argv[1], try_parse_dates=True)"


def write_tenfold(path: Path) -> None:
    """The same sales in ten times as many stores."""
    sales = pl.read_csv(SOURCE)
    stores = sales["store"].n_unique()
    copies = pl.concat(sales.with_columns(pl.col("store") + stores * copy) for copy in range(10))
    path.write_bytes(gzip.compress(copies.write_csv().encode(), compresslevel=6))


def python(*arguments: object) -> bytes:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout


def ratio(what: str, ours: float, other: float, unit: str) -> Result:
    measured = f"{ours / other:.1f}x ({ours:,.0f} against {other:,.0f} {unit})"
    return Result(what, measured, LOWER)


def beside_polars() -> list[Result]:
    ours, plain = median_seconds(
        lambda: read_sales(SOURCE), lambda: pl.read_csv(SOURCE, try_parse_dates=True)
    )
    command, script = median_seconds(
        lambda: python("-m", "streamnv", "read", SOURCE), lambda: python("-c", _PLAIN, SOURCE)
    )
    return [
        ratio("Time of `read_sales`, relative to polars", ours * 1e3, plain * 1e3, "ms"),
        ratio(
            "Time of `streamnv read`, relative to a polars script",
            command * 1e3,
            script * 1e3,
            "ms",
        ),
    ]


def at_ten_times_the_rows(rounds: int = 3) -> list[Result]:
    """Each read has a new process, as a nightly run has. Linux only."""
    with tempfile.TemporaryDirectory() as folder:
        tenfold = Path(folder) / "tenfold.csv.gz"
        write_tenfold(tenfold)
        runs = [
            [python("-c", _ONE_READ, file).split() for file in (tenfold, SOURCE)]
            for _ in range(rounds)
        ]
    large, small = np.median(np.array(runs, dtype=float), axis=0)
    where = "at ten times the rows"
    return [
        ratio(f"Time {where}", large[0], small[0], "ms"),
        ratio(f"Memory {where}", large[1], small[1], "MiB"),
    ]


def run() -> list[str]:
    logger = logging.getLogger("streamnv")
    logger.disabled = True
    try:
        results = beside_polars() + (at_ten_times_the_rows() if sys.platform == "linux" else [])
        return [table("Reading store_item", results)]
    finally:
        logger.disabled = False


if __name__ == "__main__":
    publish(*run())
