"""A command's options, applied to a new fleet or to a stored one."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from streamnv.domain import supply
from streamnv.domain.periods import Period
from streamnv.domain.settings import HISTORY_DAYS
from streamnv.engine.calendar.planned import Planned
from streamnv.engine.core import WITH_CALENDAR, Engine
from streamnv.engine.items.item_table import TONIGHTS
from streamnv.engine.items.prices import Prices
from streamnv.engine.items.suppliers import supplier_table
from streamnv.engine.model import ModelSettings
from streamnv.fleet.core import Fleet, engine_of, fleet_of
from streamnv.fleet.exports import Exports, date_order_of
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.opening import open_file
from streamnv.readers.columns.vocabulary import ITEMS
from streamnv.readers.options import option_of
from streamnv.readers.pipeline import calendar_of, items_of, suppliers_of
from streamnv.readers.values.days import parse_day, settle_order
from streamnv.storage import codec
from streamnv.storage.database import Database

_DAYS_FROM_TODAY = {"today": 0, "tomorrow": 1}
_KIND_OF = {
    "calendar": "calendar",
    "items": "items",
    "update_items": "items",
    "suppliers": "suppliers",
}


@dataclass(frozen=True)
class RunOptions:
    """A command's options. The mappings hold only what was given, as a state may have the rest."""

    settings: Mapping[str, Any]  # of the model
    prices: Mapping[str, Any] | None  # with the terms and the tables' paths; None for a forecast
    reading: Mapping[str, Any]  # the keywords of `Fleet.update_from`
    calendar: Path | None
    infer_stockouts: bool | None
    budget: float | None = None
    history_days: int | None = None

    @property
    def whole_prices(self) -> dict[str, Any]:
        """The options that replace prices or terms, and do not only change some."""
        return {
            name: value for name, value in (self.prices or {}).items() if name != "update_items"
        }

    @property
    def tables(self) -> dict[str, Path]:
        """The files of items, suppliers and the calendar, by their options."""
        given = {"calendar": self.calendar, **(self.prices or {})}
        return {name: given[name] for name in _KIND_OF if given.get(name) is not None}

    def gives_defaults(self, stored: Prices) -> bool:
        """Whether every item will have a price and a cost, so that the sales need show none."""
        given = self.whole_prices.keys() - {"suppliers", *supply.DEFAULTS}
        return given >= {"price", "cost"} if given else stored.has_defaults


def new_fleet(options: RunOptions) -> Fleet:
    """A fleet with these settings, and as yet no prices or calendar."""
    settings, infer = ModelSettings(**options.settings), options.infer_stockouts is not False
    days = HISTORY_DAYS if options.history_days is None else options.history_days
    return fleet_of(Engine(settings, Prices.in_part(), infer_stockouts=infer, history_days=days))


def stored_fleet(database: Database, options: RunOptions) -> Fleet:
    """The fleet in a state file, as yet at the prices that it was stored with."""
    fleet, given = fleet_of(codec.read(database)), dict(options.settings)
    if options.calendar is not None:  # which may bring features of its own
        given.pop("features", None)
    _check_settings(fleet, given, database.name)
    if options.infer_stockouts is None and not fleet.infer_stockouts:
        note(
            f"This run infers stock-outs, unlike the last one that wrote {database.name}. "
            "Give --no-infer-stockouts each time to keep that off."
        )
    fleet.infer_stockouts = options.infer_stockouts is not False
    if options.history_days is not None:
        fleet.history_days = options.history_days
    return fleet


def _check_settings(fleet: Fleet, given: Mapping[str, Any], state: str) -> None:
    if name := fleet.settings.conflict(given):
        values = given[name], getattr(fleet.settings, name)
        new, stored = (",".join(each) or "none" if name == "features" else each for each in values)
        raise InputError(
            f"--{name} {new} conflicts with {state}, which was learned with --{name} "
            f"{stored}. Leave the option out, or start a new state file"
        )


class Tables:
    """A run's items, suppliers and calendar. They are opened first, and read after the sales."""

    def __init__(self, exports: Exports, options: RunOptions) -> None:
        self._exports, self._options = exports, options
        self._files = {
            name: open_file(_KIND_OF[name], path, exports.options, exports.memory)
            for name, path in options.tables.items()
        }

    def among_calendar(self, features: Sequence[str]) -> list[str]:
        file = self._files.get("calendar")
        return [name for name in features if file and name in file.table.headers]

    def count_periods(self) -> bool:
        """Whether any term of supply is given that depends on the length of a period."""
        terms = {*supply.DURATIONS, "delivery_days", "holding_cost"}
        words = headers.words(*(rank for term in terms for rank in ITEMS[term]))
        in_tables = any(words.intersection(file.table.folded) for file in self._files.values())
        given = self._options.whole_prices
        return in_tables or any(given.get(term, math.inf) != math.inf for term in terms)

    def apply(self, fleet: Fleet, state: str | None) -> None:
        """Give the fleet this run's calendar, prices and terms. `state` names its file, if any."""
        engine, options, memory = engine_of(fleet), self._options, self._exports.memory
        engine.budget, memory.period = engine.budget_or(options.budget), fleet.settings.frequency
        planned, features = None, fleet.settings.all_features
        if file := self._files.get("calendar"):
            planned = Planned.checked(calendar_of(file, memory, features), memory.period, features)
        touched = engine.plan(planned, fleet.settings.country or options.settings.get("country"))
        if state is not None:
            _check_settings(fleet, options.settings, state)
        if options.prices is not None:
            self._set_prices(fleet, state)
        engine.relearn(touched, WITH_CALENDAR)
        if self._files:
            self._exports.remember()

    def _set_prices(self, fleet: Fleet, state: str | None) -> None:
        engine, memory, given = engine_of(fleet), self._exports.memory, self._options.whole_prices
        had_prices, period = engine.terms()[1], fleet.settings.frequency
        if file := self._files.get("items"):
            given["items"] = items_of(file, memory)
        if file := self._files.get("suppliers"):
            items = given.get("items", engine.prices.items)
            named = items["supplier"] if items is not None and "supplier" in items.columns else []
            known = pl.Series(named, dtype=pl.String).drop_nulls().unique()
            given["suppliers"] = suppliers_of(file, memory, known)
        if state is None:
            engine.prices = Prices.in_part(period=period, **given)
        else:
            engine.prices = _restated_prices(engine.prices, given, period, state)
            engine.said_unmatched = {"items", "suppliers"}.isdisjoint(given)
        if file := self._files.get("update_items"):
            fleet.update_items(items_of(file, memory))
        if "items" in given and (lost := had_prices & ~engine.terms()[1]).any():
            items = engine.ledger.catalogue.keys["item"].filter(lost).unique(maintain_order=True)
            note(
                f"--items replaces the whole table in {state}, so the prices and terms of "
                f"{listing(items, 3)} are gone. To change only some rows, give --update-items."
            )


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
            "--items with a price and a cost, name its columns as in --read-as items:cost=COLUMN, "
            "or give --price and --cost"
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


def _restated_prices(stored: Prices, given: dict[str, Any], period: Period, state: str) -> Prices:
    """The prices for this run. They are replaced together, but each term of supply stays."""
    given, suppliers = dict(given), stored.suppliers
    if "suppliers" in given:
        suppliers = supplier_table(given.pop("suppliers"), period)
    elif suppliers is not None:
        note(f"Using the suppliers' terms in {state}.")
    kept = {name: value for name, value in stored.given_supply().items() if name not in given}
    if kept:
        shown = (f"{option_of(name)} {value}".removesuffix(".0") for name, value in kept.items())
        note(f"Using {' '.join(shown)} from {state}.")
    if any(name not in supply.DEFAULTS for name in given) or not stored.can_order:
        prices = Prices.in_part(period=period, **kept, **given)
        return replace(prices, from_sales=stored.from_sales, suppliers=suppliers)
    without = ", without the stock on hand that was given with them" * stored.lists(*TONIGHTS)
    note(f"Using the prices in {state}{without}.")
    defaults = stored.defaults | Prices.checked(**given).supply_defaults()
    return replace(stored, defaults=defaults, suppliers=suppliers).without_stock()
