"""What the commands that order share: a fleet from the options or a state file, and its sales."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from streamnv import periods
from streamnv.cli.options import FileOptions, ModelOptions, PriceOptions
from streamnv.engine.core import Engine
from streamnv.engine.model import ModelSettings
from streamnv.engine.plan import Planned
from streamnv.engine.prices import Prices
from streamnv.feeds.calendars import read_calendar
from streamnv.feeds.days import UnsureOrderError, parse_day, settle_order
from streamnv.feeds.sales import Reading, read_totals
from streamnv.messages import InputError, note
from streamnv.storage import codec
from streamnv.storage.database import Database, opened

_LINES, _DATE_ORDER = "lines", "date_order"
_DAYS_FROM_TODAY = {"today": 0, "tomorrow": 1}
_SUSPECT_JUMP = timedelta(days=60)


def new_fleet(
    prices: PriceOptions | None, model: ModelOptions, reading: FileOptions | None
) -> Engine:
    """Without `prices`, it can only forecast."""
    settings, infer = ModelSettings(**model.given()), model.infer_stockouts is not False
    prices_given = _prices(prices, reading, {}) if prices else Prices.checked()
    fleet = Engine(settings, prices_given, infer_stockouts=infer)
    _add_calendar(fleet, model, reading)
    return fleet


def _add_calendar(fleet: Engine, model: ModelOptions, reading: FileOptions | None) -> None:
    planned = None
    if model.calendar is not None:
        reading = reading or FileOptions()
        read = partial(
            read_calendar, model.calendar, encoding=reading.encoding, decimal=reading.decimal
        )
        try:
            calendar = read()
        except UnsureOrderError:
            if not (order := reading.date_order or fleet.feed.get(_DATE_ORDER, b"").decode()):
                raise
            calendar = read(date_order=order)
        planned = Planned.checked(calendar, fleet.settings.period)
    fleet.plan(planned, fleet.settings.country or model.country)


def stored_fleet(
    database: Database,
    prices: PriceOptions | None,
    model: ModelOptions,
    reading: FileOptions | None,
) -> Engine:
    """The fleet in a state file, at the prices of this run if any were given."""
    fleet = codec.read(database)
    _add_calendar(fleet, model, reading)
    if name := fleet.settings.conflict(model.given()):
        values = model.given()[name], getattr(fleet.settings, name)
        given, stored = (
            ",".join(value) or "none" if name == "features" else value for value in values
        )
        raise InputError(
            f"--{name} {given} conflicts with {database.name}, which was learned with --{name} "
            f"{stored}. Leave the option out, or start a new state file"
        )
    if prices is not None:
        fleet.prices = _restated_prices(fleet.prices, prices, reading, database.name)
    if model.infer_stockouts is None and not fleet.infer_stockouts:
        note(
            f"This run infers stock-outs, unlike the last one that wrote {database.name}. "
            "Give --no-infer-stockouts each time to keep that off."
        )
    fleet.infer_stockouts = model.infer_stockouts is not False
    return fleet


@contextmanager
def fleet_with_state(
    path: Path, write: bool, prices: PriceOptions | None, model: ModelOptions, reading: FileOptions
) -> Iterator[Engine]:
    """With `write`, it is saved unless the block fails, and no other writer comes between."""
    if write and not path.exists() and path.parent.is_dir():
        fleet = new_fleet(prices, model, reading)
        yield fleet  # only a run that succeeds makes the file
        with opened(path, write) as database:
            if not database.is_empty:
                raise InputError(f"another writer made {path} meanwhile. Run this again")
            codec.write(fleet, database)
        note(f"Started the state file {path}.")
        return
    with opened(path, write) as database:
        if write and database.is_empty:
            note(f"{path} is empty, so learning starts afresh.")
            fleet = new_fleet(prices, model, reading)
        else:
            fleet = stored_fleet(database, prices, model, reading)
        if write:
            yield fleet
            codec.write(fleet, database)
            return
    yield fleet  # a reader lets go of the file first


@contextmanager
def fleet_of_tonight(
    files: list[str],
    state: Path | None,
    places: bool,
    prices: PriceOptions | None,
    model: ModelOptions,
    reading: FileOptions,
) -> Iterator[Engine]:
    """The fleet once it has learned these files. A state that changes is saved at the end."""
    if not files and state is None:
        raise InputError("name a sales file, or a --state that has learned from some")
    inputs = [*files, *reading.stock_files]
    # Only sales can start a state file.
    adds = places or bool(inputs or model.calendar or model.country)
    changes = bool(files) or (adds and state is not None and state.exists())
    with (
        nullcontext(new_fleet(prices, model, reading))
        if state is None
        else fleet_with_state(state, changes, prices, model, reading)
    ) as fleet:
        if inputs and state:
            learn_tonight(fleet, files, reading)
        elif files:
            fleet.restate(read_for(fleet, files, reading).totals)
        if not len(fleet) or (reading.stock_files and fleet.ledger.latest() is None):
            raise InputError(f"there are no sales to {'order' if prices else 'forecast'} from")
        yield fleet


def read_for(
    fleet: Engine, files: list[str], reading: FileOptions, earlier: pl.DataFrame | None = None
) -> Reading:
    """The files, read as this fleet needs them."""
    settings = fleet.settings
    options = reading.to_read_options(settings.period, settings.features, settings.gaps)
    read = read_totals(
        files, options, earlier, fleet.ledger.catalogue.keys, settings.optional_features
    )
    if read.date_order:
        fleet.feed[_DATE_ORDER] = read.date_order.encode()
    if files and not (read.has_sold_out or read.has_stock):
        inferred = "Stock-outs are inferred where sales stop at the orders, and other sales"
        note(
            "These files do not say what sold out, as --sold-out, --waste or --stock would. "
            f"{inferred if fleet.infer_stockouts else 'Sales'} are taken as demand."
        )
    return read


def learn_tonight(fleet: Engine, files: list[str], reading: FileOptions) -> None:
    """Learn from files, and keep their recent lines: the next export may begin in mid-day."""
    stored = fleet.feed.get(_LINES)
    read = read_for(fleet, files, reading, pl.read_parquet(stored) if stored else pl.DataFrame())
    _refuse_mistyped_year(fleet, read.totals)
    fleet.restate(read.totals, replace_days=reading.replace_days)
    if read.lines is None:  # only stock files
        return
    unsettled = fleet.ledger.unsettled_ticks().rename({"tick": "period"})
    kept = read.lines.join(unsettled, on=["store", "period"], how="semi", maintain_order="left")
    kept.write_parquet(buffer := io.BytesIO())
    fleet.feed[_LINES] = buffer.getvalue()


def _refuse_mistyped_year(fleet: Engine, totals: pl.DataFrame) -> None:
    """In a state file, one such row would set the date of every later order."""
    happened = pl.any_horizontal(pl.col("^(sales|waste|on_hand)$").is_not_null())
    latest, days = fleet.ledger.latest(), totals.filter(happened)["period"].cast(pl.Date)
    if latest is None or days.is_empty():
        return
    stored = date.fromisoformat(periods.label(latest, fleet.settings.period)[:10])
    days = pl.concat([pl.Series([stored]), days.filter(days > stored).unique().sort()])
    wild = days.filter((days.diff() > _SUSPECT_JUMP) & (days > date.today() + timedelta(days=1)))
    if len(wild):
        raise InputError(
            f"rows dated {wild[0]} lie in the future, and long after the others. "
            "Correct or remove them"
        )


def _restated_prices(
    stored: Prices, given: PriceOptions, reading: FileOptions | None, state: str
) -> Prices:
    """Prices are replaced together. Each term of supply stays until it is given again."""
    kept = {
        name: value for name, value in stored.given_supply().items() if name not in given.supply()
    }
    if kept:
        options = (
            f"--{name.replace('_', '-')} {value}".removesuffix(".0") for name, value in kept.items()
        )
        note(f"Using {' '.join(options)} from {state}.")
    if given.has_prices or not stored.can_order:
        return _prices(given, reading, kept)
    had_stock = stored.items is not None and stored.items["on_hand"].count() > 0
    without = ", without the stock on hand that was given with them" * had_stock
    note(f"Using the prices in {state}{without}.")
    defaults = stored.defaults | Prices.checked(**given.supply()).supply_defaults()
    return Prices(defaults, stored.items).without_stock()


def _prices(given: PriceOptions, reading: FileOptions | None, supply: dict[str, Any]) -> Prices:
    if given.items is None and (given.price is None or given.cost is None):
        raise InputError("give --price and --cost, or --items with a file of prices")
    figures = {"price": given.price, "cost": given.cost, "salvage": given.salvage or 0.0}
    return Prices.checked(
        given.item_table(reading), pack=given.pack, **figures, **supply | given.supply()
    )


def period_from(text: str | None, fleet: Engine, reading: FileOptions) -> str | None:
    """A date that was typed in the export's own spelling, or in words, as the engine takes it."""
    if text is None:
        return None
    if (days := _DAYS_FROM_TODAY.get(text.strip().lower())) is not None:
        return str(date.today() + timedelta(days))
    order = reading.date_order or fleet.feed.get(_DATE_ORDER, b"").decode()
    spelled = re.fullmatch(r"(.*?)([ T]\d\d?:\d\d(?::\d\d)?)?", text.strip(), re.DOTALL)
    assert spelled
    order = order or settle_order([spelled[1]], repr) or "dmy"
    day = parse_day(spelled[1], order)
    return text if day is None else f"{day}{spelled[2] or ''}"
