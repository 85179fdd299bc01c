"""The stationary model's steps for a whole store. They mirror the seasonal model's."""

from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.jit import inline
from streamnv.kernels.rows.gathering import Members, Workspace
from streamnv.kernels.stationary.learning import Stationary, observe, units_of
from streamnv.kernels.types import Record, unsigned


@inline
def forecast_store(state: Stationary, members: Members, when: Record, work: Workspace) -> None:
    """Every period has the same distribution, so there is nothing to work out."""


@inline
def forecast_units(state: Stationary, members: Members, member: int, work: Workspace) -> Units:
    series = unsigned(members.first + member)
    return units_of(state.heads[series], state.nodes[series])


@inline
def learn_store(state: Stationary, members: Members, when: Record, work: Workspace) -> None:
    for member in range(members.size):
        if work.totals.listed[member]:
            series = unsigned(members.first + member)
            head, nodes = state.heads[series], state.nodes[series]
            sales, sold_out = work.totals.sales[member], work.totals.sold_out[member]
            observe(head, nodes, state.grids[series], state.rings[series], sales, sold_out)


@inline
def has_shifted(state: Stationary, series: int) -> bool:
    return False
