"""Drawing one series with matplotlib, for notebooks and for the report."""

from typing import TYPE_CHECKING

import numpy as np

from streamnv.kernels.types import Floats
from streamnv.messages import require
from streamnv.newsvendor.results import Estimates, Partition
from streamnv.newsvendor.view import SeriesView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# They differ in lightness too, for print and for colour-blind readers.
BLUE, ORANGE, GREY, INK = "#1f62a8", "#c4560a", "#c3ccd6", "#1c2530"
PALE_BLUE = "#9fc3ea"
_TAIL = 0.02  # left out at each end, so that one outlier does not squeeze the rest
_POINTS = 121


def series_figure(view: SeriesView, order: float) -> "Figure":
    """The demand and the profit of one series, side by side."""
    figure = new_figure(10, 3.6)
    left, right = figure.subplots(1, 2)
    draw_demand(left, view, order)
    draw_profit(right, view, order)
    return figure


def new_figure(width: float, height: float) -> "Figure":
    require("matplotlib", "report")
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # a notebook shows the returned figure, and would show it twice
    return figure


def draw_demand(axes: "Axes", view: SeriesView, order: float) -> None:
    """The estimated density, the ends of its partitions and the protection curve."""
    estimates, stock = view.estimates(), order + view.terms.on_hand
    low, high = demand_range(view, estimates, stock)
    per = 10 ** max(int(np.log10(high - low)) - 2, 0)  # keeps the axis free of tiny numbers
    percent = 100 * per * view.scaling.open_chance
    density = percent * estimates.density
    parts = [part for part in view.partitions() if part.upper > low and part.lower < high]
    across, curve = outline(parts) * [[1], [percent]]
    axes.plot(estimates.z, density, color=INK, linewidth=1.2, label="Estimated density")
    axes.fill_between(across, curve, color=PALE_BLUE, linewidth=0.5, label="Protection curve")
    ends = sorted({end for part in parts for end in (part.lower, part.upper)})
    axes.plot(ends, np.zeros(len(ends)), "|", color=BLUE, markersize=10, label="Partition ends")
    _mark_order(axes, order, view.terms.on_hand)

    peak = np.interp(np.linspace(low, high, _POINTS), estimates.z, density, 0, 0).max()
    top = max(peak, min(curve.max(initial=0), 3 * peak))
    axes.set(xlim=(low, high), ylim=(0, 1.15 * top or 1))
    if remark := _remark_on_zero(view, estimates):
        axes.text(0.99, 0.99, remark, ha="right", va="top", transform=axes.transAxes)
    each = "unit" if per == 1 else f"{_tick(per)} units"
    finish(axes, "Demand (units)", f"Chance (% per {each})")


def draw_profit(axes: "Axes", view: SeriesView, order: float) -> None:
    """The expected profit and the floor against the quantity on the shelf."""
    stock = order + view.terms.on_hand
    low, high = demand_range(view, view.estimates(), stock)
    # Where demand has a long tail, the losses far out would flatten the peak.
    trial = np.linspace(stock, high, _POINTS)
    profits = view.profits(trial)[0]
    if profits[0] > 0 and (deep := trial[profits < -2 * profits[0]]).size:
        high = min(max(deep[0], 2 * stock), high)
    stocks = np.union1d(np.linspace(low, high, _POINTS), [stock])
    expected, floors = view.profits(stocks)
    marked = [int(np.searchsorted(stocks, stock))]
    axes.plot(stocks, expected, "o-", color=BLUE, markevery=marked, label="Expected profit")
    axes.plot(stocks, floors, "o--", color=ORANGE, markevery=marked, label="Floor")
    _mark_order(axes, order, view.terms.on_hand)
    if floors.min() < 0:
        axes.axhline(0, color=INK, linewidth=0.5)
    axes.set_xlim(low, high)
    finish(axes, "Stock on the shelf (units)", "Profit (currency of the prices)")


def finish(axes: "Axes", across: str, up: str) -> None:
    """Label the axes, and put the legend above them, where it hides nothing."""
    axes.set(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(lambda value, _: _tick(value))
    axes.yaxis.set_major_formatter(lambda value, _: _tick(value))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)


def quantity(units: float) -> str:
    """A quantity as text: units and packs exactly, and others without needless digits.

    >>> [quantity(units) for units in (1200.0, 1.125, 17.23456, 0.0123456)]
    ['1,200', '1.125', '17.23', '0.0123']
    """
    if abs(units - round(units, 3)) < 1e-9:
        return f"{units:z,.3f}".rstrip("0").rstrip(".")
    return f"{units:,.2f}" if abs(units) >= 1 else f"{units:.3g}"


def _tick(value: float) -> str:
    for size, suffix in (1e12, "T"), (1e9, "bn"), (1e6, "M"), (1e3, "k"):
        if abs(value) >= max(size, 10_000):
            return f"{value / size:.8g}{suffix}"
    return f"{round(value, 12):z,.8g}"


def demand_range(view: SeriesView, estimates: Estimates, stock: float) -> tuple[float, float]:
    """The quantities worth showing: from zero, unless all demand lies far above it."""
    # The top cell gathers everything above the grid, and would pass for a second peak.
    on_grid = estimates.cdf[: view.head.cells].max(initial=0)
    places = np.searchsorted(estimates.cdf, [_TAIL, on_grid - _TAIL])
    low, high = estimates.z.take(places, mode="clip")
    low, high = min(low, stock), max(high, stock)
    margin = max(0.2 * (high - max(low, 0)), min(0.2 * high, 2.0)) or 1.0
    return (low - margin if low > high / 2 else 0.0), high + margin


def outline(parts: list[Partition]) -> Floats:
    """The corners of the area under each protection line: a row of places and one of heights."""
    corners = []
    for part in parts:
        last = part.intercept + part.slope * (part.end - part.lower)
        corners += [(part.lower, 0), (part.lower, part.intercept), (part.end, last), (part.end, 0)]
    return np.reshape(corners, (-1, 2)).T


def _mark_order(axes: "Axes", order: float, on_hand: float) -> None:
    label = f"Order {quantity(order)}" + (f" + {quantity(on_hand)} on hand" if on_hand else "")
    axes.axvline(order + on_hand, color=INK, linestyle=":", label=label, clip_on=False)


def _remark_on_zero(view: SeriesView, estimates: Estimates) -> str:
    """Write out the chance of no demand, which is an atom that a density cannot show."""
    if not view.head.periods:
        return "No sales yet"
    chance = 1 - view.scaling.open_chance * (1 - np.interp(0, estimates.z, estimates.cdf))
    return f"Chance of no sale: {chance:.0%}" if chance >= 0.02 else ""
