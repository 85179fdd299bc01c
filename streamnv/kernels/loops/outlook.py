"""A store's demand in any period after its last, under either model. Nothing is learned."""

from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.policy.dormancy import has_stopped
from streamnv.kernels.rows.gathering import Items, gather_features, gather_sales
from streamnv.kernels.rows.walk import calendar_row, horizon_of, is_closed, runs_of
from streamnv.kernels.types import Flags, Records


class Outlook(NamedTuple):
    """A store's coming periods from its first one on."""

    units: Records  # by item and period
    facts: Records  # PERIOD_FACTS by item and period, as far as there are any
    filled: Flags  # a period's units are worked out when they are first needed


@subroutine
def gather_period(context: Context, items: Items, runs: Records) -> None:
    """Write the workspace's totals."""
    totals = context.work.totals
    gather_sales(context.walk.sales, runs, items, totals)
    for item in lanes(items.begin, items.end):
        totals.listed[item] |= context.roster.seen[items.first + item] > 0


@subroutine
def forecast_period(context: Context, items: Items, period: int, runs: Records) -> None:
    """Forecast into the workspace, from the features in these runs."""
    walk, by_item = context.walk, context.roster.by_item[items.store]
    if len(by_item):
        gather_period(context, items, runs)
        gather_features(walk.sales, runs, walk.plan, items, period, by_item, context.work)
    models.forecast_store(context.model, items, calendar_row(walk, period), context.work)


@inline
def units_of(context: Context, items: Items, item: int, horizon: int, closed: bool) -> Units:
    """An item's demand in the period that was just forecast."""
    model, work = context.model, context.work
    units = models.forecast_units(model, items, item, work)
    if horizon > 1:
        units = models.widened(model, items, item, work, units, horizon)
    shift, scale, whole, chance, unobserved = units
    stopped = has_stopped(context.roster.activities[items.first + item], context.walk.least_idle)
    no_demand = closed or (stopped and not models.is_returning(model, item, work))
    return Units(shift, scale, whole, 0.0 if no_demand else chance, unobserved)


@subroutine
def look_ahead(context: Context, items: Items, period: int, into: Records, column: int) -> None:
    """Write each item's UNITS of this period into a column of its row."""
    walk, roster, store = context.walk, context.roster, items.store
    forecast_period(context, items, period, runs_of(walk.sales, store, period))
    horizon, closed = (
        horizon_of(walk, roster, store, period),
        is_closed(walk, roster, store, period),
    )
    for item in lanes(items.begin, items.end):
        own, units = into[item, column], units_of(context, items, item, horizon, closed)
        own.shift, own.scale, own.whole, own.open_chance, own.unobserved = units


@inline
def fill_outlook(
    context: Context, items: Items, period: int, outlook: Outlook, column: int
) -> None:
    if not outlook.filled[column]:
        outlook.filled[column] = True
        look_ahead(context, items, period, outlook.units, column)
