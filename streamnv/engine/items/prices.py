"""Each series' prices and terms of supply: its store's row of the item table, its item's, its
product's, its supplier's, a default, or else the price in its sales."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import polars as pl

from streamnv.domain import checks, supply
from streamnv.domain.arrays import repeated
from streamnv.domain.periods import Period
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.items.item_table import (
    FIELDS,
    FIGURES,
    STOCK_LIMITS,
    TONIGHTS,
    WORKING,
    check_rows,
    item_table,
    nulls,
    with_all_fields,
)
from streamnv.engine.items.matching import listed_as
from streamnv.engine.items.names import NO_OTHER_NAMES
from streamnv.engine.items.suppliers import (
    ORDER_TERMS,
    supplier_numbers,
    supplier_table,
    with_inherited,
)
from streamnv.kernels.allocation import new_terms
from streamnv.kernels.types import Flags, Records
from streamnv.messages import InputError, listing

FROM_SALES = {"store": pl.String, "item": pl.String, "price": pl.Float64, "cost": pl.Float64}
NO_PRICES = "give a price and a cost, or an item table that holds them"
_LEAST_PATIENCE, _LATEST_DAYS = 4, 21  # in periods, or days if those are hours; and in days
CARRIES_STOCK = (pl.col("lead_time") > 0) | (pl.col("shelf_life") > 1)


@dataclass(frozen=True, eq=False)
class Prices:
    """An item table, the `defaults` that fill its blanks, and the prices seen in the sales."""

    defaults: dict[str, Any]
    items: pl.DataFrame | None = None  # item, store (null: every store), FIELDS, perhaps aliases
    from_sales: pl.DataFrame | None = None  # FROM_SALES
    lists_all: bool = True  # the table was given whole, so what it leaves out is not ordered
    suppliers: pl.DataFrame | None = None  # a `supplier_table`

    @classmethod
    def checked(
        cls, items: Any = None, suppliers: Any = None, period: Period = Period.DAY, **given: Any
    ) -> "Prices":
        """Checked prices. Without a price, a cost or items, nothing can be ordered."""
        if items is None and (given.get("price") is None) != (given.get("cost") is None):
            raise InputError(NO_PRICES)
        return cls.in_part(items, suppliers, period, **given)

    @classmethod
    def in_part(
        cls, items: Any = None, suppliers: Any = None, period: Period = Period.DAY, **given: Any
    ) -> "Prices":
        """Checked prices, where the sales may yet show the price or the cost."""
        price, cost, salvage = given.get("price"), given.get("cost"), given.get("salvage", 0)
        if price is not None and cost is not None:
            checks.prices(price, cost, salvage)
        checks.pack_size(given.get("pack"))
        defaults = {"salvage": checks.number("salvage", salvage)}
        for name, value in given.items():
            if value is not None:
                check = supply.checked_term if name in supply.DEFAULTS else checks.number
                defaults[name] = check(name, value)
        prices = cls(
            defaults,
            None if items is None else item_table(items, period),
            suppliers=None if suppliers is None else supplier_table(suppliers, period),
        )
        if prices.items is not None:
            # One cost for all cannot suit every price, and a catalogue lists more than is ordered.
            filling = () if "aliases" in prices.items.columns else ("price", "salvage", "pack")
            strict = cls(
                {name: defaults[name] for name in filling if name in defaults}, prices.items
            )
            check_rows(strict._by_series(prices.items.select("store", "item"), NO_OTHER_NAMES))
        return prices

    @property
    def can_order(self) -> bool:
        return self.items is not None or self.from_sales is not None or self.has_defaults

    @property
    def has_defaults(self) -> bool:
        return "price" in self.defaults and "cost" in self.defaults

    def with_sales(self, recent: pl.DataFrame) -> "Prices":
        """These prices with those that recent sales show, in place of those of earlier sales."""
        if self.from_sales is not None:
            recent = self.from_sales.update(recent, on=["store", "item"], how="full")
        return replace(self, from_sales=recent.sort("store", "item"))

    def require(self) -> "Prices":
        if not self.can_order:
            raise InputError(NO_PRICES)
        return self

    def without_stock(self) -> "Prices":
        """These prices without the item table's stock, which is that of one night."""
        return self.without(*TONIGHTS)

    def lists(self, *columns: str) -> bool:
        """Whether the item table has a value in any of these columns."""
        return self.items is not None and any(self.items[name].count() for name in columns)

    def without(self, *columns: str) -> "Prices":
        if self.items is None or not self.lists(*columns):
            return self
        return replace(self, items=self.items.with_columns(map(nulls, columns)))

    def supply_defaults(self) -> dict[str, Any]:
        return {name: value for name, value in self.defaults.items() if name in supply.DEFAULTS}

    def given_supply(self) -> dict[str, Any]:
        """The default terms of supply that differ from those of goods that keep one period."""
        terms = self.supply_defaults().items()
        return {name: value for name, value in terms if value != supply.DEFAULTS[name]}

    @cached_property
    def carries_stock(self) -> bool:
        """Whether stock of any item may carry over or be under way."""
        in_items = self.items is not None and self.items.select(CARRIES_STOCK.any()).item()
        in_items |= self.suppliers is not None and (self.suppliers["lead_time"] > 0).any()
        return in_items or not {"lead_time", "shelf_life"}.isdisjoint(self.given_supply())

    def check_period(self, period: Period) -> None:
        if not period.spans_days:
            return
        advice = f"need daily or hourly periods. With a period of a {period.unit}, give order_every"
        if supply.day_bits(self.defaults.get("delivery_days")):
            raise InputError(f"delivery_days {advice}")
        for table, key in ((self.items, "item"), (self.suppliers, "supplier")):
            if table is None:
                continue
            if len(named := table.filter(pl.col("delivery_days") != supply.EVERY_DAY)[key]):
                raise InputError(f"the delivery_days of {listing(named, 3)} {advice}")

    def terms(
        self, keys: pl.DataFrame, period: Period, other_names: pl.DataFrame = NO_OTHER_NAMES
    ) -> tuple[Records, Flags]:
        """The TERMS of each series, and whether it has a price with a margin.

        One without has stand-in terms.
        """
        if self.items is not None or self.from_sales is not None:
            return self._terms(keys, period, other_names)
        terms, priced = _default_terms(tuple(self.defaults.items()), period)
        return repeated(terms, keys.height), priced.repeat(keys.height)

    def _terms(
        self, keys: pl.DataFrame, period: Period, other_names: pl.DataFrame
    ) -> tuple[Records, Flags]:
        table = self._by_series(keys, other_names)
        price, cost, salvage, pack, on_hand = (table[name].to_numpy() for name in FIGURES)
        priced = (salvage < cost) & (cost < price)
        price, cost = np.where(priced, price, salvage + 2), np.where(priced, cost, salvage + 1)
        terms = new_terms(price, cost, salvage, np.nan_to_num(pack, nan=-1), on_hand)
        terms["priced"] = priced
        for name in supply.RULES:
            terms[name] = table[name].fill_null(supply.DEFAULTS[name] or 0).to_numpy()
        keeps = (terms["shelf_life"] == np.inf) & table["holding_cost"].is_null().to_numpy()
        rate = supply.YEARLY_HOLDING_RATE / period.count_in(days=365)
        terms["holding_cost"][keeps] = rate * np.maximum(cost[keeps], 0)
        days = table["delivery_days"].fill_null("")
        for text in days.unique():
            terms["delivery_days"][(days == text).to_numpy()] = supply.day_bits(text)
        terms["on_order"] = table["on_order"].to_numpy()
        for name in ("usual_sales", "discontinued", WORKING, *STOCK_LIMITS, *ORDER_TERMS):
            terms[name] = table[name].fill_null(np.inf if "max" in name else 0).to_numpy()
        terms["supplier"] = supplier_numbers(table["supplier"])
        _set_waits(terms, period)
        return terms, priced

    def supplier_names(self, keys: pl.DataFrame, other_names: pl.DataFrame) -> pl.Series | None:
        """The supplier of each series, if the item table names any."""
        if not self.lists("supplier"):
            return None
        return self.texts(keys, other_names)["supplier"]

    def texts(self, keys: pl.DataFrame, other_names: pl.DataFrame) -> pl.DataFrame:
        """The `supplier` and the `code` of each series."""
        return self._by_series(keys, other_names).select("supplier", "code")

    def _by_series(self, keys: pl.DataFrame, other_names: pl.DataFrame) -> pl.DataFrame:
        table = keys
        if self.items is not None:
            given = [name for name in FIELDS if self.items[name].count()]
            found = listed_as(self.items, keys["item"], other_names)
            table = table.join(found, on="item", how="left", maintain_order="left")
            table = table.with_columns(map(nulls, given))
            # A product's stock is not that of each of its variants.
            for key, fields in (("product", set(given) - set(TONIGHTS)), ("exact", set(given))):
                if found[key].count():
                    rows = self.items.select("store", pl.col("item").alias(key), *fields)
                    general = rows.filter(pl.col("store").is_null()).drop("store")
                    table = table.update(general, on=key, maintain_order="left")
                    table = table.update(rows, on=["store", key], maintain_order="left")
        table = with_inherited(with_all_fields(table), self.suppliers).with_columns(
            pl.col(name).fill_null(default) for name, default in self.defaults.items()
        )
        if self.from_sales is None:
            return table
        sold = keys.join(self.from_sales, on=["store", "item"], how="left", maintain_order="left")
        # An item that the table leaves out altogether is not meant to be ordered.
        wanted = pl.any_horizontal(pl.col("price", "cost").is_not_null())
        wanted |= self.items is None or not self.lists_all
        return table.with_columns(
            pl.col(name).fill_null(pl.when(wanted).then(sold[name])) for name in ("price", "cost")
        )


@lru_cache(maxsize=32)
def _default_terms(defaults: tuple[tuple[str, Any], ...], period: Period) -> tuple[Records, Flags]:
    return Prices(dict(defaults))._terms(
        pl.DataFrame({"store": "", "item": ""}), period, NO_OTHER_NAMES
    )


def _set_waits(terms: Records, period: Period) -> None:
    """How long an overdue order is counted on, and can be taken for a receipt's.

    With daily deliveries a newer order soon takes its place, and for goods of one period at once.
    """
    lead_times, keeps = terms["lead_time"], terms["shelf_life"] > 1
    patience = np.maximum(lead_times, _LEAST_PATIENCE * period.per_day)
    terms["patience"] = patience * keeps
    is_daily = (terms["delivery_days"] == 0) & (terms["order_every"] == 1)
    least = np.where(is_daily, 0, period.count_in(_LATEST_DAYS)).clip(min=RESTATABLE_PERIODS - 1)
    terms["longest_wait"] = np.maximum(least, patience) * (keeps | ~is_daily)
