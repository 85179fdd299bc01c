"""Changing some cells of the item table, and finding the items that only it has so far."""

from dataclasses import replace
from typing import Any

import polars as pl

from streamnv.domain.periods import Period
from streamnv.engine.items.catalogue import KEYS, Catalogue
from streamnv.engine.items.item_table import FIELDS, WORKING, item_table
from streamnv.engine.items.matching import listed_as, mention_unmatched
from streamnv.engine.items.names import NameHistory
from streamnv.engine.items.prices import Prices
from streamnv.messages import listing, note

_ALL_STORES = ""  # in joins, in place of a null store


def with_updates(
    prices: Prices, cells: Any, catalogue: Catalogue, names: NameHistory, period: Period
) -> Prices:
    """The prices with the cells of this frame that are not null."""
    given = item_table(cells, period)
    if prices.lists(WORKING):  # a new lead time ends one in working days
        given = given.with_columns(pl.col(WORKING).fill_null(0 * pl.col("lead_time")))
    if catalogue.stores:
        mention_unmatched(
            given.filter(pl.col("usual_sales").is_null()), catalogue.keys, names.other_names()
        )
    table = given
    if prices.items is not None:
        table = _updated(prices.items, _as_listed(given, prices.items, names))
    lists_all = prices.lists_all and prices.items is not None
    checked = Prices.in_part(table, prices.suppliers, **prices.defaults)
    return replace(checked, from_sales=prices.from_sales, lists_all=lists_all)


def _as_listed(given: pl.DataFrame, table: pl.DataFrame, names: NameHistory) -> pl.DataFrame:
    """The given rows under the names that the table has for their items."""
    others = [names.other_names()]
    if "aliases" in given.columns:
        others.append(given.select("item", name="aliases").explode("name").drop_nulls())
    found = listed_as(table, given["item"], pl.concat(others)).drop_nulls("exact")
    return given.with_columns(pl.col("item").replace(found["item"], found["exact"]))


def _updated(table: pl.DataFrame, given: pl.DataFrame) -> pl.DataFrame:
    """A row without a store changes the item's such row, or if it has none, those of its stores."""
    table, given = (
        each.with_columns(pl.col("store").fill_null(_ALL_STORES)) for each in (table, given)
    )
    fields = [name for name in FIELDS if given[name].count()]
    general = given.filter(store=_ALL_STORES).select("item", *fields)
    has_one = general["item"].is_in(table.filter(store=_ALL_STORES)["item"].implode())
    own = table.filter(pl.col("store") != _ALL_STORES).join(general.filter(has_one), on="item")
    stays = (pl.col(name).is_not_null() & pl.col(f"{name}_right").is_not_null() for name in fields)
    if (own := own.filter(pl.any_horizontal(False, *stays))).height:
        note(
            f"Some stores keep figures of their own for {listing(own['item'].unique().sort(), 3)}. "
            "To change those, give rows with the store."
        )
    table = table.update(general.filter(~has_one), on="item", maintain_order="left")
    table = table.update(given.select(*KEYS, *fields), on=KEYS, maintain_order="left")
    return pl.concat([table, given.join(table, on=KEYS, how="anti")], how="diagonal")


def guessed_series(prices: Prices, catalogue: Catalogue, names: NameHistory) -> pl.DataFrame:
    """The sorted stores and items that have `usual_sales` in the table, and no series yet.

    A row without a store is for all stores, unless any has the item already.
    """
    assert prices.items is not None
    rows = prices.items.filter(pl.col("usual_sales") > 0, pl.col("discontinued").ne_missing(1))
    found = listed_as(prices.items, catalogue.keys["item"], names.other_names())
    listed = catalogue.keys.join(found, on="item").unpivot(["exact", "product"], index="store")
    listed = listed.select("store", item="value").drop_nulls()
    of_stores = rows.select(KEYS).drop_nulls().join(listed, on=KEYS, how="anti")
    of_stores = of_stores.filter(pl.col("store").is_in(catalogue.store_names.implode()))
    for_all = (
        rows.filter(pl.col("store").is_null()).select("item").join(listed, on="item", how="anti")
    )
    for_all = catalogue.store_names.to_frame().join(for_all, how="cross")
    keys = pl.concat([of_stores, for_all]).unique().sort(KEYS)
    return keys.filter(~names.are_retired(keys))
