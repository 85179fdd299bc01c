"""A protection curve as a list of pieces: writing them, and reading orders and sales off them."""

import numpy as np

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.histogram import COUNT, LocationScale, Nodes, column
from streamnv.kernels.distribution.partitions import (
    FALLING_CONVEX,
    RISING_CONVEX,
    distance_holding,
    protection_line,
)
from streamnv.kernels.types import TOLERANCE, Integers, Record, Records, unsigned


@inline
def run_end(shapes: Integers, low: int, cells: int) -> int:
    """The last cell of the run of equal shapes that starts after node `low`."""
    high = low + 1
    while high < cells and shapes[unsigned(high + 1)] == shapes[unsigned(high)]:
        high += 1
    return high


@inline
def count_between(head: Record, nodes: Nodes, low: int, high: int) -> int:
    total = 0
    for cell in range(low + 1, high + 1):
        total += nodes[COUNT, column(head, cell)]
    return total


@inline
def write_piece(
    piece: Record,
    low: float,
    high: float,
    shape: int,
    mass: float,
    sure: float,
    left: float,
    right: float,
) -> None:
    """Write a partition's protection line, from the `sure` part of its observed `mass`."""
    piece.low, piece.high, piece.form, piece.mass = low, high, shape, mass
    piece.area, piece.lead, piece.width = protection_line(
        shape, float(high - low), sure, left, right
    )


@inline
def write_triangle(pieces: Records) -> int:
    """Write a triangular density over two cells, and return the number of its pieces."""
    for side in range(2):
        piece = pieces[side]
        piece.low, piece.high, piece.lead, piece.width = side, side + 1.0, side, 1.0
        piece.form = FALLING_CONVEX if side else RISING_CONVEX
        piece.area = piece.mass = 0.5
    return 2


@inline
def _line_of(piece: Record) -> tuple[float, float]:
    """The height at which a line with some area starts, and its slope."""
    per_width = 1 / piece.width
    return piece.lead * per_width, 2 * (piece.area - piece.lead) * per_width**2


@inline
def curve_quantile(pieces: Records, count: int, critical_tail: float) -> float:
    """Propositions 4 and 6: F_c reaches r - c/p where c/p of the curve lies above.

    Returns the position in cells, or -1 where the whole curve holds no more than that.
    """
    tail = critical_tail + TOLERANCE * 1e-3
    for index in range(count - 1, -1, -1):
        piece = pieces[index]
        if piece.area > tail:
            return piece.low + distance_holding(
                piece.area - tail, piece.area, piece.lead, piece.width
            )
        tail -= piece.area
    return -1.0


@inline
def ample_stock(pieces: Records, count: int, scaling: LocationScale) -> float:
    """A stock above the whole curve, so that its expected sales are the mean demand."""
    return max(scaling.location + scaling.scale * pieces[count - 1].high, 0.0) + 1


@inline
def _integral(piece: Record, start: float, scaling: LocationScale, stock: float) -> float:
    """The integral from 0 to `stock` of the piece's mass above y."""
    near = min(max(-start / scaling.scale, 0.0), piece.width)
    far = min(max((stock - start) / scaling.scale, 0.0), piece.width)
    height, slope = _line_of(piece)
    passed = height * (far**2 - near**2) / 2 + slope * (far**3 - near**3) / 6
    before = min(max(start, 0.0), stock)
    return piece.area * before + scaling.scale * (piece.area * (far - near) - passed)


@inline
def _sum(piece: Record, start: float, scaling: LocationScale, stock: float) -> float:
    """The sum over y = 0 .. stock - 1 of the piece's mass above y."""
    first = min(max(np.ceil(start), 0.0), stock)
    terms = min(max(np.ceil(start + piece.width * scaling.scale), 0.0), stock) - first
    per_scale = 1 / scaling.scale
    middle = (first + (terms - 1) / 2 - start) * per_scale
    mean_square = middle**2 + (terms**2 - 1) * (per_scale**2 * (1 / 12))
    height, slope = _line_of(piece)
    passed = height * middle + slope * mean_square / 2
    return piece.area * first + terms * (piece.area - passed)


@subroutine
def expected_sales(pieces: Records, count: int, scaling: LocationScale, stock: float) -> float:
    """E min(demand, stock) under the curve. Whole-unit demand is the curve's, rounded up."""
    full_units = np.floor(stock)
    total = 0.0
    for index in range(count):
        piece = pieces[index]
        start, sold = scaling.location + scaling.scale * piece.low, piece.area * stock
        if (start < stock) & (piece.area > 0):
            if not scaling.whole:
                sold = _integral(piece, start, scaling, stock)
            else:
                sold = _sum(piece, start, scaling, full_units)
                if stock > full_units:
                    sold += (stock - full_units) * (
                        _sum(piece, start, scaling, full_units + 1) - sold
                    )
        total += sold
    return scaling.open_chance * total
