"""Partitions, their protection lines, and the cursor that finds the one holding the order."""

import math
from typing import Any, NamedTuple

from streamnv.kernels.compile import inline, per_lane
from streamnv.kernels.distribution.histogram import (
    COUNT,
    CURVATURE,
    DENSITY,
    SLOPE,
    Nodes,
    column,
    count_in_stretch,
    density_at,
    is_bare,
)
from streamnv.kernels.distribution.solver import MONOTONE, SEMI_FULL
from streamnv.kernels.distribution.stencil import (
    CURVATURE_STENCIL,
    DENSITY_STENCIL,
    SLOPE_STENCIL,
    STRETCHES,
)
from streamnv.kernels.types import TOLERANCE, Record

(
    OUTSIDE,
    FALLING_CONVEX,
    FALLING_CONCAVE,
    RISING_CONVEX,
    RISING_CONCAVE,
    FALLING,
    RISING,
    UNTRUSTED,
) = range(8)


class Located(NamedTuple):
    """The partition that holds the order, in cells and counts."""

    low: int
    width: int
    shape: int
    mass: int
    left: Any  # the DENSITY at its two ends
    right: Any
    tail: float  # the part of its mass that must lie above the order


@inline
def shape_from(density: int, slope: int, curvature: int, partitioning: int) -> int:
    """A cell's shape from the signs of f, f' and f''. f' = 0 is falling, and f'' = 0 is convex."""
    rising, concave = slope > 0, curvature < 0
    shape = FALLING_CONVEX + 2 * rising + concave
    if (partitioning == MONOTONE) | ((partitioning == SEMI_FULL) & rising):
        shape = FALLING + rising
    return shape if density > 0 else OUTSIDE


@inline
def shape_of(head: Record, nodes: Nodes, cell: int, partitioning: int) -> int:
    """A partition is a longest run of cells with one shape.

    The paper's estimators are right-continuous steps, so a cell takes the signs of its left node.
    """
    if is_bare(nodes):
        density = slope = curvature = 0
        for stretch in range(STRETCHES):
            count = count_in_stretch(head, nodes, cell - 1 + (stretch - 3) * head.half_width)
            # A node sees a count as that count's stencil sees the node, but mirrored.
            density += DENSITY_STENCIL[stretch] * count
            slope -= SLOPE_STENCIL[stretch] * count
            curvature += CURVATURE_STENCIL[stretch] * count
        return shape_from(density, slope, curvature, partitioning)
    at = column(head, cell - 1)
    return shape_from(nodes[DENSITY, at], nodes[SLOPE, at], nodes[CURVATURE, at], partitioning)


@inline
def protection_line(
    shape: int, width: float, mass: float, left: float, right: float
) -> tuple[float, float, float]:
    """Equations (1), (2) and Tables 1 and 2, from the density at the partition's two ends.

    Returns (area, lead, width): the line is above zero for `width`, and its height at the start
    is `lead / width`. A convex line passes through the left end, a concave one the right.

    With estimated inputs the line can go below zero; both repairs keep its mass. A convex one
    becomes the triangle from the left end, the worst convex density with that end and mass. A
    concave one starts from zero, which only lowers its tails.
    """
    if shape >= FALLING:
        area = min(right * width, mass) if shape == FALLING else mass
        return area, area, width
    convex = shape & 1  # as a factor, since the processor could not foresee a branch
    lead = convex * left * width + (1 - convex) * max(2 * mass - right * width, 0.0)
    most = 2 * mass + 1e-300
    return mass, min(lead, 2 * mass), width * (most / max(lead, most))


@inline
def distance_holding(part: float, area: float, lead: float, width: float) -> float:
    """Invert F_c within one line (Proposition 5): how far from its start it holds `part`."""
    root = math.sqrt(max(lead * lead + 4 * (area - lead) * part, 0.0))
    return 2 * part * width / (lead + root)


@per_lane
@inline
def _move_cursor(head: Record, nodes: Nodes, tail: float, partitioning: int) -> None:
    high, above = head.high, head.above
    while above > tail:
        high += 1
        above -= nodes[COUNT, column(head, high)]
    while high > 0 and above + nodes[COUNT, column(head, high)] <= tail:
        above += nodes[COUNT, column(head, high)]
        high -= 1
    low, inside = high, 0
    if high > 0:
        shape = shape_of(head, nodes, high, partitioning)
        low, inside = high - 1, int(nodes[COUNT, column(head, high)])
        while low > 0 and shape_of(head, nodes, low, partitioning) == shape:
            inside += nodes[COUNT, column(head, low)]
            low -= 1
        while high < head.cells and shape_of(head, nodes, high + 1, partitioning) == shape:
            high += 1
            inside += nodes[COUNT, column(head, high)]
            above -= nodes[COUNT, column(head, high)]
        if is_bare(nodes):  # it has no rows from which to read these
            head.form, head.left = shape, density_at(head, nodes, low)
            head.right = density_at(head, nodes, high)
    head.low, head.high, head.inside, head.above, head.solved = low, high, inside, above, 1


@inline
def locate(head: Record, nodes: Nodes, critical_tail: float, partitioning: int) -> Located:
    """Find the partition that holds the empirical quantile."""
    tail = (critical_tail + TOLERANCE * 1e-3) * head.periods
    if not (head.solved & (head.above <= tail) & (tail < head.above + head.inside)):
        _move_cursor(head, nodes, tail, partitioning)
        if head.high == 0:  # the atom at zero holds it: a stand-in whose position is -1
            return Located(-1, 1, FALLING_CONVEX, 1, 1, 1, 1.0)
    low, high, shape, left, right = head.low, head.high, head.form, head.left, head.right
    if not is_bare(nodes):  # its cursor stays solved through counts that change no sign
        left, right = density_at(head, nodes, low), density_at(head, nodes, high)
        shape = shape_of(head, nodes, high, partitioning)
    return Located(low, high - low, shape, head.inside, left, right, tail - head.above)


@inline
def position_in(found: Located, half_width: int) -> float:
    per_cell = 0.5 / half_width
    left, right = found.left * per_cell, found.right * per_cell
    area, lead, width = protection_line(
        found.shape, float(found.width), float(found.mass), left, right
    )
    return found.low + distance_holding(area - found.tail, area, lead, width)


@inline
def cursor_quantile(head: Record, nodes: Nodes, critical_tail: float, partitioning: int) -> float:
    """Propositions 5 and 6: the position, in cells, with `critical_tail` of the curve above it.

    Under full and semi-full partitioning each partition keeps its own mass, so only the one that
    holds the empirical quantile is solved. Returns -1 where the atom at zero holds it.
    """
    return position_in(locate(head, nodes, critical_tail, partitioning), head.half_width)
