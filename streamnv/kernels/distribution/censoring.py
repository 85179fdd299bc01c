"""Sales that ran out mean "at least this much": the Kaplan-Meier estimate of demand."""

import math

from streamnv.kernels.compile import subroutine
from streamnv.kernels.distribution.counts import rebuild
from streamnv.kernels.distribution.histogram import COUNT, SOLD_OUT, LocationScale, Nodes, column
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.types import Record, unsigned

TOTAL_WEIGHT = 2.0**29  # the masses are scaled to integers, so that kernels read them as counts


@subroutine
def kaplan_meier(head: Record, nodes: Nodes, solver: Solver, scaling: LocationScale) -> float:
    """Write the Kaplan-Meier masses to the solver's scratch series.

    Returns the mass that lies beyond every sale; it is put at the highest one.
    """
    # A stock-out stays at risk for half of its own cell. In a cell of one unit, though,
    # "at least d" says nothing of whether demand stops at d.
    exposure = 0.0 if scaling.whole and scaling.scale <= 1 else 0.5
    into, table = solver.heads[0], solver.nodes
    into.step, into.cells, into.half_width, into.pad = (
        head.step,
        head.cells,
        head.half_width,
        head.pad,
    )
    at_risk, surviving, top = float(head.periods), 1.0, 0
    # A multiple of the periods keeps the counts below the first stock-out exactly in proportion.
    total = max(TOTAL_WEIGHT // head.periods, 1.0) * head.periods
    for place in range(table.shape[1]):
        table[COUNT, unsigned(place)] = 0
    for cell in range(head.cells + 1):
        at = column(head, cell)
        count, ran_out = nodes[COUNT, at], nodes[SOLD_OUT, at]
        if count == 0:
            continue
        top = cell
        exposed = at_risk - ran_out * (1 - exposure if cell else 1.0)
        at_risk -= count
        if count > ran_out:
            each = surviving / exposed
            table[COUNT, at] = (count - ran_out) * math.floor(each * total + 0.5)
            surviving -= (count - ran_out) * each
    surviving = max(surviving, 0.0)
    table[COUNT, column(head, top)] += math.floor(surviving * total + 0.5)
    rebuild(into, table)
    return surviving
