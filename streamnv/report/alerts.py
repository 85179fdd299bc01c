"""The fleet's alerts, as the page lists them."""

import polars as pl

from streamnv.fleet.details import KEYS, SILENT_NOTE

# Each code in plain words. Those that make the other figures wrong come first.
ALERTS = {
    "missing_days": "Sales missing",
    "count_it": "Count it",
    "overdue": "Order overdue",
    "runs_out": "Running out",
    "expires": "Stock expiring",
}
HAS_ALERTS = pl.col("alerts").list.len() > 0


def with_alerts(sheet: pl.DataFrame, alerts: pl.DataFrame) -> pl.DataFrame:
    """Add `alerts`, each row's codes. A store's alert marks its rows once their sales are old."""
    stores = alerts.filter(code="missing_days")["store"].to_list()
    is_old = pl.col("note").str.contains(SILENT_NOTE, literal=True) & pl.col("store").is_in(stores)
    old = sheet.filter(is_old).select(KEYS).with_columns(code=pl.lit("missing_days"))
    codes = pl.concat([old, alerts.select(old.columns)]).group_by(KEYS)
    lists = codes.agg(alerts=pl.col("code").unique(maintain_order=True))
    sheet = sheet.join(lists, on=KEYS, how="left", maintain_order="left")
    return sheet.with_columns(pl.col("alerts").fill_null([]))


def ranked(alerts: pl.DataFrame, sheet: pl.DataFrame) -> pl.DataFrame:
    """The alerts with their `series`, by code and then from the largest item down."""
    items = sheet.select(*KEYS, "series", "stake").unique("series")
    return alerts.join(items, on=KEYS, how="left", maintain_order="left").sort(
        pl.col("code").cast(pl.Enum(list(ALERTS))),
        "stake",
        descending=[False, True],
        nulls_last=True,
        maintain_order=True,
    )
