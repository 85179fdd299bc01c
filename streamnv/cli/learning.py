"""Files into a fleet, and what the fleet keeps of how they were read."""

import io
from dataclasses import replace

import polars as pl

from streamnv.cli.options import FileOptions
from streamnv.engine import corrections, rebuilding
from streamnv.engine.catalogue import KEYS
from streamnv.engine.core import Engine
from streamnv.feeds.memory import Memory
from streamnv.feeds.sales import Reading, read_totals
from streamnv.messages import InputError, listing, note

LINES, DATE_ORDER = "lines", "date_order"


def read_for(
    fleet: Engine, files: list[str], reading: FileOptions, earlier: pl.DataFrame | None = None
) -> Reading:
    """The files, read as this fleet needs them. It takes over their names and prices."""
    settings, catalogue, names = fleet.settings, fleet.ledger.catalogue, fleet.names
    options = reading.to_read_options(settings.period, settings.features, settings.gaps)
    memory = Memory.from_parts(fleet.feed, is_older=names.pools_variants)
    if names.renamings:
        memory = replace(memory, current=lambda rows: names.current(rows[KEYS], catalogue))
    wants_prices = not fleet.prices.has_defaults
    read = read_totals(
        files, options, earlier, catalogue.keys, settings.optional_features, memory, wants_prices
    )
    fleet.feed |= replace(
        memory.with_options(options), sightings=read.products.sightings
    ).to_parts()
    if read.date_order:
        fleet.feed[DATE_ORDER] = read.date_order.encode()
    corrections.follow_renames(fleet, read.products.renames)
    pools = names.pools_variants and not _names_several(options.item)
    fleet.names = replace(names, from_exports=read.products.other_names(), pools_variants=pools)
    if read.prices is not None:
        _take_prices(fleet, read.prices)
    if files and not (read.has_sold_out or read.has_stock):
        inferred = "Stock-outs are inferred where sales stop at the orders, and other sales"
        note(
            "These files do not say what sold out, as --sold-out, --waste or --stock would. "
            f"{inferred if fleet.infer_stockouts else 'Sales'} are taken as demand."
        )
    return read


def _names_several(item: str | tuple[str, ...] | None) -> bool:
    return isinstance(item, tuple) or "," in (item or "")


def _take_prices(fleet: Engine, shown: pl.DataFrame) -> None:
    """Those that give an item an order which it would not have without them."""
    shown = shown.with_columns(fleet.names.current(shown[KEYS], fleet.ledger.catalogue))
    shown, before = shown.unique(KEYS, keep="first", maintain_order=True), fleet.prices
    keys, period, others = shown[KEYS], fleet.settings.period, fleet.names.other_names()
    without = replace(before, from_sales=None).terms(keys, period, others)[1]
    after = before.with_sales(shown.drop("source").filter(~without))
    if (used := after.terms(keys, period, others)[1] & ~without).any():
        fleet.take_sale_prices(after.from_sales)
        sources = "; ".join(shown["source"].filter(used).unique().sort())
        items = listing(keys["item"].filter(used).unique().sort(), 3)
        note(f"Prices from the sales ({sources}) fill in for {items}.")


def require_some_prices(fleet: Engine) -> None:
    if not fleet.prices.can_order:
        raise InputError("give --price and --cost, or --items with a file of prices")


def require_prices(fleet: Engine, keys: pl.DataFrame) -> None:
    """A sheet without a single order is no result."""
    require_some_prices(fleet)
    fleet.mention_unmatched(keys)
    is_own = keys is fleet.ledger.catalogue.keys
    if keys.height and not (fleet.terms() if is_own else fleet.terms_of(keys))[1].any():
        items = listing(keys["item"].unique().sort(), 3)
        raise InputError(
            f"no item has a price and a lower cost. The sales have {items}. List those names in "
            "--items with a price and a cost, or give --price and --cost"
        )


def learn_tonight(fleet: Engine, files: list[str], reading: FileOptions) -> None:
    """Learn from files, and keep their recent lines: the next export may begin in mid-day."""
    read = read_for(fleet, files, reading, _stored_lines(fleet))
    fleet.restate(read.totals, replace_days=reading.replace_days)
    if read.lines is not None:  # else there were only stock files
        _keep_lines(fleet, read.lines)


def learn_anew(
    fleet: Engine, files: list[str], reading: FileOptions, only: list[str] | None
) -> list[str]:
    """Rebuild the stores of these files, or `only` some of them. Gives their names."""
    memory, lines = Memory.from_parts(fleet.feed), _stored_lines(fleet)
    # How the faulty history named its products must have no say.
    reader = fleet.without_recent_rows()
    reader.feed = Memory(memory.options).to_parts()
    read = read_for(reader, files, reading, pl.DataFrame())
    totals = read.totals
    if only:
        if missing := [store for store in only if store not in totals["store"]]:
            found = listing(totals["store"].unique().sort())
            raise InputError(f"the files have no store {missing[0]!r}. They have {found}")
        totals = totals.filter(pl.col("store").is_in(only))
    stores = rebuilding.rebuild(fleet, totals, signed=True)
    is_rebuilt = pl.col("store").is_in(stores)
    sightings = [memory.sightings.filter(~is_rebuilt), read.products.sightings.filter(is_rebuilt)]
    fleet.feed |= replace(memory, sightings=pl.concat(sightings)).to_parts()
    others = pl.concat([reader.names.from_exports, fleet.names.from_exports])
    fleet.names = replace(fleet.names, from_exports=others.unique(maintain_order=True))
    if (sold := reader.prices.from_sales) is not None:
        fleet.prices = fleet.prices.with_sales(sold.filter(is_rebuilt))
    assert read.lines is not None
    kept = [lines.filter(~is_rebuilt)] if lines.height else []
    _keep_lines(fleet, pl.concat([*kept, read.lines.filter(is_rebuilt)]))
    return stores


def _stored_lines(fleet: Engine) -> pl.DataFrame:
    stored = fleet.feed.get(LINES)
    return _unsettled(fleet, pl.read_parquet(stored)) if stored else pl.DataFrame()


def _keep_lines(fleet: Engine, lines: pl.DataFrame) -> None:
    _unsettled(fleet, lines).write_parquet(buffer := io.BytesIO())
    fleet.feed[LINES] = buffer.getvalue()


def _unsettled(fleet: Engine, lines: pl.DataFrame) -> pl.DataFrame:
    ticks = fleet.ledger.unsettled_ticks().rename({"tick": "period"})
    return lines.join(ticks, on=["store", "period"], how="semi", maintain_order="left")
