"""Steady demand is ordered for from the counts of the sales themselves, as in the paper.

Errors are measured from a mean that moves, which blurs the edge of a skewed demand and the steps
of one that comes in cases. So the sales are counted too, on a grid from zero. Whichever counts are
not in use wait in the SPARE record, and the two change places as the odds of `averaging` move.
"""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.counts import add, cell_at, rebuild
from streamnv.kernels.distribution.histogram import COUNT, SOLD_OUT, Nodes, column
from streamnv.kernels.seasonal.state import ERROR_CELLS, ERROR_ORIGIN, ERROR_STEP, Seasonal
from streamnv.kernels.types import Record

# Steady: a quarter of a year in days has not raised the odds. The gap keeps changes rare.
STEADY_ODDS, UNSTEADY_ODDS = 2.0, 5.0
LEAST_PERIODS, MOST_PERIODS = 84, 2**16 - 1
MOST_STOCK_OUTS = 0.1  # as a share: with more, the odds cannot show a pattern
REACH = 4.0  # the grid spans the mean and so many deviations
FIRST_AGE = 4  # before it, the mean and the deviation are too unsure to choose the grid


@inline
def count_spare(spare: Record, cell: int, sold_out: bool) -> None:
    if spare.periods < MOST_PERIODS:
        spare.periods += 1
        spare.counts[cell] += 1
        if sold_out:
            spare.sold_out[cell] += 1


@subroutine
def _change_places(head: Record, nodes: Nodes, spare: Record) -> None:
    fits = head.periods <= MOST_PERIODS
    for cell in range(ERROR_CELLS + 1):
        at = column(head, cell)
        nodes[COUNT, at], spare.counts[cell] = spare.counts[cell], nodes[COUNT, at] * fits
        nodes[SOLD_OUT, at], spare.sold_out[cell] = spare.sold_out[cell], nodes[SOLD_OUT, at] * fits
    head.prior_cells, spare.prior_cells = spare.prior_cells, head.prior_cells
    head.underflow, spare.underflow = spare.underflow, head.underflow
    spare.periods, spare.steady = head.periods * fits, not spare.steady
    head.origin, head.step = (0.0, spare.step) if spare.steady else (ERROR_ORIGIN, ERROR_STEP)
    head.per_step = 1 / head.step
    rebuild(head, nodes)


@inline
def forget_sales(state: Seasonal, series: int) -> None:
    spare = state.spares[series]
    if spare.steady:
        _change_places(state.heads[series], state.nodes[series], spare)
    spare.periods, spare.step = 0, 0.0
    for cell in range(ERROR_CELLS + 1):
        spare.counts[cell] = spare.sold_out[cell] = 0


@subroutine
def _double_step(head: Record, nodes: Nodes, spare: Record) -> None:
    if spare.steady:
        _change_places(head, nodes, spare)
    spare.step *= 2
    for cell in range(1, ERROR_CELLS + 1):
        count, sold_out = spare.counts[cell], spare.sold_out[cell]
        spare.counts[cell] = spare.sold_out[cell] = 0
        spare.counts[(cell + 1) // 2] += count
        spare.sold_out[(cell + 1) // 2] += sold_out


@inline
def _deviation(own: Record) -> float:
    return own.slow_dispersion * math.sqrt(own.plain_mean)


@inline
def count_sales(state: Seasonal, series: int, sales: float, sold_out: bool, whole: bool) -> None:
    own, spare = state.components[series], state.spares[series]
    head, nodes = state.heads[series], state.nodes[series]
    if own.age < FIRST_AGE:
        return
    if spare.step == 0:
        spare.step = 1.0 if whole else max(own.plain_mean / ERROR_CELLS, 1e-30)
    while own.plain_mean + REACH * _deviation(own) > ERROR_CELLS * spare.step:
        _double_step(head, nodes, spare)
    cell = cell_at(sales / spare.step, ERROR_CELLS, sales > 0)
    if spare.steady:
        add(head, nodes, cell, sold_out, 1)
    else:
        count_spare(spare, cell, sold_out)


@inline
def choose_counts(state: Seasonal, series: int, whole: bool) -> None:
    own, spare, head = state.components[series], state.spares[series], state.heads[series]
    hidden = head.stockouts > MOST_STOCK_OUTS * head.periods
    change = spare.steady and (own.log_odds > UNSTEADY_ODDS or hidden)
    if own.log_odds < STEADY_ODDS and not (spare.steady or hidden):
        fine = spare.step < _deviation(own) / 2 or (whole and spare.step == 1)
        enough = spare.periods >= max(LEAST_PERIODS, own.age / 2)
        change = fine and enough and head.periods < MOST_PERIODS
    if change:
        _change_places(head, state.nodes[series], spare)
