"""What an experiment returns, and the look that its tables and pictures share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import markdown

PRICE = 10
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555")


class Claim(NamedTuple):
    """Something the paper reports, beside what this code gives."""

    what: str
    paper: str
    ours: str
    agrees: bool
    column: str  # a claim that is tried in several ways has a column for each


class Findings(NamedTuple):
    claims: list[Claim]
    tables: dict[str, str]
    figures: dict[str, Callable[[], Any]]


def claims_table(claims: list[Claim]) -> str:
    """A row for each claim. Results that do not reproduce the paper's are marked."""
    columns, rows = list(dict.fromkeys(claim.column for claim in claims)), []
    for what in dict.fromkeys(claim.what for claim in claims):
        tried = [claim for claim in claims if claim.what == what]
        cells = {each.column: each.ours if each.agrees else f"**{each.ours}** ✗" for each in tried}
        paper = ", ".join(dict.fromkeys(each.paper for each in tried))
        rows.append((what, paper, *(cells.get(column, "") for column in columns)))
    return markdown(("Claim", "Paper", *columns), rows)


def ladder(first: int, last: int, rungs: int) -> np.ndarray:
    """Sample sizes that grow by a constant factor, rounded to two digits."""
    return np.array([int(float(f"{size:.2g}")) for size in np.geomspace(first, last, rungs)])


def holds_from(sizes: np.ndarray, holds: np.ndarray) -> float:
    """The first size from which something holds to the end; infinity if it fails at the last."""
    start = np.flatnonzero(~holds).max(initial=-1) + 1
    return float(sizes[start]) if start < len(sizes) else np.inf


def size_text(size: float, sizes: np.ndarray) -> str:
    return f"over {sizes[-1]:,}" if np.isinf(size) else f"{size:,.0f}"


def panels(rows: int, columns: int, **options: Any) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3 * rows + 0.4), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for axis in axes.flat:
        axis.set_prop_cycle(color=COLOURS)
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(color="#e6e6e6")
    return figure, axes


def with_legend(figure: Any) -> Any:
    """One legend under all the panels."""
    lines = {
        label: handle
        for axis in figure.axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    columns = 4 if len(lines) > 5 else 5
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def save(figure: Any, path: Path) -> None:
    """A palette makes the file about a third of the size."""
    from PIL import Image

    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    with Image.open(path) as drawn:
        small = drawn.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
