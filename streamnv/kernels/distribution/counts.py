"""The estimators F, f, f' and f'' of paper 3.3 as integer counts."""

import math

from streamnv.kernels.compile import inline, kernel, lanes, per_lane, subroutine
from streamnv.kernels.distribution.histogram import (
    COUNT,
    CURVATURE,
    DENSITY,
    SLOPE,
    SOLD_OUT,
    STENCIL_BLOCK,
    Nodes,
    column,
    is_bare,
)
from streamnv.kernels.distribution.stencil import add_block
from streamnv.kernels.types import TOLERANCE, Record, Records


@inline
def cell_at(position: float, cells: int, above_origin: bool) -> int:
    """A position's cell. One above the grid is in the top cell, which is safe for a floor."""
    return max(math.ceil(min(position - TOLERANCE, cells)), 1) if above_origin else 0


@inline
def cell_of(head: Record, value: float) -> int:
    return cell_at((value - head.origin) * head.per_step, head.cells, value > head.origin)


@inline
def _bits(low: int, high: int) -> int:
    """Bits low - 1 .. high: the nodes that shape a partition, and the two that end it."""
    return (1 << min(max(high + 1, 0), STENCIL_BLOCK)) - (1 << min(max(low - 1, 0), STENCIL_BLOCK))


@inline
def add(head: Record, nodes: Nodes, cell: int, sold_out: bool, weight: int) -> None:
    """Count one observation in O(half width), or with weight -1 take it back exactly."""
    nodes[COUNT, column(head, cell)] += weight
    head.periods += weight
    if sold_out:
        nodes[SOLD_OUT, column(head, cell)] += weight
        head.stockouts += weight
    if cell == 0:  # an atom, not density
        return
    half_width, low, high = head.half_width, head.low, head.high
    head.above += weight * (cell > high)
    head.inside += weight * ((cell > low) & (cell <= high))
    if is_bare(nodes):  # it keeps no signs, so any count within the stencil's reach may move them
        head.solved &= (cell < low - 3 * half_width) | (cell > high + 3 * half_width)
        return
    first = cell - 3 * half_width
    moved = add_block(nodes, head.pad + first, 0, half_width, weight) & _bits(
        low - first, high - first
    )
    for block in range(1, (6 * half_width - 1) // STENCIL_BLOCK + 1):
        offset = block * STENCIL_BLOCK
        watched = _bits(low - first - offset, high - first - offset)
        moved |= add_block(nodes, head.pad + first, offset, half_width, weight) & watched
    head.solved &= moved == 0


@inline
def _difference(nodes: Nodes, target: int, source: int, half_width: int) -> None:
    into, values = nodes[target], nodes[source]
    ahead, later = values[half_width:], into[half_width:]
    for at in range(len(ahead), len(into)):
        into[at] = 0
    for at in range(len(ahead)):
        into[at] = ahead[at]
    for at in range(len(later)):
        later[at] -= values[at]


@per_lane
@subroutine
def _write_estimators(head: Record, nodes: Nodes) -> None:
    counts, running = nodes[COUNT], 0
    for at in range(len(counts)):
        if head.pad < at + head.half_width < len(counts):
            running += counts[at + head.half_width]
        if at - head.half_width > head.pad:
            running -= counts[at - head.half_width]
        nodes[DENSITY, at] = running
    _difference(nodes, SLOPE, DENSITY, head.half_width)
    _difference(nodes, CURVATURE, SLOPE, head.half_width)


@subroutine
def rebuild(head: Record, nodes: Nodes) -> None:
    """Derive everything else from the COUNT and SOLD_OUT rows, in one pass over the grid."""
    counts, sold_out = nodes[COUNT], nodes[SOLD_OUT]
    periods = stockouts = 0
    for at in range(len(counts)):
        periods, stockouts = periods + counts[at], stockouts + sold_out[at]
    if not is_bare(nodes):
        _write_estimators(head, nodes)
    head.periods, head.stockouts = periods, stockouts
    head.low = head.high = head.inside = head.solved = 0
    head.above = periods - counts[head.pad]


@kernel
def rebuild_all(heads: Records, tables: Nodes) -> None:
    for series in lanes(0, len(heads)):
        rebuild(heads[series], tables[series])
