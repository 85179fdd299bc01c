"""A store's demand in any period after its last, under either model. Nothing is learned."""

from typing import NamedTuple

from streamnv.kernels.compile import inline, lanes, subroutine
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.forecast.availability import has_stopped
from streamnv.kernels.forecast.opening import horizon_of, is_closed
from streamnv.kernels.loops import models
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.expectations import as_expected, reserved_for
from streamnv.kernels.policy.probing import is_trial_due
from streamnv.kernels.rows.gathering import Items, gather_adjustments, gather_features, gather_sales
from streamnv.kernels.rows.inputs import calendar_row, runs_of
from streamnv.kernels.types import Flags, Records

TRUSTED_IDLES = 6  # `least_idle` times this is "lately": a little over a year
IN_DOUBT = 0.9  # below this chance of any demand, an item that has not sold lately gets trials


class Outlook(NamedTuple):
    """A store's coming periods from its first one on."""

    scaling: Records  # by item and period
    facts: Records  # PERIOD_FACTS by item and period, as far as there are any
    filled: Flags  # by period: its `scaling` is worked out when it is first needed


@subroutine
def gather_period(context: Context, items: Items, runs: Records) -> None:
    """Gather the period's sales by item into the workspace."""
    totals = context.work.totals
    gather_sales(context.inputs.sales, runs, items, totals)
    for item in lanes(items.begin, items.end):
        totals.listed[item] |= context.trading.periods_listed[items.first + item] > 0


@subroutine
def gather_period_features(context: Context, items: Items, period: int, runs: Records) -> None:
    """Gather the features of these runs and of the user's calendar into the workspace."""
    inputs, by_item = context.inputs, context.trading.by_item[items.store]
    if len(by_item):
        gather_period(context, items, runs)
        gather_features(inputs.sales, runs, inputs.plan, items, period, by_item, context.work)


@subroutine
def forecast_period(context: Context, items: Items, period: int, runs: Records) -> None:
    """Forecast into the workspace, from the features in these runs."""
    gather_period_features(context, items, period, runs)
    if context.inputs.plan.adjusts:
        gather_adjustments(context.inputs.plan, items, period, context.work.totals)
    models.forecast_store(context.model, items, calendar_row(context.inputs, period), context.work)


@inline
def _gets_trial(context: Context, items: Items, item: int, pause: int) -> bool:
    """Whether to stock a unit to see if a paused item sells again.

    A store that has lately brought items back by itself gets none, unless this one had no stock.
    """
    trading, series = context.trading, items.first + item
    since_return = trading.last_period[items.store] - trading.last_return[items.store]
    was_stocked = trading.activities[series].pause == trading.activities[series].idle
    if since_return < TRUSTED_IDLES * context.inputs.least_idle and was_stocked:
        return False
    demand = models.usual_demand(context.model, items, item, context.work)
    return is_trial_due(pause, demand, context.terms[series])


@inline
def period_scaling(
    context: Context, items: Items, item: int, horizon: int, closed: bool
) -> LocationScale:
    """The location and scale of an item's demand in the period that was just forecast."""
    model, work = context.model, context.work
    scaling = models.forecast_scaling(model, items, item, work)
    if horizon > 1:
        scaling = models.widened(model, items, item, work, scaling, horizon)
    location, scale, whole, chance, unobserved = scaling
    series = items.first + item
    activity = context.trading.activities[series]
    if has_stopped(activity, context.inputs.least_idle) and not models.is_returning(
        model, item, work
    ):
        chance = 0.0
    if activity.pause and chance < IN_DOUBT:
        unobserved |= _gets_trial(context, items, item, activity.pause + horizon - 1)
    scaling = LocationScale(
        location, scale, whole, 0.0 if closed else chance, unobserved and not closed
    )
    return as_expected(context, items, item, scaling)


@subroutine
def look_ahead(context: Context, items: Items, period: int, into: Records, column: int) -> None:
    """Write each item's LOCATION_SCALE of this period into a column of its row."""
    inputs, trading, store = context.inputs, context.trading, items.store
    forecast_period(context, items, period, runs_of(inputs.sales, store, period))
    horizon, closed = (
        horizon_of(inputs, trading, store, period),
        is_closed(inputs, trading, store, period),
    )
    for item in lanes(items.begin, items.end):
        stored, scaling = into[item, column], period_scaling(context, items, item, horizon, closed)
        stored.location, stored.scale, stored.whole, stored.open_chance, stored.unobserved = scaling
        stored.reserved = reserved_for(context, item)


@inline
def fill_outlook(
    context: Context, items: Items, period: int, outlook: Outlook, column: int
) -> None:
    if not outlook.filled[column]:
        outlook.filled[column] = True
        look_ahead(context, items, period, outlook.scaling, column)
