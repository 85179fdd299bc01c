"""The findings as one HTML page that needs no other file."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from streamnv import __version__
from streamnv.fleet.details import KEYS, REPLACES_NOTE
from streamnv.messages import count
from streamnv.newsvendor.plots import quantity
from streamnv.report import words
from streamnv.report.alerts import ALERTS
from streamnv.report.attention import REASONS, explain, rest_of_note
from streamnv.report.charts import charts_of
from streamnv.report.coming import ON_THE_SHEET, PLANNED, SEND_BY
from streamnv.report.findings import MOST_CHARTED, Findings, by_stake
from streamnv.report.verdict import judge, policy_names

_MOST_LISTED = 5
_FIRST_ALERTS, _MOST_ALERTS = 6, 100  # that are shown at once, and in all
_NEAR_DELIVERIES, _MOST_DELIVERIES = 7, 20


def render(findings: Findings, notes: Sequence[str] = ()) -> str:
    """The page's HTML. `notes` say how the input was understood."""
    sheet, period = findings.sheet, findings.settings.period
    flagged = by_stake(sheet.filter("needs_attention"))
    has_stock = findings.carries_stock or any(
        (sheet[name] > 0).any() for name in ("on_hand", "on_order")
    )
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
        alert_labels=ALERTS,
        first_alerts=_FIRST_ALERTS,
        most_alerts=_MOST_ALERTS,
        flagged=flagged,
        listed=flagged.head(_MOST_LISTED).to_dicts(),
        reasons=REASONS,
        explain=explain,
        on_the_sheet=ON_THE_SHEET,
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
    environment.filters["status"] = _status
    environment.filters["counted"] = count  # jinja has another filter of that name
    return environment


def _status(delivery: dict[str, Any], period: str) -> str:
    if delivery["status"] in ON_THE_SHEET and not (delivery["order"] or _changes_one(delivery)):
        return "No order"
    if delivery["status"] == SEND_BY:
        return f"{SEND_BY} {words.deadline(delivery['send_by'], period)}"
    return str(delivery["status"])


def _changes_one(row: dict[str, Any]) -> bool:
    """Whether this row of the sheet would replace an order, as even one of 0 can."""
    return REPLACES_NOTE in row["note"]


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


def _tested_stock(orders: pl.DataFrame) -> pl.DataFrame:
    """The stock with which each period of the backtest began."""
    stock = pl.col("order")
    if "on_hand" in orders.columns:
        stock += pl.col("on_hand").shift(fill_value=0).over(KEYS, order_by="period")
    return orders.select("period", *KEYS, tested=stock)
