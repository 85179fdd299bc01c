"""The stationary model's steps for a whole store. They mirror the seasonal model's."""

import math

from streamnv.kernels.compile import inline, lanes
from streamnv.kernels.distribution.histogram import COUNT, SOLD_OUT, LocationScale, column
from streamnv.kernels.distribution.stationary import Stationary, observe, scaling_of
from streamnv.kernels.rows.gathering import Items, Workspace
from streamnv.kernels.types import Record


@inline
def forecast_store(model: Stationary, items: Items, when: Record, work: Workspace) -> None:
    """Every period has the same distribution, so there is nothing to work out."""


@inline
def forecast_scaling(model: Stationary, items: Items, item: int, work: Workspace) -> LocationScale:
    series = items.first + item
    return scaling_of(model.heads[series], model.nodes[series])


@inline
def learn_store(model: Stationary, items: Items, when: Record, work: Workspace) -> None:
    for item in lanes(items.begin, items.end):
        if work.totals.listed[item]:
            series = items.first + item
            head, nodes = model.heads[series], model.nodes[series]
            sales, sold_out = work.totals.sales[item], work.totals.sold_out[item]
            observe(head, nodes, model.grids[series], model.rings[series], sales, sold_out)


@inline
def learn_missed(model: Stationary, store: int, when: Record, work: Workspace, gap: int) -> None:
    """This model knows no dates."""


@inline
def is_returning(model: Stationary, item: int, work: Workspace) -> bool:
    return False


@inline
def is_off_sale(model: Stationary, series: int) -> bool:
    return False


@inline
def has_shifted(model: Stationary, series: int) -> bool:
    return False


@inline
def demand_moments(
    model: Stationary, items: Items, item: int, work: Workspace
) -> tuple[float, float]:
    """The mean and the standard deviation. Both are raised, roughly, for what stock-outs hide."""
    head, nodes = model.heads[items.first + item], model.nodes[items.first + item]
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
def zero_chances(
    model: Stationary, items: Items, item: int, work: Workspace
) -> tuple[float, float]:
    """The share of zeros with stock. This model knows no pauses."""
    head, nodes = model.heads[items.first + item], model.nodes[items.first + item]
    unstocked = nodes[SOLD_OUT, column(head, 0)]
    zeros = nodes[COUNT, column(head, 0)] - unstocked
    return (zeros + 0.5) / (head.periods - unstocked + 1), 0.0


@inline
def usual_demand(model: Stationary, items: Items, item: int, work: Workspace) -> float:
    """The mean of the periods with a sale, which a long pause does not lower."""
    head, nodes = model.heads[items.first + item], model.nodes[items.first + item]
    sold = head.periods - nodes[COUNT, column(head, 0)]
    return demand_moments(model, items, item, work)[0] * head.periods / sold if sold else 0.0


@inline
def sells_out(model: Stationary, series: int, when: Record, tail: float) -> bool:
    """This model knows no weekdays."""
    return False


@inline
def widened(
    model: Stationary,
    items: Items,
    item: int,
    work: Workspace,
    scaling: LocationScale,
    horizon: int,
) -> LocationScale:
    return scaling


@inline
def path_correlation(model: Stationary, series: int) -> float:
    """Periods are independent, as the paper takes them to be."""
    return 0.0
