"""Learning from a till's exports, and what the fleet keeps of how they were read.

`options` are the keywords of `read_sales`.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from streamnv.domain import dates
from streamnv.engine.core import Engine
from streamnv.engine.items import corrections
from streamnv.engine.items.catalogue import KEYS
from streamnv.engine.model import ModelSettings
from streamnv.engine.orders.behind import Behind
from streamnv.engine.state import rebuilding
from streamnv.fleet import record
from streamnv.fleet.core import Fleet, engine_of
from streamnv.fleet.old_days import fit_to_correct
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.lines.prices import usual_prices
from streamnv.readers.options import FORGET, Paths, ReadOptions, as_paths
from streamnv.readers.pipeline import Earlier, read_totals
from streamnv.readers.totals.reading import Reading


class Exports:
    """One run's files, in steps. Between them a command joins its tables to the sales."""

    def __init__(self, engine: Engine, given: Mapping[str, Any]) -> None:
        self._engine, self.options = engine, _with_settings(given, engine.settings)
        ledger, names = engine.ledger, engine.names
        traded = ledger.recent[ledger.recent["traded"]]
        latest = sorted(zip(traded["base_period"].tolist(), traded["store"].tolist(), strict=True))
        stores = ledger.catalogue.store_names.to_list()
        self.memory = memory = Memory.from_parts(
            engine.feed,
            series=ledger.catalogue.keys,
            former_names=[old for step in names.renamings for old in step.new_names],
            latest={stores[store]: period for period, store in latest},
            period=engine.settings.frequency,
            is_older=names.pools_variants,
        )
        if names.renamings:
            memory.current = lambda rows: names.current(rows[KEYS], ledger.catalogue)
        if FORGET in self.options.read_as:
            memory.options, memory.habits = {}, {}

    def read(
        self, files: Paths, earlier: Earlier, with_prices: bool, optional: Collection[str] = ()
    ) -> Reading:
        """Read the files, and take over their names. They may lack the `optional` features."""
        engine, names = self._engine, self._engine.names
        optional = [*engine.settings.optional_features, *optional]
        read = read_totals(files, self.options, self.memory, earlier, optional, with_prices)
        self.remember()
        corrections.follow_renames(engine, read.products.renames)
        pools = names.pools_variants and not _names_several(self.options.item)
        engine.names = replace(
            names, from_exports=read.products.other_names(), pools_variants=pools
        )
        if not len(engine) and read.spacing and read.spacing.unit == engine.settings.period:
            engine.fit_period(read.spacing)
        if files and not (read.has_sold_out or read.has_stock):
            inferred = "Stock-outs are inferred where sales stop at the orders, and other sales"
            note(
                "These files do not say what sold out, as --sold-out, --waste or --stock would. "
                f"{inferred if engine.infer_stockouts else 'Sales'} are taken as demand."
            )
        return read

    def remember(self) -> None:
        self._engine.feed |= self.memory.to_parts()

    def learn(self, read: Reading) -> None:
        engine, today = self._engine, dates.today()
        totals = fit_to_correct(engine, read)
        engine.restate(totals, today, replace_days=True)  # the readers have checked that
        engine.behind = Behind.of(engine.ledger, engine.planned, today)
        engine.unknown_stock = read.unknown_stock if read.unknown_stock.height else None
        if read.reserved is not None:
            engine.reserve(read.reserved)

    def keep(self, read: Reading) -> None:
        """Keep the recent lines: the next export may begin in mid-day."""
        parts = {
            record.LINES: read.lines,
            record.ENTRIES: read.stock.kept,
            record.PRICES: read.prices,
        }
        for name, rows in parts.items():
            if rows is not None:
                record.keep(self._engine, name, rows)

    def take_prices(self, read: Reading) -> None:
        """Take the prices that give an item an order which it would not have without them."""
        if read.prices is None:
            return
        engine, shown = self._engine, usual_prices(read.prices)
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


def learn_tonight(fleet: Fleet, files: Paths, options: Mapping[str, Any]) -> None:
    exports = Exports(engine := engine_of(fleet), options)
    exports.options.check_choices(sales=as_paths(files))
    read = exports.read(files, record.earlier_of(engine), not engine.prices.has_defaults)
    if not len(engine) and read.spacing and engine.settings.period == "day":
        unit = read.spacing.unit
        note(f"The dates lie a {unit} apart. Are they {unit}ly totals? Then give period={unit!r}.")
    exports.take_prices(read)
    exports.learn(read)
    exports.keep(read)


def learn_anew(
    fleet: Fleet, files: Paths, options: Mapping[str, Any], only: list[str] | None
) -> list[str]:
    """Rebuild the stores of these files or of the history, or `only` some. Gives their names."""
    engine = engine_of(fleet)
    if not (files or options.get("stock")):
        return rebuilding.rebuild_from_history(engine, only)
    memory, earlier = Memory.from_parts(engine.feed), record.earlier_of(engine)
    # How the faulty history named its products must have no say.
    reader = engine.without_recent_rows()
    reader.feed = Memory(memory.options, memory.habits).to_parts()
    (exports := Exports(reader, options)).options.check_choices(sales=as_paths(files))
    read = exports.read(files, Earlier(pl.DataFrame()), not engine.prices.has_defaults)
    exports.take_prices(read)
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
    parts = record.LINES, record.ENTRIES, record.PRICES
    for name, old, new in zip(
        parts, earlier, (read.lines, read.stock.kept, read.prices), strict=True
    ):
        kept = [] if old is None else [old.filter(~is_rebuilt)]
        if kept := kept + ([] if new is None else [new.filter(is_rebuilt)]):
            record.keep(engine, name, pl.concat(kept, how="diagonal"))
    return stores


def date_order_of(fleet: Fleet, options: Mapping[str, Any]) -> str | None:
    """The order of day and month that is given, or else that of the last exports."""
    memory = Memory.from_parts(engine_of(fleet).feed)
    said = options, memory.options.get("sales", {}), memory.habits.get("sales", {})
    return next(filter(None, (each.get("date_order") for each in said)), None)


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
