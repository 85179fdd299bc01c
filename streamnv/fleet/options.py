"""A command's options, applied to a new fleet or to a stored one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from streamnv.domain import supply
from streamnv.engine.calendar.planned import Planned
from streamnv.engine.core import Engine
from streamnv.engine.items.item_table import TONIGHTS
from streamnv.engine.items.prices import Prices
from streamnv.engine.items.suppliers import supplier_table
from streamnv.engine.model import ModelSettings
from streamnv.fleet.core import Fleet, engine_of, fleet_of
from streamnv.fleet.exports import date_order_of
from streamnv.messages import InputError, listing, note
from streamnv.readers.calendars import calendar_of
from streamnv.readers.items import read_items
from streamnv.readers.options import option_of
from streamnv.readers.suppliers import read_suppliers
from streamnv.readers.values.days import UnsureOrderError, parse_day, settle_order
from streamnv.storage import codec
from streamnv.storage.database import Database

_DAYS_FROM_TODAY = {"today": 0, "tomorrow": 1}


@dataclass(frozen=True)
class RunOptions:
    """A command's options. The mappings hold only what was given, as a state may have the rest."""

    settings: Mapping[str, Any]  # of the model
    prices: Mapping[str, Any] | None  # with the terms and the tables' paths; None for a forecast
    reading: Mapping[str, Any]  # the keywords of `Fleet.update_from`
    calendar: Path | None
    infer_stockouts: bool | None
    budget: float | None = None

    @property
    def whole_prices(self) -> dict[str, Any]:
        """The options that replace prices or terms, and do not only change some."""
        return {
            name: value for name, value in (self.prices or {}).items() if name != "update_items"
        }

    @property
    def text_format(self) -> dict[str, Any]:
        """The sales' encoding and decimal mark, which hold for the items and the calendar too."""
        return {name: self.reading.get(name) for name in ("encoding", "decimal")}


def new_fleet(options: RunOptions) -> Fleet:
    settings, infer = ModelSettings(**options.settings), options.infer_stockouts is not False
    fleet = fleet_of(Engine(settings, _prices(options, {}), infer_stockouts=infer))
    engine_of(fleet).budget = engine_of(fleet).budget_or(options.budget)
    _add_calendar(fleet, options)
    _update_items(fleet, options)
    return fleet


def stored_fleet(database: Database, options: RunOptions) -> Fleet:
    """The fleet in a state file, at the prices of this run if any were given."""
    fleet = fleet_of(engine := codec.read(database))
    engine.budget = engine.budget_or(options.budget)
    _add_calendar(fleet, options)
    if name := fleet.settings.conflict(options.settings):
        values = options.settings[name], getattr(fleet.settings, name)
        given, stored = (
            ",".join(value) or "none" if name == "features" else value for value in values
        )
        raise InputError(
            f"--{name} {given} conflicts with {database.name}, which was learned with --{name} "
            f"{stored}. Leave the option out, or start a new state file"
        )
    if options.prices is not None:
        had_prices = engine.terms()[1] if "items" in options.prices else None
        engine.prices = _restated_prices(engine.prices, options, database.name)
        engine.said_unmatched = {"items", "suppliers"}.isdisjoint(options.prices)
        _update_items(fleet, options)
        if had_prices is not None and (lost := had_prices & ~engine.terms()[1]).any():
            items = engine.ledger.catalogue.keys["item"].filter(lost).unique(maintain_order=True)
            note(
                f"--items replaces the whole table in {database.name}, so the prices and terms of "
                f"{listing(items, 3)} are gone. To change only some rows, give --update-items."
            )
    if options.infer_stockouts is None and not fleet.infer_stockouts:
        note(
            f"This run infers stock-outs, unlike the last one that wrote {database.name}. "
            "Give --no-infer-stockouts each time to keep that off."
        )
    fleet.infer_stockouts = options.infer_stockouts is not False
    return fleet


def require_some_prices(fleet: Fleet) -> None:
    if not engine_of(fleet).prices.can_order:
        raise InputError("give --price and --cost, or --items with a file of prices")


def require_prices(fleet: Fleet, keys: pl.DataFrame | None = None) -> None:
    """Refuse to go on if no series has a price. `keys` are by default the fleet's series."""
    require_some_prices(fleet)
    engine = engine_of(fleet)
    _, priced = engine.terms() if keys is None else engine.terms_of(keys)
    keys = engine.ledger.catalogue.keys if keys is None else keys
    engine.mention_unmatched(keys)
    if keys.height and not priced.any():
        items = listing(keys["item"].unique().sort(), 3)
        raise InputError(
            f"no item has a price and a lower cost. The sales have {items}. List those names in "
            "--items with a price and a cost, or give --price and --cost"
        )


def period_from(text: str | None, fleet: Fleet, options: RunOptions) -> str | None:
    """A date that was typed in the export's own spelling, or in words, as ISO text."""
    if text is None:
        return None
    if (days := _DAYS_FROM_TODAY.get(text.strip().lower())) is not None:
        return str(date.today() + timedelta(days))
    spelled = re.fullmatch(r"(.*?)([ T]\d\d?:\d\d(?::\d\d)?)?", text.strip(), re.DOTALL)
    assert spelled
    order = date_order_of(fleet, options.reading) or settle_order([spelled[1]], repr) or "dmy"
    day = parse_day(spelled[1], order)
    return text if day is None else f"{day}{spelled[2] or ''}"


def _add_calendar(fleet: Fleet, options: RunOptions) -> None:
    planned = None
    if options.calendar is not None:
        read = partial(calendar_of, options.calendar, fleet.settings.all_features)
        try:
            calendar = read(**options.text_format)
        except UnsureOrderError:
            if not (order := date_order_of(fleet, options.reading)):
                raise
            calendar = read(**options.text_format, date_order=order)
        planned = Planned.checked(calendar, fleet.settings.frequency, fleet.settings.all_features)
    engine_of(fleet).plan(planned, fleet.settings.country or options.settings.get("country"))


def _update_items(fleet: Fleet, options: RunOptions) -> None:
    if (path := (options.prices or {}).get("update_items")) is not None:
        fleet.update_items(read_items(path, **options.text_format))


def _restated_prices(stored: Prices, options: RunOptions, state: str) -> Prices:
    """The prices for this run. They are replaced together, but each term of supply stays."""
    given, suppliers = options.whole_prices, stored.suppliers
    if given.pop("suppliers", None) is None and suppliers is not None:
        note(f"Using the suppliers' terms in {state}.")
    kept = {name: value for name, value in stored.given_supply().items() if name not in given}
    if kept:
        shown = (f"{option_of(name)} {value}".removesuffix(".0") for name, value in kept.items())
        note(f"Using {' '.join(shown)} from {state}.")
    has_prices = any(name not in supply.DEFAULTS for name in given)
    if has_prices or not stored.can_order:
        prices = _prices(options, kept)
        suppliers = suppliers if prices.suppliers is None else prices.suppliers
        return replace(prices, from_sales=stored.from_sales, suppliers=suppliers)
    without = ", without the stock on hand that was given with them" * stored.lists(*TONIGHTS)
    note(f"Using the prices in {state}{without}.")
    defaults = stored.defaults | Prices.checked(**given).supply_defaults()
    if path := options.whole_prices.get("suppliers"):
        suppliers = supplier_table(read_suppliers(path, **options.text_format))
    return replace(stored, defaults=defaults, suppliers=suppliers).without_stock()


def _prices(options: RunOptions, kept_terms: Mapping[str, Any]) -> Prices:
    given = {**kept_terms, **options.whole_prices}
    for name, read in (("items", read_items), ("suppliers", read_suppliers)):
        if name in given:
            given[name] = read(given[name], **options.text_format)
    return Prices.in_part(**given)
