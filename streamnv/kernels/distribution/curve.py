"""The whole protection curve of a series, under any partitioning."""

import math

from streamnv.kernels.compile import any_lane, distinct, inline, subroutine
from streamnv.kernels.distribution.adaptive import build_adaptive_curve
from streamnv.kernels.distribution.censoring import kaplan_meier
from streamnv.kernels.distribution.histogram import (
    COUNT,
    DENSITY,
    LocationScale,
    Nodes,
    column,
    first_counted,
    is_bare,
)
from streamnv.kernels.distribution.partitions import OUTSIDE, RISING, shape_from
from streamnv.kernels.distribution.pieces import write_piece
from streamnv.kernels.distribution.solver import MONOTONE, Solver
from streamnv.kernels.types import Integers, Record, unsigned


@inline
def _shape_after(density: Integers, at: int, width: int, partitioning: int) -> int:
    """`shape_of` for the cell after the node in this column, from the density around it."""
    slope = density[unsigned(at + width)] - density[unsigned(at - width)]
    around = density[unsigned(at + 2 * width)] + density[unsigned(at - 2 * width)]
    return shape_from(
        density[unsigned(at)], slope, around - 2 * density[unsigned(at)], partitioning
    )


@inline
def _extend_density(head: Record, nodes: Nodes, node: int, width: int, density: Integers) -> None:
    """Work out a bare table's density at one more node, as a moving sum of the counts."""
    if is_bare(nodes):
        entering = nodes[COUNT, column(head, node + width)]
        leaving = nodes[COUNT, column(head, node - width)] if node > width else 0
        density[column(head, node)] = density[column(head, node - 1)] + entering - leaving


@inline
def _begin_density(head: Record, nodes: Nodes, width: int, density: Integers) -> int:
    """Work out the density around the node at which the curve begins, and return that node."""
    first = first_counted(head, nodes) - width
    start = max(first, 0)
    if is_bare(nodes):
        for node in range(start - 2 * width, first):
            density[column(head, node)] = 0
        for node in range(first, start + 2 * width + 1):
            _extend_density(head, nodes, node, width, density)
    return start


@inline
def _write_pieces(head: Record, nodes: Nodes, solver: Solver, width: int, until: float) -> int:
    """Write a piece for each partition, from the left, and return their number.

    Where only another lane's partition ends, the piece is empty.
    """
    density = solver.density if is_bare(nodes) else nodes[DENSITY]
    start, per_period = _begin_density(head, nodes, width, density), 1 / head.periods
    per_cell, rest = 0.5 * per_period / width, head.periods - nodes[COUNT, column(head, 0)]
    pieces, low, top, mass, left = 0, float(start), 0.0, 0, density[column(head, start)] * per_cell
    shape = _shape_after(density, head.pad + start, width, solver.partitioning)
    for cell in range(start + 1, head.cells + 1):
        is_wanted = (shape == OUTSIDE or low < until) and (shape != OUTSIDE or rest > 0)
        if not any_lane(is_wanted):
            break
        _extend_density(head, nodes, cell + 2 * width, width, density)
        following = _shape_after(density, head.pad + cell, width, solver.partitioning)
        ends = is_wanted & ((following != shape) | (cell == head.cells))
        mass, right = (
            mass + nodes[COUNT, column(head, cell)],
            density[column(head, cell)] * per_cell,
        )
        if any_lane(ends & (shape != OUTSIDE)):
            top, share = (
                cell if ends & (shape != OUTSIDE) else top,
                mass * per_period if ends else 0.0,
            )
            write_piece(
                solver.pieces[unsigned(pieces)],
                min(low, top),
                top,
                shape,
                share,
                share,
                left,
                right,
            )
            pieces += 1
        if ends:
            low, left, shape, mass, rest = cell, right, following, 0, rest - mass
    if any_lane(rest > 0):
        top, share = head.cells if rest > 0 else top, rest * per_period
        write_piece(
            solver.pieces[unsigned(pieces)], min(low, top), top, RISING, share, share, 0.0, 0.0
        )
        pieces += 1
    return pieces


@subroutine
def build_curve(head: Record, nodes: Nodes, solver: Solver, periods: int, until: float) -> int:
    """Write the protection curve to `solver.pieces`, and return their number.

    Only the partitions that begin below the position `until` are solved, and one piece has the
    mass of all others. Unless each partition keeps its own mass, `until` must be infinite.
    """
    if solver.partitioning > MONOTONE:
        return build_adaptive_curve(head, nodes, solver, solver.trust, periods)
    pieces = 0
    for half_width in distinct(head.half_width):
        pieces = _write_pieces(head, nodes, solver, half_width, until)
    return pieces


@subroutine
def demand_curve(
    head: Record, nodes: Nodes, solver: Solver, scaling: LocationScale
) -> tuple[int, float]:
    """`build_curve` for demand rather than for sales: stock-outs are censored observations.

    Gives the number of pieces, and the chance that demand lies above every sale.
    """
    if not head.periods:
        return 0, 0.0
    if not head.stockouts:
        return build_curve(head, nodes, solver, head.periods, math.inf), 0.0
    unseen = kaplan_meier(head, nodes, solver, scaling)
    return build_curve(solver.heads[0], solver.nodes, solver, head.periods, math.inf), unseen
