"""A sheet's orders as a supplier gets them: with codes, packs and values, and no more."""

import math

import polars as pl

from streamnv.engine.core import Engine
from streamnv.engine.items.catalogue import KEYS
from streamnv.engine.items.matching import listed_as
from streamnv.kernels.policy.remarks import PINNED
from streamnv.kernels.types import TOLERANCE
from streamnv.newsvendor.results import describe

COLUMNS = ("supplier", "store", "code", "item", "packs", "units", "value", "due")
_TERMS = ("cost", "pack", "min_order", "min_value", "max_value", "lead_time")
_CODE = r"^\S*\d\S*$"  # one word with a digit


def _with_terms(engine: Engine, sheet: pl.DataFrame) -> pl.DataFrame:
    keys, terms = engine.ledger.catalogue.keys, engine.terms()[0]
    known = keys.with_columns(pl.Series(name, terms[name].copy()) for name in _TERMS)
    listed = engine.prices.texts(keys, engine.names.other_names())
    rows = sheet.select("period", *KEYS, "order", "note")
    return rows.join(known.hstack(listed), on=KEYS, how="left", maintain_order="left")


def with_rounded_weights(engine: Engine, sheet: pl.DataFrame, budget: float) -> pl.DataFrame:
    """The sheet with three digits for goods without packs, and never less than a whole unit's.

    They are rounded up or down where the nearest would break a limit. Pinned orders stay.
    """
    order, cost = pl.col("order"), pl.col("cost")
    is_pinned = pl.col("note").str.starts_with(describe(PINNED, "", False).partition(";")[0])
    is_weighed = (pl.col("pack") <= 0) & (order > 0) & ~is_pinned
    scale = 10.0 ** (2 - order.log10().floor()).clip(0, 6)
    down, nearest, up = (
        pl.when(is_weighed).then((steps / scale).clip(lower_bound="min_order")).otherwise(order)
        for steps in (
            (order * scale + TOLERANCE).floor(),
            (order * scale).round(),
            (order * scale - TOLERANCE).ceil(),
        )
    )
    rows = _with_terms(engine, sheet).with_columns(down=down, nearest=nearest, up=up)
    night = (
        engine.settings.frequency.number(pl.col("period"))
        if not engine.ledger.numbered
        else pl.col("period")
    )
    rows = rows.with_columns(night=night - pl.col("lead_time"))
    value = (cost * pl.col("nearest")).sum().over("store", "supplier", "night")
    is_over = value > pl.col("max_value") * (1 + TOLERANCE)
    if budget < math.inf:
        is_over |= (cost * pl.col("up")).sum().over("store") > budget * (1 + TOLERANCE)
    is_under = (cost * pl.col("down")).sum().over("store", "supplier", "night") < pl.col(
        "min_value"
    )
    is_under &= is_over | (value < pl.col("min_value"))
    chosen = pl.when(is_under).then("up").when(is_over).then("down").otherwise("nearest")
    return sheet.with_columns(rows.select(order=chosen.round(9)).to_series())


def purchase_lines(engine: Engine, sheet: pl.DataFrame) -> pl.DataFrame:
    """The COLUMNS for the sheet's orders above 0, by supplier, store, date and item."""
    rows = _with_codes(engine, _with_terms(engine, sheet.filter(pl.col("order") > 0)))
    units, pack = pl.col("order").round(9), pl.col("pack")
    single = pl.when((pack < 0) & (units == units.floor())).then(units)
    lines = rows.with_columns(
        packs=pl.when(pack > 0).then((units / pack).round(6)).otherwise(single),
        units=units,
        value=(units * pl.col("cost")).round(2),
        due="period",
    )
    return lines.select(COLUMNS).sort("supplier", "store", "due", "item", nulls_last=True)


def _with_codes(engine: Engine, rows: pl.DataFrame) -> pl.DataFrame:
    """Fill in each `code` from the item's other names. One that goes by its code gets its name."""
    others, items = engine.names.other_names(), engine.prices.items
    names = [others.select("item", "name").sort("name")]
    if items is not None and "aliases" in items.columns and rows.height:
        listed = items.select(exact="item", name=pl.concat_list("item", "aliases")).explode("name")
        found = listed_as(items, rows["item"], others).join(
            listed, on="exact", maintain_order="right"
        )
        names.insert(0, found.select("item", "name"))
    name, item = pl.col("name"), pl.col("item")
    is_code = name.str.contains(_CODE)
    by_item = pl.concat(names).filter(name != item).group_by("item")
    known = by_item.agg(as_code=name.filter(is_code).first(), as_name=name.filter(~is_code).first())
    goes_by_code = item.str.contains(_CODE) & pl.col("as_name").is_not_null()
    return rows.join(known, on="item", how="left").with_columns(
        code=pl.coalesce("code", pl.when(goes_by_code).then(item), "as_code"),
        item=pl.when(goes_by_code).then("as_name").otherwise(item),
    )
