"""What the commands that order share: a fleet from the options or a state file, and its sales."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from streamnv import periods
from streamnv.cli.options import FileOptions, ModelOptions, PriceOptions
from streamnv.engine.core import Engine
from streamnv.engine.model import ModelSettings
from streamnv.engine.prices import Prices
from streamnv.feeds.sales import Reading, read_totals
from streamnv.messages import InputError, note
from streamnv.storage import codec
from streamnv.storage.database import Database, opened

_LINES = "lines"
_SUSPECT_JUMP = timedelta(days=60)


def new_fleet(prices: PriceOptions, model: ModelOptions, reading: FileOptions | None) -> Engine:
    settings, infer = ModelSettings(**model.given()), model.infer_stockouts is not False
    return Engine(settings, _prices(prices, reading), infer_stockouts=infer)


def stored_fleet(
    database: Database, prices: PriceOptions, model: ModelOptions, reading: FileOptions | None
) -> Engine:
    """The fleet in a state file, at the prices of this run if any were given."""
    fleet = codec.read(database)
    if name := fleet.settings.conflict(model.given()):
        values = model.given()[name], getattr(fleet.settings, name)
        given, stored = (
            ",".join(value) or "none" if name == "features" else value for value in values
        )
        raise InputError(
            f"--{name} {given} conflicts with {database.name}, which was learned with --{name} "
            f"{stored}. Leave the option out, or start a new state file"
        )
    if prices != PriceOptions():
        fleet.prices = _prices(prices, reading)
    else:
        items, without = fleet.prices.items, ""
        if items is not None and items["on_hand"].count():
            unknown = items.with_columns(on_hand=pl.lit(None, pl.Float64))
            fleet.prices = replace(fleet.prices, items=unknown)
            without = ", without the stock on hand that was given with them"
        note(f"Using the prices in {database.name}{without}.")
    if model.infer_stockouts is None and not fleet.infer_stockouts:
        note(
            f"This run infers stock-outs, unlike the last one that wrote {database.name}. "
            "Give --no-infer-stockouts each time to keep that off."
        )
    fleet.infer_stockouts = model.infer_stockouts is not False
    return fleet


@contextmanager
def fleet_with_state(
    path: Path, write: bool, prices: PriceOptions, model: ModelOptions, reading: FileOptions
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


def read_for(
    fleet: Engine, files: list[str], reading: FileOptions, earlier: pl.DataFrame | None = None
) -> Reading:
    """The files, read as this fleet needs them."""
    settings = fleet.settings
    options = reading.to_read_options(settings.period, settings.features, settings.gaps)
    read = read_totals(files, options, earlier, fleet.ledger.catalogue.keys)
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


def _prices(given: PriceOptions, reading: FileOptions | None) -> Prices:
    if given.items is None and (given.price is None or given.cost is None):
        raise InputError("give --price and --cost, or --items with a file of prices")
    items = given.item_table(reading)
    return Prices.checked(given.price, given.cost, given.salvage or 0.0, given.pack, items)
