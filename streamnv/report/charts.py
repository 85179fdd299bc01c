"""An item's charts, as images to embed.

No name is drawn: matplotlib lacks many scripts and reads $...$ as a formula. The page has them.
"""

import io
import math
from base64 import b64encode
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamnv.domain.periods import Period
from streamnv.fleet.books import ARRIVED, OVERDUE, UNDER_WAY
from streamnv.newsvendor.plots import BLUE, GREY, INK, ORANGE, draw_demand, draw_profit, finish
from streamnv.newsvendor.view import SeriesView
from streamnv.report.coming import PLANNED, Coming
from streamnv.report.sending import ON_THE_SHEET
from streamnv.report.words import tick

_RECENT, _TESTED = 28, 56  # periods of sales beside the forecast, and in the test
_BAND = "#cfe0f4"
_INCHES = 3.8, 2.7  # about the width of a phone, so that the text is not scaled down
_MARGINS, _TOP = {"right": 0.97, "bottom": 0.16}, 0.79
_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "lines.markersize": 5,
    "svg.fonttype": "none",
    "svg.hashsalt": "streamnv",  # the same input gives the same bytes
}
# By the legend's label: the statuses of the deliveries, and their colour and width.
_DELIVERIES = {
    OVERDUE: ([OVERDUE], "#9b59b6", 4),
    UNDER_WAY: ([UNDER_WAY, ARRIVED], INK, 4),
    "This order": (list(ON_THE_SHEET), ORANGE, 4),
    PLANNED: ([PLANNED], "#8d98a4", 2.5),
}
_LEGEND_ROWS, _LEGEND_ROW = 3, 0.062  # that the top margin holds, and the height of one more


class Charts(NamedTuple):
    forecast: str
    stock: str
    test: str | None
    demand: str | None
    profit: str | None


def charts_of(
    past: pl.DataFrame, coming: Coming, view: SeriesView | None, order: float, period: Period
) -> Charts:
    """An item's charts. `past` has its `period`, `sales`, `sold_out` and `tested`, in order."""
    tested = past.drop_nulls("tested").tail(_TESTED)
    return Charts(
        _image(lambda axes: _draw_forecast(axes, past.tail(_RECENT), coming.forecast, period)),
        _image(lambda axes: _draw_stock(axes, coming, period)),
        _image(lambda axes: _draw_test(axes, tested, period)) if tested.height else None,
        view and _image(lambda axes: draw_demand(axes, view, order)),
        view and _image(lambda axes: draw_profit(axes, view, order)),
    )


def _draw_forecast(axes: Axes, past: pl.DataFrame, forecast: pl.DataFrame, period: Period) -> None:
    if (is_open := forecast["mean"] > 0).any():
        forecast = forecast.filter(is_open)
    _draw_sales(axes, past)
    edges = past.height + np.arange(forecast.height + 1) - 0.5
    axes.stairs(forecast["mean"], edges, baseline=None, color=BLUE, label="Forecast", zorder=2)
    low, high = forecast["low"].to_numpy(), forecast["high"].to_numpy()
    axes.stairs(high, edges, baseline=low, fill=True, color=_BAND, label="Likely range")
    _finish(axes, [*past["period"], *forecast["period"]], period, skips_closed=True)


def _draw_stock(axes: Axes, coming: Coming, period: Period) -> None:
    """Draw the projected stock. It falls within a period, and steps between two."""
    count, first = coming.forecast.height, coming.forecast["number"][0]
    places = np.add.outer(np.arange(count), [-0.5, 0.5]).ravel()
    stock = np.stack([coming.opening, coming.closing], axis=1).reshape(2 * count, -1)
    shown = coming.deliveries.filter(
        pl.col("number").is_between(first, first + count - 1), pl.col("counted") > 0
    )
    # Those of one period stand on each other, and end at its opening stock.
    shown = shown.with_columns(with_later=pl.col("counted").cum_sum(reverse=True).over("number"))
    for label, (statuses, color, width) in _DELIVERIES.items():
        if (rows := shown.filter(pl.col("status").is_in(statuses))).height:
            at = rows["number"].to_numpy() - first
            bottoms = coming.opening[at, 0] - rows["with_later"].to_numpy()
            tops = bottoms + rows["counted"].to_numpy()
            axes.vlines(at - 0.5, bottoms, tops, color, label=label, linewidth=width)
    axes.plot(places, stock[:, 0], color=BLUE, linewidth=1.2, label="Stock", zorder=1.5)
    if coming.if_missing is not None:
        less = coming.if_missing.T.ravel()
        axes.plot(places, less, "--", color=BLUE, linewidth=1, label="If stock is missing")
    fixed = slice(2 * coming.fixed)
    edges = stock[fixed].min(axis=1), stock[fixed].max(axis=1)
    axes.fill_between(places[fixed], *edges, color=_BAND, linewidth=0, label="Likely range")
    _finish(axes, coming.forecast["period"].to_list(), period, skips_closed=False)


def _draw_test(axes: Axes, past: pl.DataFrame, period: Period) -> None:
    _draw_sales(axes, past)
    edges = np.arange(past.height + 1) - 0.5
    axes.stairs(past["tested"], edges, baseline=None, color=BLUE, label="Our stock", zorder=2)
    _finish(axes, past["period"].to_list(), period, skips_closed=True)


def _draw_sales(axes: Axes, past: pl.DataFrame) -> None:
    if past.is_empty():
        return
    sales, ran_out, places = past["sales"].to_numpy(), past["sold_out"].to_numpy(), range(len(past))
    sides, heights = np.add.outer(places, [-0.4, -0.4, 0.4, 0.4]), np.outer(sales, [0, 1, 1, 0])
    # One outline for all the bars draws many times faster than a patch for each.
    axes.fill_between(sides.ravel(), heights.ravel(), color=GREY, linewidth=0, label="Sales")
    if ran_out.any():
        marked = np.flatnonzero(ran_out), sales[ran_out]
        axes.plot(*marked, "x", color=ORANGE, label="Ran out", clip_on=False, zorder=3)


def _finish(axes: Axes, periods: list[date], period: Period, skips_closed: bool) -> None:
    """Label the axes. The x axis counts rows, and shows their dates."""
    count = len(periods)
    axes.set(xlim=(-1, count), ylim=(0, 1.05 * max(axes.dataLim.y1, 0) or 1))
    closed = " (closed ones left out)" * (skips_closed and not period.spans_days)
    finish(axes, period.unit.capitalize() + closed, "Units")
    gap = math.ceil(count / (3 if period is Period.HOUR else 4))
    ticks = range(gap // 2, count, gap)
    axes.set_xticks(ticks, [tick(periods[at], period.unit) for at in ticks])


def _image(draw: Callable[[Axes], None]) -> str:
    buffer = io.BytesIO()
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=_INCHES)
        draw(axes := figure.subplots())
        # A layout engine would measure the labels, but it draws everything twice.
        digits = max(len(label.get_text()) for label in axes.get_yticklabels())
        rows = math.ceil(len(axes.get_legend_handles_labels()[1]) / 2)
        top = _TOP - _LEGEND_ROW * max(rows - _LEGEND_ROWS, 0)
        figure.subplots_adjust(left=0.095 + 0.0185 * digits, top=top, **_MARGINS)
        figure.savefig(
            buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return "data:image/svg+xml;base64," + b64encode(buffer.getvalue()).decode()
