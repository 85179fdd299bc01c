"""A user's table of suppliers, checked, and the terms that their items inherit."""

from typing import Any

import numpy as np
import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.supply import UNIT_COLUMNS
from streamnv.engine.items.item_table import (
    WORKING,
    checked_terms,
    in_periods,
    keyed_by,
    quantities,
)
from streamnv.engine.rows.cells import to_polars
from streamnv.engine.rows.facts import hashed
from streamnv.kernels.types import Integers
from streamnv.messages import InputError, listing, note

INHERITED = ("lead_time", "delivery_days")  # unless the item has its own
ORDER_TERMS = ("order_cost", "min_value", "max_value")  # of a whole order
SUPPLIER_FIELDS: dict[str, Any] = dict.fromkeys((*INHERITED, *ORDER_TERMS, WORKING), pl.Float64)
SUPPLIER_FIELDS["delivery_days"] = pl.String


def supplier_table(suppliers: Any, period: Period = Period.DAY) -> pl.DataFrame:
    """The columns `store` (null: every store), `supplier` and SUPPLIER_FIELDS."""
    table = to_polars(
        suppliers, "suppliers", ("supplier", "store", *SUPPLIER_FIELDS, *UNIT_COLUMNS)
    )
    table = in_periods(table, period)
    if "supplier" not in table.columns or not set(SUPPLIER_FIELDS) & set(table.columns):
        raise InputError(
            "suppliers needs the column supplier and some of "
            f"{', '.join((*INHERITED, *ORDER_TERMS))}; it has {table.columns}"
        )
    checked, absent = keyed_by(table, "supplier"), pl.Series([None] * table.height)
    for name in SUPPLIER_FIELDS:
        column = table.get_column(name, default=absent.alias(name))
        checked = checked.with_columns(
            checked_terms(column, checked["supplier"])
            if name in INHERITED
            else quantities(column, "supplier")
        )
    return checked


def supplier_numbers(suppliers: pl.Series) -> Integers:
    """What kernels know each supplier by. It is 0 for none."""
    return hashed(suppliers)[0].astype(np.int32)


def with_inherited(series: pl.DataFrame, suppliers: pl.DataFrame | None) -> pl.DataFrame:
    """The terms of these series, with their suppliers' in the blanks and ORDER_TERMS added."""
    blank = (pl.lit(None, kind).alias(name) for name, kind in SUPPLIER_FIELDS.items())
    theirs = series.select("store", "supplier").with_columns(blank)
    if suppliers is not None:
        general = suppliers.filter(pl.col("store").is_null()).drop("store")
        theirs = theirs.update(general, on="supplier", maintain_order="left")
        theirs = theirs.update(suppliers, on=["store", "supplier"], maintain_order="left")
    inherited = (pl.col(name).fill_null(theirs[name]) for name in INHERITED)
    working = pl.when(pl.col("lead_time").is_null()).then(theirs[WORKING]).otherwise(WORKING)
    return series.with_columns(working, *inherited, *theirs.select(ORDER_TERMS))


def without_items(table: pl.DataFrame, items: pl.DataFrame | None) -> list[str]:
    """The suppliers of a table that no row of the item table names."""
    named = set() if items is None else set(items["supplier"].unique())
    return [name for name in table["supplier"].unique(maintain_order=True) if name not in named]


def mention_unknown(
    suppliers: pl.DataFrame | None, items: pl.DataFrame | None, keys: pl.DataFrame
) -> None:
    """Name the suppliers and stores whose terms hold for no series."""
    if suppliers is None:
        return
    if unknown := without_items(suppliers, items):
        note(f"No item has {listing(unknown, 3)} as its supplier, so those terms are not used.")
    if stores := set(suppliers["store"].drop_nulls()) - set(keys["store"].unique()):
        note(f"The suppliers name {listing(sorted(stores), 3)}, which the sales do not have.")
