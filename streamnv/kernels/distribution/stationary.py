"""The state of stationary series, and how it learns one sale."""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline
from streamnv.kernels.distribution.counts import add, cell_of
from streamnv.kernels.distribution.grid import RING_SIZE, ran_out, review, sells_whole
from streamnv.kernels.distribution.histogram import COUNT, LocationScale, Nodes, column
from streamnv.kernels.types import Floats, Record, Records, unsigned

SPILLS_OF_A_SHIFT = 8  # so many sales above the grid in one turn of the ring mean a shift


class Stationary(NamedTuple):
    """Any number of series, one a row."""

    heads: Records
    nodes: Nodes
    grids: Records
    rings: Floats


@inline
def scaling_of(head: Record, nodes: Nodes) -> LocationScale:
    return LocationScale(head.origin, head.step, sells_whole(head, nodes), 1.0, False)


@inline
def _count(head: Record, nodes: Nodes, value: float, sold_out: bool, weight: int) -> None:
    add(head, nodes, cell_of(head, value), sold_out, weight)
    head.fractional += weight * (value != math.floor(value))


@inline
def _forget(head: Record, nodes: Nodes, grid: Record, entry: float) -> bool:
    """Take back the window's oldest value. True if that emptied an end of the range."""
    value = abs(entry)
    _count(head, nodes, value, ran_out(entry), -1)
    cell = cell_of(head, value)
    at_an_end = cell == cell_of(head, grid.least) or cell == cell_of(head, grid.greatest)
    return at_an_end and nodes[COUNT, column(head, cell)] == 0 and not grid.fixed_step


@inline
def _needs_room(head: Record, nodes: Nodes, grid: Record, ring: Floats) -> bool:
    """Whether a value above the grid calls for a review. One outlier moves no settled grid."""
    grid.spilled += 1
    young = min(grid.seen, len(ring) if grid.window else grid.seen) <= RING_SIZE
    crowded = 50 * nodes[COUNT, column(head, head.cells)] > head.periods
    # A review reads the whole ring, so a long window spaces its reviews out.
    earned = RING_SIZE * grid.spilled >= min(grid.seen, grid.window)
    return young | (earned & (crowded | (grid.spilled >= SPILLS_OF_A_SHIFT)))


@inline
def count_sale(
    head: Record, nodes: Nodes, grid: Record, ring: Floats, value: float, sold_out: bool
) -> bool:
    """Learn one period. True if the grid is then due for a review."""
    due = False
    if grid.window:
        if head.periods == grid.window:
            due = _forget(head, nodes, grid, ring[grid.slot])
        if value > 0:
            grid.least, grid.greatest = min(grid.least, value), max(grid.greatest, value)
    _count(head, nodes, value, sold_out, 1)
    if value == 0 and not grid.window:
        return False
    ring[unsigned(grid.slot)] = math.copysign(value, -1.0 if sold_out else 1.0)
    grid.seen += 1
    grid.slot += 1
    if grid.slot == len(ring):
        grid.slot = grid.spilled = 0
    if value > head.origin + head.cells * head.step:
        due |= _needs_room(head, nodes, grid, ring)
    first_sale = (value > 0) & (head.periods - nodes[COUNT, column(head, 0)] == 1)
    below = (value > 0) & (value <= head.origin)
    return due | first_sale | below | (grid.seen >= grid.next_review)


@inline
def observe(
    head: Record, nodes: Nodes, grid: Record, ring: Floats, value: float, sold_out: bool
) -> None:
    if count_sale(head, nodes, grid, ring, value, sold_out):
        review(head, nodes, grid, ring)
