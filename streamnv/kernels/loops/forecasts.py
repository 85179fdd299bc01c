"""Every item's demand over the coming periods: its mean and quantiles. Nothing is learned.

A forecast always uses full partitioning. The other protection curves drop mass or move it down on
purpose, which makes a cautious order but a biased forecast.
"""

from typing import NamedTuple

from streamnv.kernels.compile import inline, kernel, lanes, per_lane, subroutine
from streamnv.kernels.distribution.histogram import LocationScale, as_scaling
from streamnv.kernels.distribution.paths import (
    Paths,
    draw_period,
    in_unseen_tail,
    table_curve,
    unseen_excess,
    upper_quantile,
)
from streamnv.kernels.distribution.pieces import ample_stock, curve_quantile, expected_sales
from streamnv.kernels.distribution.solver import fully_partitioned, solver_of
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.expectations import item_curve
from streamnv.kernels.loops.outlook import Outlook, look_ahead
from streamnv.kernels.policy.order import demand_at
from streamnv.kernels.rows.inputs import items_of
from streamnv.kernels.types import Floats, Integers, Records


class Forecasts(NamedTuple):
    first: int  # period
    tails: Floats  # 1 - each quantile's level
    means: Floats  # by series and period
    quantiles: Floats  # by series, period and level


@inline
def _mean(pieces: Records, count: int, unseen: float, scaling: LocationScale) -> float:
    top = float(pieces[count - 1].high)
    seen = expected_sales(pieces, count, scaling, ample_stock(pieces, count, scaling))
    return seen + scaling.open_chance * unseen * unseen_excess(scaling, top) * scaling.scale


@inline
def _quantile(
    pieces: Records, count: int, unseen: float, scaling: LocationScale, tail: float
) -> float:
    if tail >= scaling.open_chance:
        return 0.0
    tail /= scaling.open_chance
    position = curve_quantile(pieces, count, tail)
    if tail < unseen and position >= 0:
        position = in_unseen_tail(scaling, position, unseen, tail)
    return demand_at(scaling, position)


@per_lane
@subroutine
def _write_totals(
    context: Context,
    series: int,
    outlook: Records,
    curve: tuple[Records, int, float],
    paths: Paths,
    into: Forecasts,
) -> None:
    """The quantiles of the demand up to each period, from one item's outlook."""
    table_curve(*curve, as_scaling(outlook[0]), paths)
    row, correlation = (
        context.inputs.series_at[series],
        models.path_correlation(context.model, series),
    )
    for ahead in range(into.means.shape[1]):
        stored = outlook[ahead]
        draw_period(paths, ahead + 1, as_scaling(stored), stored.reserved, correlation)
        for level, tail in enumerate(into.tails):
            into.quantiles[row, ahead, level] = upper_quantile(
                paths, paths.totals[ahead + 1], tail, 24
            )


@kernel
def forecast_demand(
    context: Context, stores: Integers, scratch: Outlook, paths: Paths | None, into: Forecasts
) -> None:
    """Write each series' means and quantiles. With `paths`, the quantiles are of running totals."""
    periods, outlook = into.means.shape[1], scratch.scaling
    for store in stores:
        items = items_of(context.inputs, store)
        for ahead in range(periods):
            look_ahead(context, items, into.first + ahead, outlook, ahead)
        for item in lanes(items.begin, items.end):
            series, solver = items.first + item, fully_partitioned(solver_of(context.solvers, item))
            row = context.inputs.series_at[series]
            count, unseen = item_curve(context, series, solver, as_scaling(outlook[item, 0]))
            for ahead in range(periods):
                scaling, sure = as_scaling(outlook[item, ahead]), outlook[item, ahead].reserved
                mean = _mean(solver.pieces, count, unseen, scaling) if count else 0.0
                into.means[row, ahead] = sure + mean
                for level, tail in enumerate(into.tails):
                    quantile = _quantile(solver.pieces, count, unseen, scaling, tail)
                    into.quantiles[row, ahead, level] = sure + quantile
            if paths is not None:
                _write_totals(
                    context, series, outlook[item], (solver.pieces, count, unseen), paths, into
                )
