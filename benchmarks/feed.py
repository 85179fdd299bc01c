"""`streamnv follow` on standard input, beside a bare `json.loads` loop, on synthetic events."""

import os
import re
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.harness import HIGHER, LOWER, ROOT, Result, publish, table

_BARE = "import json, sys\nfor line in sys.stdin: json.loads(line)"

Samples = list[tuple[float, float]]


class Chain(NamedTuple):
    stores: int
    items: int
    events_a_day: int
    days: int

    @property
    def events(self) -> int:
        return self.events_a_day * self.days


BUSY, QUIET = Chain(20, 200, 50_000, 200), Chain(2, 50, 1_000, 1_000)


def write_events(path: Path, chain: Chain) -> None:
    """Trading days of twelve hours. Every event has an id, which is the costlier case."""
    rng = np.random.default_rng(0)
    opening = np.datetime64(datetime(2024, 1, 1, 8), "ms")
    with path.open("wb") as file:
        for day in range(chain.days):
            seconds = day * 86_400 + np.sort(rng.integers(0, 43_200, chain.events_a_day))
            pl.DataFrame(
                {
                    "time": opening + seconds * 1000,
                    "store": rng.integers(0, chain.stores, chain.events_a_day),
                    "item": rng.integers(0, chain.items, chain.events_a_day),
                    "quantity": rng.integers(1, 4, chain.events_a_day),
                    "id": day * chain.events_a_day + np.arange(chain.events_a_day),
                }
            ).with_columns(
                pl.col("time").dt.to_string("%Y-%m-%dT%H:%M:%S"),
                *(pl.format(f"{name}-{{}}", name).alias(name) for name in ("store", "item", "id")),
            ).write_ndjson(file)


def consume(events: Path, *arguments: object) -> tuple[float, Samples]:
    """The seconds of a whole process, and samples of the share read and its peak MiB so far."""
    samples, size = [], events.stat().st_size
    with events.open("rb") as file:
        command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=ROOT, stdin=file, stdout=quiet, stderr=quiet)
        while process.poll() is None:
            if peak := re.search(
                r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()
            ):
                read = os.lseek(file.fileno(), 0, os.SEEK_CUR)  # the child shares this position
                samples.append((read / size, int(peak[1]) / 1024))
            time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, samples


def follow(events: Path) -> tuple[float, Samples]:
    with tempfile.TemporaryDirectory() as folder:
        options = "--state", Path(folder) / "state.db", "--price", 10, "--cost", 4
        return consume(events, "-m", "streamnv", "follow", *options)


def beside_json(path: Path, chain: Chain) -> tuple[Result, Samples]:
    write_events(path, chain)
    before, _ = consume(path, "-c", _BARE)
    ours, samples = follow(path)
    bare = (before + consume(path, "-c", _BARE)[0]) / 2
    series = chain.stores * chain.items
    what = f"Speed on {chain.events:,} events, {series:,} series, {chain.days:,} days"
    rates = f"{chain.events / ours:,.0f} against {chain.events / bare:,.0f} a second"
    return Result(what, f"{bare / ours:.2f}x ({rates})", HIGHER), samples


def run() -> list[str]:
    """Whole processes, so start-up, orders and saves all count. Linux only."""
    if sys.platform != "linux":
        return []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.jsonl"
        write_events(path, BUSY._replace(days=10))
        follow(path)  # compiles the kernels
        busy, samples = beside_json(path, BUSY)
        quiet, _ = beside_json(path, QUIET)
    early, peak = next(peak for share, peak in samples if share >= 0.1), samples[-1][1]
    memory = Result(
        f"Peak memory after {BUSY.events:,} events, relative to a tenth as many",
        f"{peak / early:.2f}x ({peak:,.0f} against {early:,.0f} MiB)",
        LOWER,
    )
    return [table("`streamnv follow`", [busy, quiet, memory])]


if __name__ == "__main__":
    publish(*run())
