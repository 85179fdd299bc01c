"""Choosing the grid from the data, and moving the counts onto a new one.

The `ring` holds the latest values, negated where they sold out: the whole window, or else the
last RING_SIZE sales above zero. While it holds them all, any grid can be refilled exactly. After
that the grid only widens, by powers of two, so that old cells nest in new ones. Prices play no
part, so they can change without relearning.
"""

import math

from streamnv.kernels.compile import inline, per_lane, subroutine
from streamnv.kernels.distribution.counts import cell_of, rebuild
from streamnv.kernels.distribution.histogram import (
    COUNT,
    SOLD_OUT,
    WIDEST_BARE,
    Nodes,
    column,
    mostly_whole,
)
from streamnv.kernels.types import Floats, Record, record

RING_SIZE = 128
CELLS = 256
# In cells. The adaptive partitionings get the wide one, since that narrows their error bounds.
NARROW_HALF_WIDTH, WIDE_HALF_WIDTH = WIDEST_BARE, 8
CELLS_A_SPREAD = 8  # the resolution: cells for one mean absolute deviation
OUTLIER_FACTOR = 32  # sales this many times the rest do not set the grid

GRID = record(
    window="i8",  # 0: keep everything
    fixed_step="i8",
    max_half_width="i8",  # 0: the half width is fixed
    seen="i8",  # values ever put in the ring
    slot="i8",
    next_review="i8",
    spilled="i8",  # values above the grid in this turn of the ring
    least="f8",  # of the ring's sales above zero
    greatest="f8",
)


@inline
def sells_whole(head: Record, nodes: Nodes) -> bool:
    return mostly_whole(head.fractional, head.periods - nodes[COUNT, column(head, 0)])


@inline
def ran_out(entry: float) -> bool:
    return math.copysign(1.0, entry) < 0


@inline
def _count_from(held: Floats, least: float) -> int:
    count = 0
    for entry in held:
        count += abs(entry) >= least
    return count


@inline
def _greatest_below(held: Floats, limit: float) -> float:
    greatest = 0.0
    for entry in held:
        greatest = max(greatest, abs(entry) if abs(entry) < limit else 0.0)
    return greatest


@inline
def _top_of_the_bulk(grid: Record, held: Floats, sales: int) -> float:
    """The greatest sale that is no outlier.

    Outliers are the very few that lie far above the rest, and up to a tenth of the sales where
    they dwarf the rest.
    """
    top = grid.greatest = _greatest_below(held, math.inf)
    while _count_from(held, top) < min(2 + sales // 64, 16, sales):
        top = _greatest_below(held, top)
    leeway = max(8 * (top - grid.least), top if sales < 8 else 0.0)
    top = max(top, _greatest_below(held, top + leeway))
    while 10 * _count_from(held, top / OUTLIER_FACTOR) <= sales:
        top = _greatest_below(held, top / 2)
    return top


@inline
def _mean_up_to(held: Floats, top: float) -> tuple[float, int]:
    total, count = 0.0, 0
    for entry in held:
        if 0 < abs(entry) <= top:
            total += abs(entry)
            count += 1
    return total / max(count, 1), count


@inline
def _spread(held: Floats, least: float, top: float) -> float:
    """The scale of the detail that the grid should show: as a rule, the mean absolute deviation.

    Skewed sales crowd at the low end, so the width of that crowd caps it.
    """
    mean, count = _mean_up_to(held, top)
    low_mean, low_count = _mean_up_to(held, mean)
    deviation = 2 * (mean - low_mean) * low_count / count
    return max(min(deviation, 2 * (low_mean - least)), 0.0)


@inline
def _repeat_rate(held: Floats) -> float:
    """The share of sales that equal the one before, less two that chance may explain."""
    sales, repeats, last = 0, 0, 0.0
    for entry in held:
        if entry != 0:
            sales += 1
            repeats += abs(entry) == last
            last = abs(entry)
    return (repeats - 2) / sales


@inline
def _covering(cells: int, step: float, least: float, top: float) -> tuple[float, float]:
    """The origin and the step that hold least .. top with room on both sides."""
    while cells * step < 1.5 * (top - least):
        step *= 2
    if 1.25 * top <= cells * step:
        return 0.0, step
    room = cells * step - (top - least)
    return max(math.floor((least - room / 3) / step) * step, 0.0), step


@inline
def _count_ring(head: Record, nodes: Nodes, held: Floats, weight: int) -> None:
    for entry in held:
        at = column(head, cell_of(head, abs(entry)))
        nodes[COUNT, at] += weight
        nodes[SOLD_OUT, at] += weight * ran_out(entry)


@inline
def _move_cell(head: Record, nodes: Nodes, cell: int, target: int) -> None:
    for row in (COUNT, SOLD_OUT):
        count, nodes[row, column(head, cell)] = nodes[row, column(head, cell)], 0
        nodes[row, column(head, target)] += count


@inline
def _move(head: Record, nodes: Nodes, held: Floats, origin: float, step: float) -> None:
    _count_ring(head, nodes, held, -1)
    old_origin, old_step = head.origin, head.step
    head.origin, head.step, head.per_step = origin, step, 1 / step
    # Cells keep their order, so in these two directions none lands on one that has yet to move.
    for cell in range(1, head.cells + 1):
        _move_cell(head, nodes, cell, min(cell_of(head, old_origin + cell * old_step), cell))
    for cell in range(head.cells, 0, -1):
        _move_cell(head, nodes, cell, max(cell_of(head, old_origin + cell * old_step), cell))
    _count_ring(head, nodes, held, 1)


@per_lane
@subroutine
def review(head: Record, nodes: Nodes, grid: Record, ring: Floats) -> None:
    """Choose the origin, step and half width that the user left open, and apply any change."""
    held = ring[: min(grid.seen, len(ring))]
    complete = grid.window > 0 or grid.seen <= len(ring)
    grid.spilled = 0
    if grid.seen >= grid.next_review:
        later = grid.seen + (grid.window or grid.seen)
        grid.next_review = min(2 * grid.seen, len(ring)) if grid.seen < len(ring) else later
    sales, grid.least, grid.greatest = 0, math.inf, 0.0
    for entry in held:
        if entry != 0:
            sales += 1
            grid.least = min(grid.least, abs(entry))
    if sales == 0:
        return
    least, top = grid.least, _top_of_the_bulk(grid, held, sales)
    spread = _spread(held, least, top)
    finest = 1.0 if sells_whole(head, nodes) else max(top * 2.0**-40, 1e-100)
    if 2 * _repeat_rate(held) * spread > max(spread / CELLS_A_SPREAD, finest):
        spread = 0.0  # lumps, such as whole cases: smoothing would only move the order off them

    origin, step, half_width = head.origin, head.step, head.half_width
    if not grid.fixed_step:
        if complete:
            step = 2.0 ** math.floor(math.log2(max(spread / CELLS_A_SPREAD, finest)))
            origin, step = _covering(head.cells, step, least, top)
        elif least <= origin or top > origin + head.cells * step:
            top = max(top, origin + head.cells * step)
            origin, step = _covering(head.cells, step, min(least, origin), top)
    if grid.max_half_width:
        half_width = int(min(max(0.5 * spread / step + 0.5, 1.0), grid.max_half_width))
    moved = origin != head.origin or step != head.step
    if moved:
        _move(head, nodes, held, origin, step)
    if moved or half_width != head.half_width:
        head.half_width = half_width
        rebuild(head, nodes)
