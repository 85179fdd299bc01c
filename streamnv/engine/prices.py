"""What each series earns and costs: its store's row of the item table, its item's, or a default."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from streamnv import checks
from streamnv.allocation import new_terms
from streamnv.engine.frames import names, refuse, to_polars
from streamnv.kernels.types import Flags, Records
from streamnv.messages import InputError, listing, note
from streamnv.settings import MAX_SALES

FIELDS = ("price", "cost", "salvage", "pack", "on_hand")


@dataclass(frozen=True, eq=False)
class Prices:
    price: float | None
    cost: float | None
    salvage: float
    pack: float | None
    items: pl.DataFrame | None  # item, store (null: every store) and FIELDS

    @classmethod
    def checked(cls, price: Any, cost: Any, salvage: Any, pack: Any, items: Any) -> "Prices":
        if items is None and (price is None or cost is None):
            raise InputError("give a price and a cost, or an item table that holds them")
        if price is not None and cost is not None:
            checks.prices(price, cost, salvage)
        checks.pack_size(pack)
        prices = cls(
            None if price is None else checks.number("price", price),
            None if cost is None else checks.number("cost", cost),
            checks.number("salvage", salvage),
            None if pack is None else float(pack),
            None if items is None else _item_table(items),
        )
        if prices.items is not None:
            _check_rows(prices._by_series(prices.items.select("store", "item")))
        return prices

    def terms(self, keys: pl.DataFrame) -> tuple[Records, Flags]:
        """The TERMS of each series, and whether it has a price. One without has stand-in terms."""
        if self.items is None:
            multiple = -1.0 if self.pack is None else self.pack
            terms = new_terms(self.price, self.cost, self.salvage, multiple, np.nan)
            return terms.repeat(keys.height), np.ones(keys.height, bool)
        table = self._by_series(keys)
        price, cost, salvage, pack, on_hand = (table[name].to_numpy() for name in FIELDS)
        priced = ~np.isnan(price + cost)
        price, cost = np.where(priced, price, salvage + 2), np.where(priced, cost, salvage + 1)
        terms = new_terms(price, cost, salvage, np.nan_to_num(pack, nan=-1), on_hand)
        terms["priced"] = priced
        return terms, priced

    def _by_series(self, keys: pl.DataFrame) -> pl.DataFrame:
        table = keys.with_columns(pl.lit(None, pl.Float64).alias(name) for name in FIELDS)
        if self.items is not None:
            general = self.items.filter(pl.col("store").is_null()).drop("store")
            table = table.update(general, on="item", maintain_order="left")
            table = table.update(self.items, on=["store", "item"], maintain_order="left")
        defaults = self.price, self.cost, self.salvage, self.pack, None
        return table.with_columns(
            pl.col(name).fill_null(default)
            for name, default in zip(FIELDS, defaults, strict=True)
            if default is not None
        )


def _item_table(items: Any) -> pl.DataFrame:
    table = to_polars(items, "items", ("item", "store", *FIELDS))
    if "item" not in table.columns or not set(FIELDS) & set(table.columns):
        raise InputError(
            f"items needs the column item and some of {', '.join(FIELDS)}; it has {table.columns}"
        )
    refuse(table["item"].is_null().to_numpy(), table["item"], "is missing from the item table")
    absent = pl.Series([None] * table.height)
    store = names(table.get_column("store", default=absent)).replace("", None)
    checked = pl.DataFrame({"store": store, "item": names(table["item"])})
    refuse(checked.is_duplicated().to_numpy(), table["item"], "is in the item table twice")
    for name in FIELDS:
        column = table.get_column(name, default=absent.alias(name))
        numbers = column.cast(pl.Float64, strict=False)
        bad = column.is_not_null() & ~(numbers.abs() <= MAX_SALES).fill_null(False)
        refuse(bad.to_numpy(), column, "in the item table is not a finite number")
        checked = checked.with_columns(numbers)
    if len(negative := checked["item"].filter(checked["on_hand"] < 0)):
        note(f"Stock below zero counts as 0, for {listing(negative, 3)}.")
    return checked.with_columns(pl.col("on_hand").clip(lower_bound=0))


def _check_rows(table: pl.DataFrame) -> None:
    price, cost, salvage, pack = map(pl.col, ("price", "cost", "salvage", "pack"))
    for wrong, rule in (
        ((cost >= price) | (salvage >= cost), "cost must be above salvage and below price"),
        ((pack != 0) & (pack < checks.SMALLEST_PACK), "pack must be 0 or a positive quantity"),
    ):
        if (rows := table.filter(wrong)).height:
            first = rows.row(0, named=True)
            values = ", ".join(f"{name} {first[name]:g}" for name in FIELDS if first[name])
            raise InputError(f"{rule}, unlike for {listing(rows['item'], 3)} ({values})")
