"""The whole protection curve of a series, under any partitioning."""

from streamnv.kernels.distribution.adaptive import build_adaptive_curve
from streamnv.kernels.distribution.censoring import kaplan_meier
from streamnv.kernels.distribution.histogram import DENSITY, Nodes, Units, column
from streamnv.kernels.distribution.partitions import OUTSIDE, shape_of
from streamnv.kernels.distribution.pieces import count_between, run_end, write_piece
from streamnv.kernels.distribution.solver import MONOTONE, Solver
from streamnv.kernels.jit import jit
from streamnv.kernels.types import Record


@jit
def build_curve(head: Record, nodes: Nodes, solver: Solver, periods: int) -> int:
    """Write the whole protection curve to `solver.pieces`, and return their number."""
    if solver.partitioning > MONOTONE:
        return build_adaptive_curve(head, nodes, solver, solver.trust, periods)
    shapes = solver.shapes
    for cell in range(1, head.cells + 1):
        shapes[cell] = shape_of(head, nodes, cell, solver.partitioning)
    per_cell = 0.5 / (head.half_width * head.periods)
    pieces = low = 0
    while low < head.cells:
        shape, high = shapes[low + 1], run_end(shapes, low, head.cells)
        if shape != OUTSIDE:
            mass = count_between(head, nodes, low, high) / head.periods
            left = nodes[DENSITY, column(head, low)] * per_cell
            right = nodes[DENSITY, column(head, high)] * per_cell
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
