"""What a live feed needs of a fleet: its stores close their periods one by one."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np
import polars as pl

from streamnv.domain import dates
from streamnv.domain.returns import days_of_sale
from streamnv.engine.orders import answers, status
from streamnv.engine.rows.stock_columns import KIND_OF
from streamnv.fleet import record
from streamnv.fleet.core import Fleet, engine_of
from streamnv.kernels.stock.facts import ORDER
from streamnv.messages import InputError, note
from streamnv.readers.columns.memory import Memory
from streamnv.readers.totals.preorders import without_begun_days
from streamnv.storage.database import Database
from streamnv.storage.increments import Saver

ItemMinutes = dict[str, dict[int, float]]  # net sales by item and minute
_OF_A_DAY = ("delivered", "waste", "on_hand", "moved")


def check_fit_for_events(fleet: Fleet) -> None:
    """Refuse a fleet that needs what events lack: features, or numbered periods."""
    settings = fleet.settings
    if features := [name for name in settings.features if name not in settings.calendar_features]:
        raise InputError(
            f"the state was learned with --features {','.join(features)}, which events cannot "
            "give. Give them with --calendar, use streamnv orders, or start a new state file"
        )
    if engine_of(fleet).ledger.numbered:
        raise InputError("the state has numbered periods, not dates. Start a new state file")


def leave_out_stock(fleet: Fleet, items_file: Path | None) -> None:
    """Drop the item table's stock. It holds for one period, but would come off every order."""
    engine = engine_of(fleet)
    if (items := engine.prices.items) is None:
        return
    if items["on_hand"].sum():
        note(
            f"Left out the stock on hand in {items_file}, which holds for one period only. "
            'Send counts as events, with "type": "count".'
        )
    if items["on_order"].sum():
        note(
            f"Left out what is on order in {items_file}, which holds for one period only. "
            'Send it as events, with "type": "order" or "on_order".'
        )
    engine.prices = engine.prices.without_stock()


def learn_closed(fleet: Fleet, totals: pl.DataFrame) -> None:
    """Learn net totals, which replace all of a store's day that they overlap."""
    engine_of(fleet).restate(totals, dates.today())


def keep_minutes(fleet: Fleet, store: str, base_period: int, sales: ItemMinutes) -> None:
    """Add a closed period's sales to the record of lines, so that a file can complete them."""
    engine_of(fleet).feed[f"{record.MINUTES}{base_period}/{store}"] = msgspec.json.encode(sales)


def drop_settled_minutes(fleet: Fleet) -> None:
    engine = engine_of(fleet)
    recent = engine.ledger.unsettled_base_periods().rows()
    kept = {f"{record.MINUTES}{base_period}/{store}" for store, base_period in recent}
    for name in [name for name in engine.feed if name.startswith(record.MINUTES)]:
        if name not in kept:
            del engine.feed[name]


def with_late_returns(
    fleet: Fleet, rows: pl.DataFrame, store: str, closing: Sequence[ItemMinutes]
) -> pl.DataFrame:
    """The rows of closing days, with a store's large returns taken off the days of their sales."""
    engine = engine_of(fleet)
    new = pl.concat(record.minute_lines(store, sales, 1) for sales in closing)
    old = record.recent_lines(engine, [store]).filter(pl.col("figure").is_null())
    lines = pl.concat([new, old.select(new.columns)])
    lines = lines.with_columns(counted=days_of_sale(lines))
    moved = lines.head(new.height).filter(pl.col("counted").ne_missing(pl.col("day")))
    if moved.is_empty():
        return rows
    key, date = ["period", "store", "item"], pl.col("period").cast(pl.Date)
    earlier = (
        lines.tail(-new.height).join(moved, on="counted", how="semi").with_columns(period="counted")
    )
    back = moved.with_columns(period="counted").drop_nulls("period")
    changes = pl.concat([earlier, back, moved.with_columns(-pl.col("sales"))])
    sales = rows.drop_nulls("sales").select(*key, "sales", "sold_out")
    sales = pl.concat([sales, changes.with_columns(date).select(sales.columns)])
    totals = sales.group_by(key).agg(pl.sum("sales").round(9), pl.any("sold_out"))
    return pl.concat([totals, rows.filter(pl.col("sales").is_null())], how="diagonal")


def begun_stores(fleet: Fleet, unlearned: dict[str, list[ItemMinutes]]) -> set[str]:
    """The stores whose last day has barely begun, by the rule for files."""
    engine = engine_of(fleet)
    days = [record.minute_lines(store, day, 1) for store, each in unlearned.items() for day in each]
    if not days or engine.settings.frequency.per_day > 1:
        return set()
    lines, others = pl.concat(days), record.recent_lines(engine, unlearned)
    if lines.is_empty():
        return set()
    whole = without_begun_days(lines, others.filter(pl.col("figure").is_null()), {})
    return set(lines.join(whole, on=["store", "day"], how="anti")["store"])


def usual_sales(fleet: Fleet, store: str, item: str) -> list[float]:
    """The recent totals of an item in a store, or else of all."""
    ledger = engine_of(fleet).ledger
    keys, rows = ledger.catalogue.keys, ledger.rows
    own = ((keys["store"] == store) & (keys["item"] == item)).to_numpy()[rows.series]
    sold = np.abs(rows.sales[own if own.any() else slice(None)])
    return sold[sold > 0].tolist()


def with_due_dates(fleet: Fleet, orders: pl.DataFrame) -> pl.DataFrame:
    """Fill in a null `period` from the stored order of that reference, if there is one."""
    if not orders["period"].has_nulls():
        return orders
    ledger, keys = engine_of(fleet).ledger, ["store", "item", "reference"]
    facts = ledger.facts[(ledger.facts["kind"] == ORDER) & (ledger.facts["reference"] != 0)]
    texts = [ledger.references.get(number) for number in facts["reference"].tolist()]
    known = ledger.catalogue.keys[facts["series"]].with_columns(
        reference=pl.Series(texts, dtype=pl.String),
        due=fleet.settings.frequency.base.starts(facts["base_period"].copy()),
    )
    orders = orders.join(known, keys, "left", maintain_order="left")
    is_dated = pl.col("period").is_not_null()
    orders = orders.filter(~is_dated | pl.struct(*keys, "period").is_first_distinct())
    return orders.with_columns(pl.col("period").fill_null(pl.col("due"))).drop("due")


def list_guessed_items(fleet: Fleet) -> None:
    engine_of(fleet).list_guessed_items()


def known_stores(fleet: Fleet, names: Sequence[str]) -> list[str]:
    """Those of these stores that the fleet has, in its order. A retired one is not among them."""
    known = engine_of(fleet).ledger.catalogue.store_names
    return known.filter(known.is_in(names)).to_list()


def store_orders(fleet: Fleet, names: Sequence[str], send_now: bool = False) -> pl.DataFrame:
    """The sheet of these stores, for the period after their latest."""
    return answers.store_orders(engine_of(fleet), names, send_now)


def store_alerts(fleet: Fleet, names: Sequence[str]) -> pl.DataFrame:
    return status.alerts(engine_of(fleet), names)


def may_raise_alerts(fleet: Fleet, names: Sequence[str]) -> set[str]:
    """Those of these stores that have stock, or whose latest sales follow a gap.

    No other can have a new alert, and this is far cheaper than asking.
    """
    engine = engine_of(fleet)
    ledger, stores = engine.ledger, engine.ledger.catalogue.stores_named(names)
    if engine.prices.carries_stock:
        return set(names)
    runs, may = ledger.recent, np.ones(ledger.catalogue.stores, bool)
    is_previous = runs["traded"] & (runs["period"] == ledger.last_traded[runs["store"]] - 1)
    may[runs["store"][is_previous]] = False
    may[ledger.recent_stock["store"]] = True
    may[ledger.catalogue.store_of[ledger.backlog["series"]]] = True
    return {ledger.catalogue.store_names[store] for store in stores[may[stores]].tolist()}


def recent_base_periods(fleet: Fleet) -> Iterator[tuple[str, list[int]]]:
    """Each store, with the base periods that it can still restate."""
    by_store = (
        engine_of(fleet).ledger.unsettled_base_periods().group_by("store", maintain_order=True)
    )
    return by_store.agg("base_period").iter_rows()


def without_known_facts(fleet: Fleet, rows: pl.DataFrame) -> pl.DataFrame:
    """Blank the stock figures of these rows that the fleet has already."""
    if not (fields := [name for name in _OF_A_DAY if name in rows.columns]):
        return rows
    ledger, base = engine_of(fleet).ledger, fleet.settings.frequency.base
    known = ledger.catalogue.keys[ledger.facts["series"]].with_columns(
        period=base.start(pl.lit(pl.Series(ledger.facts["base_period"].copy()))),
        **{f"has_{field}": pl.Series(ledger.facts["kind"] == KIND_OF[field]) for field in fields},
    )
    known = known.group_by("period", "store", "item").max()
    joined = rows.join(known, ["period", "store", "item"], "left", maintain_order="left")
    new = (pl.when(pl.col(f"has_{field}").ne_missing(True)).then(field) for field in fields)
    return joined.with_columns(new).select(rows.columns)


def feed_parts(fleet: Fleet) -> dict[str, bytes]:
    """The named parts that are saved with the fleet. A feed may add to them."""
    return engine_of(fleet).feed


def shared_days(fleet: Fleet, timezone: str | None, day_starts: str | None) -> list[str | None]:
    """The options that cut the days: as given, which files then follow too, or else the files'."""
    memory = Memory.from_parts(engine_of(fleet).feed)
    options = memory.options.setdefault("sales", {})
    given = {"timezone": timezone, "day_starts": day_starts}
    if any(given.values()):
        options |= {name: value for name, value in given.items() if value}
        engine_of(fleet).feed |= memory.to_parts()
    return [options.get(name) for name in given]


def saver_of(fleet: Fleet, database: Database) -> Saver:
    return Saver(engine_of(fleet), database)
