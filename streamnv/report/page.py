"""The findings as one HTML page that needs no other file."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from streamnv import __version__
from streamnv.fleet.details import KEYS
from streamnv.messages import count
from streamnv.newsvendor.plots import quantity
from streamnv.report import words
from streamnv.report.attention import REASONS, explain, rest_of_note
from streamnv.report.charts import charts_of
from streamnv.report.coming import ORDER_NOW
from streamnv.report.findings import MOST_CHARTED, Findings, by_stake
from streamnv.report.verdict import judge, policy_names

_MOST_LISTED = 5
_MOST_DELIVERIES = 7


def render(findings: Findings, notes: Sequence[str] = ()) -> str:
    """The page's HTML. `notes` say how the input was understood."""
    sheet, period = findings.sheet, findings.settings.period
    flagged = by_stake(sheet.filter("needs_attention"))
    has_stock = findings.carries_stock or bool((sheet["on_hand"] > 0).any())
    template = _environment().get_template("page.html")
    return template.render(
        findings=findings,
        sheet=sheet,
        period=period,
        ordered_for=(sheet["period"] if has_stock else sheet["period"].mode()).min(),
        has_stock=has_stock,
        has_suppliers="supplier" in sheet.columns,
        has_stores=(sheet["store"] != "").any(),
        verdict=judge(findings.backtest, period),
        policy_names=policy_names(period),
        flagged=flagged,
        listed=flagged.head(_MOST_LISTED).to_dicts(),
        reasons=REASONS,
        explain=explain,
        charted=list(_charted(findings)),
        most_charted=MOST_CHARTED,
        notes=notes,
        version=__version__,
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("streamnv.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    wordings = words.amount, words.day, words.heading, words.brief, words.percent
    environment.filters |= {word.__name__: word for word in (*wordings, quantity, rest_of_note)}
    environment.filters["counted"] = count  # jinja has another filter of that name
    return environment


def _charted(findings: Findings) -> Iterator[dict[str, Any]]:
    """The first row of each series that gets charts, largest first."""
    rows = by_stake(findings.sheet.filter(pl.col("series").is_in(list(findings.coming))))
    past = findings.sales.select("period", *KEYS, "sales", "sold_out")
    past = past.join(rows.select(*KEYS, "series"), on=KEYS)
    if findings.backtest is None:
        past = past.with_columns(tested=pl.lit(None, pl.Float64))
    else:
        past = past.join(_tested_stock(findings.backtest.orders), on=["period", *KEYS], how="left")
    for row in rows.iter_rows(named=True):
        series, view = row["series"], findings.views.get(row["series"])
        coming, sales = findings.coming[series], past.filter(series=series).sort("period")
        yield row | {
            "charts": charts_of(sales, coming, view, row["order"], findings.settings.frequency),
            "deliveries": _around_the_order(coming.deliveries).to_dicts(),
            "terms": findings.terms[series],
            "corrected": view is not None and view.head.stockouts > 0,
        }


def _around_the_order(deliveries: pl.DataFrame) -> pl.DataFrame:
    place = deliveries["status"].to_list().index(ORDER_NOW)
    return deliveries.slice(max(place - _MOST_DELIVERIES // 2, 0), _MOST_DELIVERIES)


def _tested_stock(orders: pl.DataFrame) -> pl.DataFrame:
    """The stock with which each period of the backtest began."""
    stock = pl.col("order")
    if "on_hand" in orders.columns:
        stock += pl.col("on_hand").shift(fill_value=0).over(KEYS, order_by="period")
    return orders.select("period", *KEYS, tested=stock)
