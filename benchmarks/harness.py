"""What every benchmark shares: the data folder, timing and result rows."""

import io
import os
import statistics
import subprocess
import tarfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("STREAMNV_DATA", ROOT.parent / "shared" / "data"))
IMAGES = ROOT / "docs" / "images"


class Result(NamedTuple):
    """One row of the benchmark page."""

    what: str
    measured: str


def median_seconds(*jobs: Callable[[], object], rounds: int = 7) -> list[float]:
    """Time the jobs in turn, after one warm-up, so that noise falls on all of them alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, taken in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken[1:]) for taken in times]


def total_seconds(*jobs: Callable[[], object], rounds: int) -> list[float]:
    """Time the jobs in turn. Unlike a median, a total has the work of every round in it."""
    totals = [0.0] * len(jobs)
    for _ in range(rounds):
        for number, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            totals[number] += time.perf_counter() - start
    return totals


def last_release(folder: Path) -> Path:
    """Release 1.1.0, from the git history. A Python that runs in that folder imports it."""
    command = ["git", "archive", "3255c70", "streamnv", "examples"]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "1.1.0", filter="data")
    return folder / "1.1.0"


def table(results: list[Result]) -> str:
    rows = [f"| {result.what} | {result.measured} |" for result in results]
    return "\n".join(["| What | Measured |", "|---|---|", *rows])
