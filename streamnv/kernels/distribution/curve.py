"""The whole protection curve of a series, under any partitioning."""

from streamnv.kernels.distribution.adaptive import build_adaptive_curve
from streamnv.kernels.distribution.censoring import kaplan_meier
from streamnv.kernels.distribution.histogram import COUNT, DENSITY, Nodes, Units, column, is_bare
from streamnv.kernels.distribution.partitions import OUTSIDE, shape_from
from streamnv.kernels.distribution.pieces import write_piece
from streamnv.kernels.distribution.solver import MONOTONE, Solver
from streamnv.kernels.jit import inline, jit, subroutine
from streamnv.kernels.types import Integers, Record, unsigned


@inline
def _find_shapes(density: Integers, head: Record, solver: Solver) -> None:
    """`shape_of` for all cells at once, from the density at their left nodes and around them."""
    width, shapes = head.half_width, solver.shapes[1 : head.cells + 1]
    far_left, left = density[head.pad - 2 * width :], density[head.pad - width :]
    middle = density[head.pad :]
    right, far_right = middle[width:], middle[2 * width :]
    for at in range(len(shapes)):
        curvature = far_left[at] + far_right[at] - 2 * middle[at]
        shapes[at] = shape_from(middle[at], right[at] - left[at], curvature, solver.partitioning)


@inline
def _find_partitions(head: Record, nodes: Nodes, solver: Solver) -> int:
    """Write where each run of one shape ends, and the count up to there, to the solver's pieces.

    It does not branch: the processor could not foresee where a run ends.
    """
    pieces, shapes, counts = solver.pieces, solver.shapes, nodes[COUNT, head.pad :]
    count = up_to = 0
    for cell in range(1, head.cells + 1):
        up_to += counts[unsigned(cell)]
        piece = pieces[unsigned(count)]
        piece.high, piece.mass = cell, up_to
        count += (shapes[unsigned(cell)] != shapes[unsigned(cell + 1)]) | (cell == head.cells)
    return count


@subroutine
def build_curve(head: Record, nodes: Nodes, solver: Solver, periods: int) -> int:
    """Write the whole protection curve to `solver.pieces`, and return their number."""
    if solver.partitioning > MONOTONE:
        return build_adaptive_curve(head, nodes, solver, solver.trust, periods)
    shapes, density = solver.shapes, (solver.nodes if is_bare(nodes) else nodes)[DENSITY]
    if is_bare(nodes):
        counts, ahead, own = (
            nodes[COUNT, head.pad :],
            nodes[COUNT, head.pad + 1 :],
            density[head.pad :],
        )
        for at in range(len(ahead)):
            own[at] = counts[at] + ahead[at]
        own[0] = ahead[0]
        density[: head.pad] = 0
    _find_shapes(density, head, solver)
    count, per_period = _find_partitions(head, nodes, solver), 1 / head.periods
    per_cell, pieces, low, below = 0.5 * per_period / head.half_width, 0, 0, 0.0
    for found in solver.pieces[:count]:
        high, shape, up_to = found.high, shapes[unsigned(found.high)], found.mass
        mass = (up_to - below) * per_period
        left = density[column(head, low)] * per_cell
        right = density[column(head, high)] * per_cell
        write_piece(solver.pieces[unsigned(pieces)], low, high, shape, mass, mass, left, right)
        pieces, low, below = pieces + (shape != OUTSIDE), high, up_to
    return pieces


@jit
def demand_curve(head: Record, nodes: Nodes, solver: Solver, units: Units) -> tuple[int, float]:
    """`build_curve` for demand rather than for sales: stock-outs are censored observations.

    Gives the number of pieces, and the chance that demand lies above every sale.
    """
    if not head.periods:
        return 0, 0.0
    unseen, demand_head, demand_nodes = 0.0, head, nodes
    if head.stockouts:
        unseen = kaplan_meier(head, nodes, solver, units)
        demand_head, demand_nodes = solver.heads[0], solver.nodes
    return build_curve(demand_head, demand_nodes, solver, head.periods), unseen
