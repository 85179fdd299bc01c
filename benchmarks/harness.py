"""What every benchmark shares: the data folder, timing and result tables."""

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("STREAMNV_DATA", ROOT.parent / "shared" / "data"))
IMAGES = ROOT / "docs" / "images"
LOWER, HIGHER = "lower", "higher"
MEAN_AND_WORST, GEOMETRIC_MEAN_AND_WORST = ("Mean", "Worst"), ("Geometric mean", "Worst")


class Result(NamedTuple):
    """One row of the benchmark page."""

    what: str
    measured: str | Sequence[str]  # one cell, or one for each column
    better: str  # LOWER, HIGHER, or a target such as "near 80%"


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


def detail(what: str, figures: Mapping[str, float], style: str) -> None:
    """Print figures that the page only summarises. Standard output is kept for the page."""
    lines = (f"    {case}: {figure:{style}}" for case, figure in figures.items())
    print(what, *lines, sep="\n", file=sys.stderr)


def summary(
    what: str,
    figures: Mapping[str, float],
    style: str,
    better: str,
    mean: Callable[[Iterable[float]], float] = statistics.fmean,
    badness: Callable[[float], float] | None = None,
) -> Result:
    """The mean of the cases, and the worst case by name. A target needs its own `badness`."""
    detail(what, figures, style)
    badness = badness or {LOWER: lambda figure: figure, HIGHER: lambda figure: -figure}[better]
    worst = max(figures, key=lambda case: badness(figures[case]))
    cells = f"{mean(figures.values()):{style}}", f"{figures[worst]:{style}} ({worst})"
    return Result(what, cells, better)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def table(subject: str, results: Iterable[Result], columns: Sequence[str] = ("Measured",)) -> str:
    """Empty if there are no results, as when a data set is missing."""
    rows = [
        (what, *([measured] if isinstance(measured, str) else measured), better)
        for what, measured, better in results
    ]
    return markdown((subject, *columns, "Better"), rows) if rows else ""


def publish(*tables: str) -> None:
    """Print what goes between the benchmark's markers on the page."""
    print("\n\n".join(filter(None, tables)))
