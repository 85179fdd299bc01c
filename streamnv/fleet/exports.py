"""Learning from a till's exports, and what the fleet keeps of how they were read.

`options` are the keywords of `read_sales`.
"""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from streamnv.domain import dates
from streamnv.engine.core import Engine
from streamnv.engine.items import corrections
from streamnv.engine.items.catalogue import KEYS
from streamnv.engine.model import ModelSettings
from streamnv.engine.state import rebuilding
from streamnv.fleet.core import Fleet, engine_of
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.options import Paths, ReadOptions
from streamnv.readers.pipeline import read_totals
from streamnv.readers.totals.reading import Reading

_LINES, _ENTRIES, _DATE_ORDER = "lines", "entries", "date_order"
_LONGEST_ORDER = 180  # days for which an order's receipts are kept, to tell them from its total


def learn_tonight(fleet: Fleet, files: Paths, options: Mapping[str, Any]) -> None:
    """Learn from files, and keep their recent lines: the next export may begin in mid-day."""
    engine = engine_of(fleet)
    read = _read(engine, files, options, _stored_lines(engine), _stored_entries(engine))
    engine.restate(read.totals, dates.today(), replace_days=options.get("replace_days", False))
    _reserve(engine, read)
    if read.lines is not None:  # else there were only stock files
        _keep(engine, _LINES, read.lines)
    if read.stock.kept is not None:
        _keep(engine, _ENTRIES, read.stock.kept)


def learn_once(fleet: Fleet, files: Paths, options: Mapping[str, Any]) -> pl.DataFrame:
    """Learn from files that no later export will follow, so keep no lines. Gives their totals."""
    engine = engine_of(fleet)
    read = _read(engine, files, options)
    engine.restate(read.totals, dates.today())
    _reserve(engine, read)
    return read.totals


def read_for(fleet: Fleet, files: Paths, options: Mapping[str, Any]) -> pl.DataFrame:
    """The files' net totals. The fleet takes over their names and prices, but learns no sales."""
    return _read(engine_of(fleet), files, options).totals


def learn_anew(
    fleet: Fleet, files: Paths, options: Mapping[str, Any], only: list[str] | None
) -> list[str]:
    """Rebuild the stores of these files, or `only` some of them. Gives their names."""
    engine = engine_of(fleet)
    memory, lines = Memory.from_parts(engine.feed), _stored_lines(engine)
    # How the faulty history named its products must have no say.
    reader = engine.without_recent_rows()
    reader.feed = Memory(memory.options).to_parts()
    read = _read(reader, files, options, pl.DataFrame())
    totals = read.totals
    if only:
        if missing := [store for store in only if store not in totals["store"]]:
            found = listing(totals["store"].unique().sort())
            raise InputError(f"the files have no store {missing[0]!r}. They have {found}")
        totals = totals.filter(pl.col("store").is_in(only))
    stores = rebuilding.rebuild(engine, totals, dates.today(), signed=True)
    is_rebuilt = pl.col("store").is_in(stores)
    sightings = [memory.sightings.filter(~is_rebuilt), read.products.sightings.filter(is_rebuilt)]
    engine.feed |= replace(memory, sightings=pl.concat(sightings)).to_parts()
    others = pl.concat([reader.names.from_exports, engine.names.from_exports])
    engine.names = replace(engine.names, from_exports=others.unique(maintain_order=True))
    if (sold := reader.prices.from_sales) is not None:
        engine.prices = engine.prices.with_sales(sold.filter(is_rebuilt))
    assert read.lines is not None
    for name, old, new in (
        (_LINES, lines, read.lines),
        (_ENTRIES, _stored_entries(engine), read.stock.kept),
    ):
        kept = [old.filter(~is_rebuilt)] if old is not None and old.height else []
        if kept := kept + ([] if new is None else [new.filter(is_rebuilt)]):
            _keep(engine, name, pl.concat(kept, how="diagonal"))
        else:
            engine.feed.pop(name, None)
    return stores


def date_order_of(fleet: Fleet, options: Mapping[str, Any]) -> str:
    """The order of day and month that is given, or else that of the last exports, or ""."""
    return options.get("date_order") or engine_of(fleet).feed.get(_DATE_ORDER, b"").decode()


def _read(
    engine: Engine,
    files: Paths,
    given: Mapping[str, Any],
    earlier: pl.DataFrame | None = None,
    entries: pl.DataFrame | None = None,
) -> Reading:
    settings, catalogue, names = engine.settings, engine.ledger.catalogue, engine.names
    options = _with_settings(given, settings)
    memory = Memory.from_parts(engine.feed, is_older=names.pools_variants)
    if names.renamings:
        memory = replace(memory, current=lambda rows: names.current(rows[KEYS], catalogue))
    wants_prices = not engine.prices.has_defaults
    read = read_totals(
        files,
        options,
        earlier,
        catalogue.keys,
        settings.optional_features,
        memory,
        wants_prices,
        entries,
    )
    memory = replace(memory.with_options(options), sightings=read.products.sightings)
    engine.feed |= memory.to_parts()
    if read.date_order:
        engine.feed[_DATE_ORDER] = read.date_order.encode()
    corrections.follow_renames(engine, read.products.renames)
    pools = names.pools_variants and not _names_several(options.item)
    engine.names = replace(names, from_exports=read.products.other_names(), pools_variants=pools)
    if read.prices is not None:
        _take_prices(engine, read.prices)
    if files and not (read.has_sold_out or read.has_stock):
        inferred = "Stock-outs are inferred where sales stop at the orders, and other sales"
        note(
            "These files do not say what sold out, as --sold-out, --waste or --stock would. "
            f"{inferred if engine.infer_stockouts else 'Sales'} are taken as demand."
        )
    return read


def _reserve(engine: Engine, read: Reading) -> None:
    if read.reserved is not None:
        engine.reserve(read.reserved)


def _with_settings(given: Mapping[str, Any], settings: ModelSettings) -> ReadOptions:
    """The reading options with the fleet's period, features and gaps, which none may contradict."""
    fixed = {name: getattr(settings, name) for name in ("period", "features", "gaps")}
    options = ReadOptions(**fixed | dict(given))
    if name := settings.conflict({name: getattr(options, name) for name in fixed}):
        raise InputError(
            f"{name}={given[name]!r} conflicts with this fleet, which learns with "
            f"{name}={fixed[name]!r}. Leave the option out, or start a new fleet"
        )
    return replace(options, **fixed)


def _names_several(item: str | tuple[str, ...] | None) -> bool:
    return isinstance(item, tuple) or "," in (item or "")


def _take_prices(engine: Engine, shown: pl.DataFrame) -> None:
    """Take the prices that give an item an order which it would not have without them."""
    shown = shown.with_columns(engine.names.current(shown[KEYS], engine.ledger.catalogue))
    shown, before = shown.unique(KEYS, keep="first", maintain_order=True), engine.prices
    keys, period, others = shown[KEYS], engine.settings.frequency, engine.names.other_names()
    without = replace(before, from_sales=None).terms(keys, period, others)[1]
    after = before.with_sales(shown.drop("source").filter(~without))
    if (used := after.terms(keys, period, others)[1] & ~without).any():
        engine.take_sale_prices(after.from_sales)
        sources = "; ".join(shown["source"].filter(used).unique().sort())
        items = listing(keys["item"].filter(used).unique().sort(), 3)
        note(f"Prices from the sales ({sources}) fill in for {items}.")


def _stored_lines(engine: Engine) -> pl.DataFrame:
    stored = engine.feed.get(_LINES)
    return _unsettled(engine, pl.read_parquet(stored)) if stored else pl.DataFrame()


def _stored_entries(engine: Engine) -> pl.DataFrame | None:
    stored = engine.feed.get(_ENTRIES)
    return _unsettled(engine, pl.read_parquet(stored)) if stored else None


def _keep(engine: Engine, name: str, rows: pl.DataFrame) -> None:
    _unsettled(engine, rows).write_parquet(buffer := io.BytesIO())
    engine.feed[name] = buffer.getvalue()


def _unsettled(engine: Engine, rows: pl.DataFrame) -> pl.DataFrame:
    """The lines or entries that can still be restated, and the receipts of recent orders."""
    starts = (
        engine.ledger.unsettled_base_periods().group_by("store").agg(start=pl.min("base_period"))
    )
    start = pl.col("start")
    if "so_far" in rows.columns:
        longer = _LONGEST_ORDER * engine.settings.frequency.per_day
        start = pl.when("so_far").then(start - longer).otherwise(start)
    rows = rows.join(starts, on="store", maintain_order="left")
    return rows.filter(pl.col("period") >= start).drop("start")
