"""How the counts of one series lie in memory: a `head` record and a table of `nodes`.

Node j sits at origin + j * step, and cell j is the interval that ends there. Cell 0 is the atom
at zero. Each row of `nodes` has `pad` spare columns on the left, so stencils need no clipping.

With a half width of a cell or two, f, f' and f'' take only a few counts each. A fleet's series
then have a bare table, of the first two rows alone, which saves a third of their memory.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamnv.kernels.compile import (
    any_lane,
    count_bits,
    inline,
    same_in_all_lanes,
)
from streamnv.kernels.types import Record, record

Nodes: TypeAlias = NDArray[np.int32]

NODE_ROWS, BARE_ROWS = 5, 2
# DENSITY, SLOPE and CURVATURE are the integer numerators of f, f' and f''.
COUNT, SOLD_OUT, DENSITY, SLOPE, CURVATURE = range(NODE_ROWS)
WIDEST_BARE = 2  # the half width of a bare table, in cells
STENCIL_BLOCK = 16  # columns that one vector instruction updates
MAX_PERIODS = 2**30 - 1  # |CURVATURE| <= 2 * periods must fit an int32

HEAD = record(
    origin="f8",
    step="f8",
    per_step="f8",
    cells=same_in_all_lanes("i8"),
    half_width="i8",  # the paper's lambda, in cells
    pad=same_in_all_lanes("i8"),
    periods="i8",  # the sum of COUNT
    stockouts="i8",
    fractional="i8",  # values that were not whole numbers
    underflow="i8",  # sales that lay below the grid, and are counted in cell 1
    prior_cells="i8",  # a bit for each cell that holds one count from a prior, not from a sale
    floor_margin="f8",  # the share of periods that the floor discounts beyond its own bound
    case="i8",  # above 1: all demand has come in multiples of this
    # The cursor: the partition (low, high] that held the last order.
    low="i8",
    high="i8",
    inside="i8",
    above="i8",
    form="i8",  # its shape, and the DENSITY at its ends
    left="i8",
    right="i8",
    solved="i8",  # 0 once a count may have moved its ends
)


class LocationScale(NamedTuple):
    """Where the grid lies in units of demand. With the counts, it makes a demand distribution.

    Demand is `location + scale * cell` if the store opens, and otherwise zero.
    """

    location: float
    scale: float
    whole: bool  # demand comes in whole units
    open_chance: float
    unobserved: bool  # nothing was stocked, so a launch or a reopening could not have been seen


LOCATION_SCALE = record(
    location="f8",
    scale="f8",
    whole="?",
    open_chance="f8",
    unobserved="?",
    reserved="f8",  # sure demand, on top of that distribution
)


def columns(cells: int, pad: int) -> int:
    return pad + cells + 1 + pad + STENCIL_BLOCK


@inline
def mostly_whole(fractional: Any, sales: Any) -> Any:
    """Demand comes in whole units if nine in ten of the sales above zero do."""
    return 10 * fractional <= sales


@inline
def column(head: Record, node: int) -> np.uintp:
    """A node's column. It is unsigned, so numba emits no check for a negative index."""
    return np.uintp(head.pad + node)


@inline
def is_bare(nodes: Nodes) -> bool:
    return len(nodes) == BARE_ROWS


@inline
def count_in_stretch(head: Record, nodes: Nodes, node: int) -> int:
    """The count in the half width of cells after this node, without the atom at zero."""
    count = 0
    for offset in range(WIDEST_BARE):
        if offset == 0 or offset < head.half_width:
            count += nodes[COUNT, column(head, node + 1 + offset)] * (node + offset >= 0)
    return count


@inline
def density_at(head: Record, nodes: Nodes, node: int) -> Any:
    """The integer numerator of f at a node, from a bare table or a full one."""
    if is_bare(nodes):
        before = count_in_stretch(head, nodes, node - head.half_width)
        return before + count_in_stretch(head, nodes, node)
    return np.int64(nodes[DENSITY, column(head, node)])


@inline
def first_counted(head: Record, nodes: Nodes) -> int:
    """The first cell above zero that has a count in any lane."""
    cell = 1
    while cell < head.cells and not any_lane(nodes[COUNT, column(head, cell)] != 0):
        cell += 1
    return cell


@inline
def observed(head: Record, nodes: Nodes, cell: int) -> int:
    """The count of a cell, less what a prior put there."""
    return nodes[COUNT, column(head, cell)] - ((head.prior_cells >> min(cell, 63)) & 1)


@inline
def observed_periods(head: Record) -> int:
    return head.periods - count_bits(head.prior_cells)


@inline
def as_scaling(stored: Record) -> LocationScale:
    """A LOCATION_SCALE record as a tuple."""
    return LocationScale(
        stored.location, stored.scale, stored.whole, stored.open_chance, stored.unobserved
    )
