"""A distribution-free lower bound on expected sales."""

import math

import numpy as np

from streamnv.kernels.compile import any_lane, inline
from streamnv.kernels.distribution.histogram import (
    COUNT,
    LocationScale,
    Nodes,
    column,
    first_counted,
    observed,
    observed_periods,
)
from streamnv.kernels.types import TOLERANCE, Record


@inline
def _periods_and_slack(head: Record, confidence: float) -> tuple[int, float]:
    """The periods that were observed, and how many of them the bound sets aside."""
    periods = observed_periods(head)
    slack = math.sqrt(periods * math.log(1 / (1 - confidence)) / 2) + head.floor_margin * periods
    return periods, slack


@inline
def slack_share(head: Record, confidence: float) -> float:
    """The bound's e: sqrt(log(1 / (1 - confidence)) / 2n), plus the series' own margin."""
    periods, slack = _periods_and_slack(head, confidence)
    return min(slack / periods, 1.0) if periods else 1.0


@inline
def sales_floor(
    head: Record, nodes: Nodes, scaling: LocationScale, stock: float, confidence: float
) -> float:
    """The integral from 0 to `stock` of max(0, S - e): the one-sided DKW bound.

    S is the survival function of the sales as recorded, so the bound survives stock-outs. Each
    sale counts as the least value that its cell can hold, and one below the grid as zero.
    """
    periods, slack = _periods_and_slack(head, confidence)
    # In counts. Only a whole sale is sure to reach the integer above its cell's edge.
    whole_slack = slack + head.fractional
    above = periods - nodes[COUNT, column(head, 0)] - head.underflow
    total = whole_total = reached = whole_reached = 0.0
    for cell in range(first_counted(head, nodes), head.cells + 1):
        adds = (above > slack) & (reached < stock)
        if not any_lane(adds):
            break
        adds &= nodes[COUNT, column(head, cell)] != 0  # S is the same up to the next count
        edge = scaling.location + scaling.scale * (cell - 1)
        least = min(max(edge, 0.0), stock) if adds else reached
        whole_least = (
            min(max(np.floor(edge + TOLERANCE) + 1.0, 0.0), stock) if adds else whole_reached
        )
        total += (least - reached) * (above - slack)
        whole_total += (whole_least - whole_reached) * max(above - whole_slack, 0.0)
        reached, whole_reached = least, whole_least
        above -= observed(head, nodes, cell) - head.underflow * (cell == 1)
    return scaling.open_chance * (max(total, whole_total) if scaling.whole else total) / periods
