"""Allocating the arrays that the kernels work on."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from statistics import NormalDist
from threading import get_ident
from typing import Any

import numpy as np

from streamnv.domain.settings import PARTITIONINGS
from streamnv.kernels.distribution.grid import (
    CELLS,
    GRID,
    NARROW_HALF_WIDTH,
    RING_SIZE,
    WIDE_HALF_WIDTH,
)
from streamnv.kernels.distribution.histogram import HEAD, NODE_ROWS, STENCIL_BLOCK, Nodes, columns
from streamnv.kernels.distribution.partitions import Located
from streamnv.kernels.distribution.solver import BLOCK, MONOTONE, PIECE, Solver, Trust
from streamnv.kernels.distribution.stationary import Stationary
from streamnv.kernels.policy.terms import TERMS
from streamnv.kernels.types import Records

ESTIMATED_BOUNDS = (-1.0, -1.0, -1.0)  # a negative derivative bound is estimated from the data
_LARGEST_KEPT = 2**14  # columns, items, or items x periods: larger scratch space is not cached


def is_adaptive(partitioning: str) -> bool:
    return PARTITIONINGS.index(partitioning) > MONOTONE


def widest_half_width(partitioning: str) -> int:
    return WIDE_HALF_WIDTH if is_adaptive(partitioning) else NARROW_HALF_WIDTH


def _records(count: int, kind: np.dtype, **fields: float) -> Records:
    return np.frombuffer(bytearray(_record(kind, *fields.items())) * count, kind)


@lru_cache(maxsize=64)
def _record(kind: np.dtype, *fields: tuple[str, float]) -> bytes:
    """One record's bytes, cached: setting fields takes as long as a hundred updates."""
    record = np.zeros(1, kind)
    for name, value in fields:
        record[name] = value
    return record.tobytes()


def new_counts(
    series: int,
    cells: int,
    pad: int,
    origin: float,
    step: float,
    half_width: int,
    rows: int = NODE_ROWS,
) -> tuple[Records, Nodes]:
    heads = _records(
        series,
        HEAD,
        origin=origin,
        step=step,
        per_step=1 / step,
        cells=cells,
        half_width=half_width,
        pad=pad,
    )
    # A bare table needs no room for the stencil.
    width = columns(cells, pad) - STENCIL_BLOCK * (rows < NODE_ROWS)
    return heads, np.zeros((series, rows, width), np.int32)


def new_stationary(
    series: int,
    widest: int,
    *,
    step: float | None = None,
    half_width: int = 0,
    window: int = 0,
    rows: int = NODE_ROWS,
) -> Stationary:
    """Series without counts. `widest` caps a learned half width; `half_width` fixes it."""
    heads, nodes = new_counts(
        series, CELLS, 3 * (half_width or widest), 0.0, step or 1.0, half_width or 1, rows
    )
    most = 0 if half_width else widest
    grids = _records(series, GRID, window=window, fixed_step=step is not None, max_half_width=most)
    return Stationary(heads, nodes, grids, np.zeros((series, window or RING_SIZE)))


def new_terms(price: Any, cost: Any, salvage: Any, pack: Any, on_hand: Any) -> Records:
    """TERMS records from scalars or arrays. A negative pack is left to the data."""
    terms, overage = np.zeros(np.size(price), TERMS), cost - salvage
    terms["cost"], terms["underage_cost"], terms["overage_cost"] = cost, price - cost, overage
    terms["critical_tail"] = overage / (price - salvage)
    terms["pack"], terms["on_hand"], terms["on_order"] = pack, on_hand, np.nan
    terms["shelf_life"] = terms["order_every"] = terms["priced"] = 1
    terms["max_stock"] = terms["max_value"] = np.inf
    return terms


def new_solver(
    partitioning: str,
    confidence: float,
    width: int,
    bounds: tuple[float, float, float] = ESTIMATED_BOUNDS,
) -> Solver:
    """A solver for node tables with `width` columns."""
    trust = None
    if is_adaptive(partitioning):
        trust = Trust(1 - confidence, NormalDist().inv_cdf((1 + confidence) / 2), bounds)
    return Solver(
        PARTITIONINGS.index(partitioning),
        confidence,
        trust,
        np.zeros(1, HEAD),
        np.zeros((NODE_ROWS, width), np.int32),
        np.zeros(width, np.int32),
        np.zeros(width, np.int8),
        np.zeros(width, PIECE),
        np.zeros(len(Located._fields) * BLOCK),
    )


def shared_solver(
    partitioning: str, confidence: float, width: int, bounds: tuple[float, float, float]
) -> Solver:
    """A solver that one thread's series share, as its scratch space is larger than a series."""
    return for_this_thread(new_solver, width, partitioning, confidence, width, bounds)


def for_this_thread(make: Callable[..., Any], size: int, *arguments: Hashable) -> Any:
    """Scratch space. A small one is cached, since making it takes longer than a shop's night."""
    return make(*arguments) if size > _LARGEST_KEPT else _kept(get_ident(), make, *arguments)


@lru_cache(maxsize=80)
def _kept(thread: int, make: Callable[..., Any], *arguments: Hashable) -> Any:
    return make(*arguments)
