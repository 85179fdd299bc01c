"""The stationary model's steps for a whole store. They mirror the seasonal model's."""

import math

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.distribution.histogram import COUNT, Units, column
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.stationary.learning import Stationary, observe, units_of
from streamnv.kernels.types import Record


@inline
def forecast_store(state: Stationary, items: Items, when: Record, work: Workspace) -> None:
    """Every period has the same distribution, so there is nothing to work out."""


@inline
def forecast_units(state: Stationary, items: Items, item: int, work: Workspace) -> Units:
    series = items.first + item
    return units_of(state.heads[series], state.nodes[series])


@inline
def learn_store(state: Stationary, items: Items, when: Record, work: Workspace) -> None:
    for item in lanes(items.begin, items.end):
        if work.totals.listed[item]:
            series = items.first + item
            head, nodes = state.heads[series], state.nodes[series]
            sales, sold_out = work.totals.sales[item], work.totals.sold_out[item]
            observe(head, nodes, state.grids[series], state.rings[series], sales, sold_out)


@inline
def is_returning(state: Stationary, item: int, work: Workspace) -> bool:
    return False


@inline
def is_off_sale(state: Stationary, series: int) -> bool:
    return False


@inline
def has_shifted(state: Stationary, series: int) -> bool:
    return False


@inline
def has_varied(state: Stationary, series: int) -> bool:
    """Its counts hold no prior, so sales that never varied show no demand above them anyway."""
    return state.heads[series].periods > 0


@inline
def least_sign(state: Stationary, series: int) -> float:
    """In any quiet season its distribution is too high, so only sales near the order count."""
    return 0.92


@inline
def demand_moments(
    state: Stationary, items: Items, item: int, work: Workspace
) -> tuple[float, float]:
    """The mean and the standard deviation. Both are raised, roughly, for what stock-outs hide."""
    head, nodes = state.heads[items.first + item], state.nodes[items.first + item]
    counts, total, squares = nodes[COUNT, column(head, 0) : column(head, head.cells) + 1], 0, 0
    for cell in range(len(counts)):
        total += counts[cell] * cell
        squares += counts[cell] * cell * cell
    middle, hidden = total / head.periods, head.stockouts / head.periods
    mean = head.origin + head.step * middle
    variance = head.step**2 * (max(squares / head.periods - middle * middle, 0.0) + 1 / 12)
    deviation = math.sqrt(variance / max(1 - hidden, 0.1))
    return mean + 0.7 * hidden * deviation, deviation


@inline
def widened(
    state: Stationary, items: Items, item: int, work: Workspace, units: Units, horizon: int
) -> Units:
    return units


@inline
def path_correlation(state: Stationary, series: int) -> float:
    """Periods are independent, as the paper takes them to be."""
    return 0.0
