"""The whole protection curve of a series, under any partitioning."""

from streamnv.kernels.distribution.adaptive import build_adaptive_curve
from streamnv.kernels.distribution.censoring import kaplan_meier
from streamnv.kernels.distribution.histogram import COUNT, DENSITY, Nodes, Units, column, is_bare
from streamnv.kernels.distribution.partitions import OUTSIDE, shape_from
from streamnv.kernels.distribution.pieces import count_between, run_end, write_piece
from streamnv.kernels.distribution.solver import MONOTONE, Solver
from streamnv.kernels.jit import inline, jit
from streamnv.kernels.types import Integers, Record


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


@jit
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
    per_cell = 0.5 / (head.half_width * head.periods)
    pieces = low = 0
    while low < head.cells:
        shape, high = shapes[low + 1], run_end(shapes, low, head.cells)
        if shape != OUTSIDE:
            mass = count_between(head, nodes, low, high) / head.periods
            left = density[column(head, low)] * per_cell
            right = density[column(head, high)] * per_cell
            write_piece(solver.pieces[pieces], low, high, shape, mass, mass, left, right)
            pieces += 1
        low = high
    return pieces


@jit
def demand_curve(head: Record, nodes: Nodes, solver: Solver, units: Units) -> int:
    """`build_curve` for demand rather than for sales: stock-outs are censored observations."""
    if head.stockouts:
        kaplan_meier(head, nodes, solver, units)
        return build_curve(solver.heads[0], solver.nodes, solver, head.periods)
    return build_curve(head, nodes, solver, head.periods)
