"""A store's demand in any period after its last, under either model. Nothing is learned."""

from typing import NamedTuple

from streamnv.kernels.distribution.histogram import Units
from streamnv.kernels.jit import inline, subroutine
from streamnv.kernels.loops import models
from streamnv.kernels.loops.models import Model
from streamnv.kernels.policy.dormancy import has_stopped
from streamnv.kernels.references import by_reference
from streamnv.kernels.rows.gathering import Members, Workspace, gather_features
from streamnv.kernels.rows.walk import (
    Roster,
    Walk,
    calendar_row,
    horizon_of,
    is_closed,
    rows_of,
)
from streamnv.kernels.types import Flags, Integers, Records


@by_reference
class Outlook(NamedTuple):
    """A store's coming periods from its first one on, by period and item."""

    units: Records
    filled: Flags  # a period's units are worked out when they are first needed
    facts: Records  # PERIOD_FACTS, as far as there are any


@subroutine
def forecast_period(
    model: Model,
    roster: Roster,
    walk: Walk,
    members: Members,
    period: int,
    picked: Integers,
    work: Workspace,
) -> None:
    """Forecast into the workspace, from the features in the picked rows."""
    by_item = roster.by_item[members.store]
    gather_features(walk.rows, picked, walk.plan, members, period, by_item, work.features)
    models.forecast_store(model, members, calendar_row(walk, period), work)


@inline
def units_of(
    model: Model,
    members: Members,
    member: int,
    horizon: int,
    closed: bool,
    stopped: bool,
    work: Workspace,
) -> Units:
    """An item's demand in the period that was just forecast."""
    units = models.forecast_units(model, members, member, work)
    if horizon > 1:
        units = models.widened(model, members, member, work, units, horizon)
    shift, scale, whole, chance, unobserved = units
    no_demand = closed or (stopped and not models.is_returning(model, member, work))
    return Units(shift, scale, whole, 0.0 if no_demand else chance, unobserved)


@subroutine
def look_ahead(
    model: Model,
    roster: Roster,
    walk: Walk,
    members: Members,
    period: int,
    work: Workspace,
    into: Records,
) -> None:
    store = members.store
    begin, end = rows_of(walk, store, walk.begins[store], period)
    forecast_period(model, roster, walk, members, period, walk.sequence[begin:end], work)
    horizon = horizon_of(walk, roster, store, period)
    closed = is_closed(walk, roster, store, period)
    for member in range(members.size):
        stopped = has_stopped(roster.activities[members.first + member], walk.least_idle)
        own, units = into[member], units_of(model, members, member, horizon, closed, stopped, work)
        own.shift, own.scale, own.whole, own.open_chance, own.unobserved = units


@inline
def fill_outlook(
    model: Model,
    roster: Roster,
    walk: Walk,
    members: Members,
    period: int,
    work: Workspace,
    outlook: Outlook,
    row: int,
) -> None:
    if not outlook.filled[row]:
        outlook.filled[row] = True
        look_ahead(model, roster, walk, members, period, work, outlook.units[row])
