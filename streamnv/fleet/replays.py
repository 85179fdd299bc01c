"""What a backtest needs of a fleet: its orders over a history that it has not learned."""

from dataclasses import replace

import polars as pl

from streamnv.engine.core import Engine, PeriodLabel
from streamnv.engine.items.item_table import WORKING
from streamnv.engine.orders.nights import Nights, is_one_period
from streamnv.engine.orders.requests import Replayed, ReplayOptions
from streamnv.engine.rows.frames import Batch
from streamnv.fleet.core import Fleet, engine_of, fleet_of
from streamnv.kernels.types import Flags, Records


def untaught(fleet: Fleet) -> Fleet:
    """A fleet with the same settings, prices, calendar and names, which has learned nothing."""
    return fleet_of(engine_of(fleet).untaught())


def period_number(fleet: Fleet, period: PeriodLabel) -> int:
    return engine_of(fleet).number_of(period)


def terms_for(fleet: Fleet, keys: pl.DataFrame) -> tuple[Records, Flags]:
    """The TERMS of these series, and whether each has a price."""
    engine = engine_of(fleet)
    engine.prices.require()
    engine.mention_unmatched(keys)
    return engine.terms_of(keys)


def needs_a_shop(fleet: Fleet, keys: pl.DataFrame) -> bool:
    """Whether any of these series has a lead time, a schedule, a shelf life or limits."""
    return not is_one_period(engine_of(fleet), keys)


def longest_wait(fleet: Fleet, order_every: int) -> int:
    """The most periods from one delivery to the next, with the calendar's closures."""
    return engine_of(fleet).planned.longest_wait(order_every, fleet.settings.frequency.per_week)


def stockouts_in(fleet: Fleet, batch: Batch) -> Flags:
    """Which rows would be learned as stock-outs, recorded or inferred. The fleet stays as it is."""
    return engine_of(fleet).untaught().replay(batch, ReplayOptions()).sold_out


def in_one_pass(fleet: Fleet, batch: Batch, first: int, closed_loop: bool, marks: bool) -> Replayed:
    """Learn the batch, with an order and its floor for each row from the period `first` on."""
    return _in_the_past(fleet).replay(batch, ReplayOptions(first, closed_loop, True, marks))


def night_by_night(fleet: Fleet, batch: Batch) -> Nights:
    """A replay by night, from empty shelves."""
    return Nights(_in_the_past(fleet), batch)


def _in_the_past(fleet: Fleet) -> Engine:
    """The engine without what its item table says of tonight alone."""
    engine = engine_of(fleet)
    prices = engine.prices.without_stock().without("discontinued", "usual_sales")
    # The simulated shop has one lead time for every night.
    prices, suppliers = prices.without(WORKING), prices.suppliers
    if suppliers is not None and WORKING in suppliers.columns and suppliers[WORKING].count():
        prices = replace(prices, suppliers=suppliers.drop(WORKING))
    if prices is not engine.prices:
        engine.prices = prices
    return engine
