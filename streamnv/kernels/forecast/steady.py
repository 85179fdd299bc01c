"""Steady demand is ordered for from the counts of the sales themselves, as in the paper.

Errors are measured from a mean that moves, which blurs the edge of a skewed demand and the steps
of one that comes in cases. So the sales are counted too, on a grid from zero. Whichever counts are
not in use wait in the STANDBY record, and the two are swapped as the log odds of `experts` move.
"""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.counts import add, cell_at, rebuild
from streamnv.kernels.distribution.histogram import COUNT, SOLD_OUT, Nodes, column
from streamnv.kernels.forecast.state import ERROR_CELLS, ERROR_ORIGIN, ERROR_STEP, Seasonal
from streamnv.kernels.types import Record

# Demand is steady while the model's log odds against the plain mean stay below the first, and until
# they pass the second. The gap keeps swaps rare.
STEADY_ODDS, UNSTEADY_ODDS = 2.0, 5.0
LEAST_PERIODS, MOST_PERIODS = 84, 2**16 - 1
MOST_STOCK_OUTS = 0.1  # as a share: with more, the odds cannot show a pattern
REACH = 4.0  # the grid spans the mean and so many deviations
FIRST_AGE = 4  # before it, the mean and the deviation are too unsure to choose the grid


@inline
def count_on_standby(standby: Record, cell: int, sold_out: bool) -> None:
    if standby.periods < MOST_PERIODS:
        standby.periods += 1
        standby.counts[cell] += 1
        if sold_out:
            standby.sold_out[cell] += 1


@subroutine
def _swap_counts(head: Record, nodes: Nodes, standby: Record) -> None:
    fits = head.periods <= MOST_PERIODS
    for cell in range(ERROR_CELLS + 1):
        at = column(head, cell)
        nodes[COUNT, at], standby.counts[cell] = standby.counts[cell], nodes[COUNT, at] * fits
        nodes[SOLD_OUT, at], standby.sold_out[cell] = (
            standby.sold_out[cell],
            nodes[SOLD_OUT, at] * fits,
        )
    head.prior_cells, standby.prior_cells = standby.prior_cells, head.prior_cells
    head.underflow, standby.underflow = standby.underflow, head.underflow
    standby.periods, standby.steady = head.periods * fits, not standby.steady
    head.origin, head.step = (0.0, standby.step) if standby.steady else (ERROR_ORIGIN, ERROR_STEP)
    head.per_step = 1 / head.step
    rebuild(head, nodes)


@inline
def forget_sales(model: Seasonal, series: int) -> None:
    standby = model.standby_counts[series]
    if standby.steady:
        _swap_counts(model.heads[series], model.nodes[series], standby)
    standby.periods, standby.step = 0, 0.0
    for cell in range(ERROR_CELLS + 1):
        standby.counts[cell] = standby.sold_out[cell] = 0


@subroutine
def _double_step(head: Record, nodes: Nodes, standby: Record) -> None:
    if standby.steady:
        _swap_counts(head, nodes, standby)
    standby.step *= 2
    for cell in range(1, ERROR_CELLS + 1):
        count, sold_out = standby.counts[cell], standby.sold_out[cell]
        standby.counts[cell] = standby.sold_out[cell] = 0
        standby.counts[(cell + 1) // 2] += count
        standby.sold_out[(cell + 1) // 2] += sold_out


@inline
def _deviation(state: Record) -> float:
    return state.slow_dispersion * math.sqrt(state.plain_mean)


@inline
def count_sales(model: Seasonal, series: int, sales: float, sold_out: bool, whole: bool) -> None:
    state, standby = model.components[series], model.standby_counts[series]
    head, nodes = model.heads[series], model.nodes[series]
    if state.age < FIRST_AGE:
        return
    if standby.step == 0:
        standby.step = 1.0 if whole else max(state.plain_mean / ERROR_CELLS, 1e-30)
    while state.plain_mean + REACH * _deviation(state) > ERROR_CELLS * standby.step:
        _double_step(head, nodes, standby)
    cell = cell_at(sales / standby.step, ERROR_CELLS, sales > 0)
    if standby.steady:
        add(head, nodes, cell, sold_out, 1)
    else:
        count_on_standby(standby, cell, sold_out)


@inline
def choose_counts(model: Seasonal, series: int, whole: bool) -> None:
    """Order from the counts of the sales while demand is steady, and else from the errors'."""
    state, standby, head = (
        model.components[series],
        model.standby_counts[series],
        model.heads[series],
    )
    hidden = head.stockouts > MOST_STOCK_OUTS * head.periods
    change = standby.steady and (state.log_odds > UNSTEADY_ODDS or hidden)
    if state.log_odds < STEADY_ODDS and not (standby.steady or hidden):
        fine = standby.step < _deviation(state) / 2 or (whole and standby.step == 1)
        enough = standby.periods >= max(LEAST_PERIODS, state.age / 2)
        change = fine and enough and head.periods < MOST_PERIODS
    if change:
        _swap_counts(head, model.nodes[series], standby)
