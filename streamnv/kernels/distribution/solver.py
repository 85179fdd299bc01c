"""How counts are turned into a protection curve, and the scratch space for doing so."""

from typing import NamedTuple

from streamnv.kernels.compile import inline, lane_of
from streamnv.kernels.distribution.histogram import Nodes
from streamnv.kernels.types import Floats, Integers, Records, record

FULL, SEMI_FULL, MONOTONE, ADAPTIVE_POINT, ADAPTIVE_UNIFORM, EPSILON = range(6)
BLOCK = 128  # periods whose orders are solved together

# One partition and its protection line, in cells and shares of all periods.
PIECE = record(
    low="f8",
    high="f8",
    form="i8",
    mass="f8",
    lead="f8",  # the line's height at `low`, times its width
    width="f8",  # the line may reach zero before `high`
    area="f8",
)


class Trust(NamedTuple):
    """Inputs of the error bounds (8) and (9)."""

    omega: float
    normal_quantile: float
    bounds: tuple[float, float, float]  # K_0, K_1, K_2; negative: estimate it


class Solver(NamedTuple):
    """The partitioning and the scratch space for building curves. Each lane of a thread has one."""

    partitioning: int
    confidence: float
    trust: Trust | None  # None keeps the adaptive kernels out of the compiled code
    heads: Records  # with `nodes`, the Kaplan-Meier masses of a series that has sold out
    nodes: Nodes
    density: Integers  # of a bare table; any number for each column will fit
    shapes: Integers
    pieces: Records
    located: Floats  # the fields of a `Located`, for each of a block of periods


@inline
def solver_of(solvers: Solver, item: int) -> Solver:
    """The solver of the item's lane. Each array of `solvers` has a row for each lane."""
    lane = lane_of(item)
    return Solver(
        solvers.partitioning,
        solvers.confidence,
        solvers.trust,
        solvers.heads[lane],
        solvers.nodes[lane],
        solvers.density[lane],
        solvers.shapes[lane],
        solvers.pieces[lane],
        solvers.located,
    )


@inline
def fully_partitioned(solver: Solver) -> Solver:
    """The same scratch space under full partitioning, whose curve keeps all of the data's mass."""
    return Solver(
        FULL,
        solver.confidence,
        solver.trust,
        solver.heads,
        solver.nodes,
        solver.density,
        solver.shapes,
        solver.pieces,
        solver.located,
    )
