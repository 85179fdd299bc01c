"""Error bounds (8) and (9), the trusted regions U1 and U2, and the curve that rests on them.

Everything is in cells: derivative 0 is f, 1 is f' and 2 is f''.
"""

import math

from streamnv.kernels.compile import inline, per_lane, subroutine
from streamnv.kernels.distribution.histogram import COUNT, DENSITY, Nodes, column
from streamnv.kernels.distribution.partitions import (
    FALLING,
    OUTSIDE,
    RISING,
    RISING_CONVEX,
    UNTRUSTED,
    shape_of,
)
from streamnv.kernels.distribution.pieces import count_between, run_end, write_piece
from streamnv.kernels.distribution.solver import ADAPTIVE_POINT, EPSILON, FULL, Solver, Trust
from streamnv.kernels.types import Record

IN_U1, IN_U2 = 1, 2


@inline
def _estimate(head: Record, nodes: Nodes, derivative: int, node: int) -> float:
    return nodes[DENSITY + derivative, column(head, node)] / (
        head.periods * (2.0 * head.half_width) ** (derivative + 1)
    )


@subroutine
def _derivative_bound(
    head: Record, nodes: Nodes, trust: Trust, derivative: int, low: int, high: int
) -> float:
    """K or L: the user's, else the steepest slope of that estimator on nodes low .. high."""
    if trust.bounds[derivative] >= 0:
        return trust.bounds[derivative] * head.step ** (derivative + 2)
    steepest = 0.0
    for node in range(low, high + 1):
        ahead = _estimate(head, nodes, derivative, node + head.half_width)
        steepest = max(
            steepest, abs(ahead - _estimate(head, nodes, derivative, node - head.half_width))
        )
    return steepest / (2 * head.half_width)


@subroutine
def _uniform_error(
    head: Record, nodes: Nodes, trust: Trust, derivative: int, periods: int
) -> float:
    """Equation (9), with the Dvoretzky-Kiefer-Wolfowitz bound for D_n."""
    distance = math.sqrt(math.log(2 / trust.omega) / (2 * periods))
    smoothing = (1 / 2, 2 / 3, 7 / 8)[derivative] * head.half_width
    bound = _derivative_bound(head, nodes, trust, derivative, 0, head.cells)
    return distance / float(head.half_width) ** (derivative + 1) + smoothing * bound


@subroutine
def _point_error(
    head: Record, nodes: Nodes, trust: Trust, derivative: int, node: int, periods: int
) -> float:
    """Equation (8), with the stencil's own variance in place of the paper's bound on it."""
    span = derivative * head.half_width
    squares = float(nodes[DENSITY, column(head, node)]) * (1, 0, 4)[derivative]
    if derivative:
        squares += nodes[DENSITY, column(head, node - span)]
        squares += nodes[DENSITY, column(head, node + span)]
    mean = nodes[DENSITY + derivative, column(head, node)] / head.periods
    variance = max(squares / head.periods - mean * mean, 0.0)
    return (
        trust.normal_quantile
        * math.sqrt(variance / periods)
        / (2.0 * head.half_width) ** (derivative + 1)
    )


@inline
def _cdf_error(trust: Trust, share: float, periods: int) -> float:
    return trust.normal_quantile * math.sqrt(max(share * (1 - share), 0.0) / periods)


@subroutine
def mark_trusted(head: Record, nodes: Nodes, solver: Solver, trust: Trust, periods: int) -> None:
    """Propositions 7 and 8: set IN_U1 and IN_U2 in `solver.shapes` for each cell.

    Proposition 8 is applied to each full partition, with y at its middle.
    """
    marks = solver.shapes
    for cell in range(len(marks)):
        marks[cell] = 0
    if solver.partitioning == EPSILON:
        return
    pointwise = solver.partitioning == ADAPTIVE_POINT
    for derivative in (1, 2):
        uniform = 0.0 if pointwise else _uniform_error(head, nodes, trust, derivative, periods)
        low = 0
        while low < head.cells:
            shape, high = shape_of(head, nodes, low + 1, FULL), low + 1
            while high < head.cells and shape_of(head, nodes, high + 1, FULL) == shape:
                high += 1
            if shape != OUTSIDE:
                middle = (low + high - 1) // 2
                error = _point_error(head, nodes, trust, derivative, middle, periods)
                lipschitz = _derivative_bound(head, nodes, trust, derivative, low, high)
                for node in range(low, high):
                    value, threshold = _estimate(head, nodes, derivative, node), uniform
                    if pointwise:
                        drift = abs(value - _estimate(head, nodes, derivative, middle))
                        threshold = error + drift + lipschitz * abs(node - middle)
                    if value != 0 and abs(value) >= threshold:
                        marks[node + 1] |= derivative
            low = high


@inline
def _trusted_shape(shape: int, marks: int) -> int:
    if shape == OUTSIDE or marks == IN_U1 | IN_U2:
        return shape
    if marks & IN_U1:
        return RISING if shape >= RISING_CONVEX else FALLING
    return UNTRUSTED


@per_lane
@subroutine
def build_adaptive_curve(
    head: Record, nodes: Nodes, solver: Solver, trust: Trust | None, periods: int
) -> int:
    """The sets (12)-(18) and Table 2; the epsilon set of 4.3 is (12) on the whole support."""
    if trust is None:
        return 0
    mark_trusted(head, nodes, solver, trust, periods)
    shapes = solver.shapes
    for cell in range(1, head.cells + 1):
        shapes[cell] = _trusted_shape(shape_of(head, nodes, cell, FULL), shapes[cell])
    pointwise = solver.partitioning == ADAPTIVE_POINT
    uniform = _uniform_error(head, nodes, trust, 0, periods)
    below = nodes[COUNT, column(head, 0)] / head.periods
    pieces = low = 0
    while low < head.cells:
        shape, high = shapes[low + 1], run_end(shapes, low, head.cells)
        if shape == UNTRUSTED and pointwise:  # the allowance L_0 x width would eat a wide one
            high = min(high, low + head.half_width)
        mass = count_between(head, nodes, low, high) / head.periods
        if shape == UNTRUSTED:
            error = uniform
            if pointwise:
                error = _point_error(head, nodes, trust, 0, (low + high - 1) // 2, periods)
                error += _derivative_bound(head, nodes, trust, 0, low, high) * (high - low)
            for node in range(low, high):
                share = nodes[COUNT, column(head, node + 1)] / head.periods
                height = max(_estimate(head, nodes, 0, node) - error, 0.0)
                write_piece(solver.pieces[pieces], node, node + 1, shape, share, height, 0.0, 0.0)
                pieces += 1
        elif shape != OUTSIDE:
            left_error = right_error = uniform
            mass_error = uniform * (high - low)
            if pointwise:
                left_error = _point_error(head, nodes, trust, 0, low, periods)
                right_error = _point_error(head, nodes, trust, 0, high, periods)
                mass_error = _cdf_error(trust, below, periods)
                mass_error += _cdf_error(trust, below + mass, periods)
            left = _estimate(head, nodes, 0, low) + left_error
            right = max(_estimate(head, nodes, 0, high) - right_error, 0.0)
            # Set (13) bounds the height alone.
            sure = mass if shape == FALLING else max(mass - mass_error, 0.0)
            write_piece(solver.pieces[pieces], low, high, shape, mass, sure, left, right)
            pieces += 1
        below += mass
        low = high
    return pieces
