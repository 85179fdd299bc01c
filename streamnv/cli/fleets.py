"""What the commands that order share: a fleet from the options or a state file, and its sales."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from streamnv.cli.learning import DATE_ORDER, learn_tonight, read_for, require_prices
from streamnv.cli.options import FileOptions, ModelOptions, PriceOptions
from streamnv.engine.core import Engine
from streamnv.engine.model import ModelSettings
from streamnv.engine.plan import Planned
from streamnv.engine.prices import Prices
from streamnv.feeds.calendars import read_calendar
from streamnv.feeds.days import UnsureOrderError, parse_day, settle_order
from streamnv.messages import InputError, note
from streamnv.storage import codec
from streamnv.storage.database import Database, opened

_DAYS_FROM_TODAY = {"today": 0, "tomorrow": 1}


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
            if not (order := reading.date_order or fleet.feed.get(DATE_ORDER, b"").decode()):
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
        fleet.said_unmatched = prices.items is None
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
        if prices:
            require_prices(fleet, fleet.ledger.catalogue.keys)
        yield fleet


@contextmanager
def fleet_to_correct(path: Path) -> Iterator[Engine]:
    """It is saved unless the block fails."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name the --state that streamnv orders keeps")
    with opened(path, write=True) as database:
        yield (fleet := codec.read(database))
        codec.write(fleet, database)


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
        return replace(_prices(given, reading, kept), from_sales=stored.from_sales)
    had_stock = stored.items is not None and stored.items["on_hand"].count() > 0
    without = ", without the stock on hand that was given with them" * had_stock
    note(f"Using the prices in {state}{without}.")
    defaults = stored.defaults | Prices.checked(**given.supply()).supply_defaults()
    return replace(stored, defaults=defaults).without_stock()


def _prices(given: PriceOptions, reading: FileOptions | None, supply: dict[str, Any]) -> Prices:
    figures = {"price": given.price, "cost": given.cost, "salvage": given.salvage or 0.0}
    return Prices.in_part(
        given.item_table(reading), pack=given.pack, **figures, **supply | given.supply()
    )


def period_from(text: str | None, fleet: Engine, reading: FileOptions) -> str | None:
    """A date that was typed in the export's own spelling, or in words, as the engine takes it."""
    if text is None:
        return None
    if (days := _DAYS_FROM_TODAY.get(text.strip().lower())) is not None:
        return str(date.today() + timedelta(days))
    order = reading.date_order or fleet.feed.get(DATE_ORDER, b"").decode()
    spelled = re.fullmatch(r"(.*?)([ T]\d\d?:\d\d(?::\d\d)?)?", text.strip(), re.DOTALL)
    assert spelled
    order = order or settle_order([spelled[1]], repr) or "dmy"
    day = parse_day(spelled[1], order)
    return text if day is None else f"{day}{spelled[2] or ''}"
