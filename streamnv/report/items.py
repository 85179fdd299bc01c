"""What the page shows of each item that has charts."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from streamnv.fleet.details import KEYS
from streamnv.report.attention import by_stake
from streamnv.report.charts import charts_of
from streamnv.report.coming import PLANNED
from streamnv.report.findings import Findings
from streamnv.report.last_week import opening_stock
from streamnv.report.sending import ON_THE_SHEET

_NEAR_DELIVERIES, _MOST_DELIVERIES = 7, 20


def charted_items(findings: Findings) -> Iterator[dict[str, Any]]:
    """The first row of each series that gets charts, largest first."""
    rows = by_stake(findings.sheet.filter(pl.col("series").is_in(list(findings.coming))))
    past = findings.sales.select("period", *KEYS, "sales", "sold_out")
    past = past.join(rows.select(*KEYS, "series"), on=KEYS)
    if findings.backtest is None:
        past = past.with_columns(tested=pl.lit(None, pl.Float64))
    else:
        stock = opening_stock(findings.backtest)
        tested = findings.backtest.orders.select("period", *KEYS, tested=stock)
        past = past.join(tested, on=["period", *KEYS], how="left")
    for row in rows.iter_rows(named=True):
        series, view = row["series"], findings.views.get(row["series"])
        coming, sales = findings.coming[series], past.filter(series=series).sort("period")
        listed = _to_list(coming.deliveries)
        yield row | {
            "charts": charts_of(sales, coming, view, row["order"], findings.settings.frequency),
            "deliveries": listed.to_dicts(),
            "unlisted": _in_the_book(coming.deliveries) - _in_the_book(listed),
            "dated": coming.dated.rows(),
            "doubted": coming.if_missing is not None,
            "messages": findings.alerts.filter(series=series)["code", "message"].rows(),
            "terms": findings.terms[series],
            "corrected": view is not None and view.head.stockouts > 0,
        }


def _to_list(deliveries: pl.DataFrame) -> pl.DataFrame:
    """The deliveries around the sheet's first order, and then as many others as are not planned."""
    place, status = pl.int_range(pl.len()), pl.col("status")
    begin = (
        status.is_in(ON_THE_SHEET).arg_true().first().cast(pl.Int64) - _NEAR_DELIVERIES // 2
    ).clip(0)
    is_near = place.is_between(begin, begin + _NEAR_DELIVERIES - 1)
    is_other = ~is_near & (status != PLANNED)
    has_room = is_other.cum_sum() <= _MOST_DELIVERIES - _NEAR_DELIVERIES
    return deliveries.filter(is_near | (is_other & has_room))


def _in_the_book(deliveries: pl.DataFrame) -> int:
    return int((~deliveries["status"].is_in([*ON_THE_SHEET, PLANNED])).sum())
