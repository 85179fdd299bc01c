"""The paper's estimators for one series, drawn above each other: F, then f, then the profit."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from streamnv.kernels.types import Floats
from streamnv.newsvendor.plots import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    demand_range,
    finish,
    new_figure,
    outline,
)
from streamnv.newsvendor.results import Estimates, Partition, area_below
from streamnv.newsvendor.view import SeriesView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 241
_CAPTION_WIDTH = 105  # characters
_RECORDED = "#7b8794"


def estimator_figure(
    view: SeriesView, captions: list[str], mark: tuple[float, str] | None, with_profit: bool
) -> "Figure":
    """`mark` is the place of the order on the axis of demand, and its label."""
    figure = new_figure(9, 7.5 if with_profit else 5.8)
    panels = figure.subplots(
        2 + with_profit, sharex=True, height_ratios=[3, 4, 3][: 2 + with_profit]
    )
    demand, parts = view.uncensored(), view.partitions()
    low, high = _range_of(demand, parts, mark[0] if mark else None, with_profit)
    places = np.linspace(low, high, _POINTS)
    if mark and mark[0] > high:
        mark = mark[0], f"{mark[1]}, off the chart"
    _draw_cdf(panels[0], view, demand.estimates(), parts, places, with_profit)
    _draw_density(panels[1], view, demand.estimates(), parts, places)
    if with_profit:
        _draw_profit(panels[2], view, places, mark[0] if mark else 0.0)
    for axes, name in zip(panels, ["Cumulative chance", "Density", "Profit"], strict=False):
        if low < 0:
            label = "Counts as no demand" if axes is panels[0] else None
            axes.axvspan(low, 0, color=GREY, alpha=0.35, linewidth=0, zorder=0, label=label)
        if mark:
            axes.axvline(mark[0], color=INK, linestyle=":", label=mark[1] * (axes is panels[0]))
        axes.set_xlim(low, high)
        across = "Demand, and stock on the shelf (units)" if with_profit else "Demand (units)"
        finish(axes, across * (axes is panels[-1]), name)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    title = "\n".join(textwrap.fill(caption, _CAPTION_WIDTH) for caption in captions)
    figure.suptitle(title, x=0.01, ha="left", fontsize=10, parse_math=False)
    return figure


def _range_of(
    view: SeriesView, parts: list[Partition], mark: float | None, needs_mark: bool
) -> tuple[float, float]:
    """The range of demand to show. An order for many periods may lie far outside it."""
    estimates = view.estimates()
    if not view.head.periods:
        return 0.0, 1.1 * max(parts[-1].upper if parts else 1.0, mark or 0.0)
    middle = float(np.interp(0.5, estimates.cdf, estimates.z))
    low, high = demand_range(view, estimates, max(middle, 0.0))
    if mark is not None and (needs_mark or mark < 2 * high):
        low, high = demand_range(view, estimates, mark)
    below_zero = np.interp(0, estimates.z, estimates.cdf) - estimates.cdf[0]
    if estimates.z[0] < 0 and below_zero > 0.05:
        low = estimates.z[np.searchsorted(estimates.cdf, estimates.cdf[0] + 0.01) - 1]
    return low, high


def _draw_cdf(
    axes: "Axes",
    view: SeriesView,
    demand: Estimates,
    parts: list[Partition],
    places: Floats,
    with_fractile: bool,
) -> None:
    if view.head.stockouts:
        _draw_steps(axes, view.estimates(), "cdf", _RECORDED, "F of the sales")
    if view.head.periods:
        name = "F, Kaplan-Meier" if view.head.stockouts else "F"
        _draw_steps(axes, demand, "cdf", INK, name)
    above = sum((part.area - area_below(part, places) for part in parts), np.zeros(len(places)))
    axes.plot(places, 1 - above, color=BLUE, label="F of the protection curve")
    tail, chance = view.terms.critical_tail, view.scaling.open_chance
    if with_fractile and tail < chance:
        fractile = 1 - tail / chance
        label = f"Critical fractile {fractile:.2f}"
        axes.axhline(fractile, color=ORANGE, linestyle="--", linewidth=1, label=label)
    axes.set_ylim(0, 1.03)


def _draw_density(
    axes: "Axes", view: SeriesView, demand: Estimates, parts: list[Partition], places: Floats
) -> None:
    shown = [part for part in parts if part.upper > places[0] and part.lower < places[-1]]
    across, curve = outline(shown)
    if view.head.periods:
        _draw_steps(axes, demand, "density", INK, "f")
    axes.fill_between(across, curve, color=PALE_BLUE, linewidth=0.5, label="Protection curve")
    peak = demand.density[demand.z <= places[-1]].max(initial=0)
    top = 1.12 * (max(peak, min(curve.max(initial=0), 2 * peak or np.inf)) or 1)
    ends = sorted({end for part in shown for end in (part.lower, part.upper)})
    axes.vlines(ends, 0, top, color=BLUE, alpha=0.35, linewidth=0.6, label="Partition ends")
    # Outside the support every node is in both sets, and says nothing.
    support = demand.z[(demand.density > 0) & (demand.z >= places[0]) & (demand.z <= places[-1])]
    for nodes, marker, label in (demand.B, "o", "B: f' = 0"), (demand.C, "x", "C: f'' = 0"):
        inside = np.intersect1d(nodes, support)
        label += ", none here" * (not len(inside))
        heights = np.interp(inside, demand.z, demand.density)
        axes.plot(inside, heights, marker, color=ORANGE, markerfacecolor="none", label=label)
    axes.set_ylim(0, top)


def _draw_profit(axes: "Axes", view: SeriesView, places: Floats, stock: float) -> None:
    places = np.union1d(places.clip(min=0), [stock])
    expected, floors = view.profits(places + view.reserved)
    axes.plot(places, expected, color=BLUE, label="Expected profit")
    axes.plot(places, floors, "--", color=ORANGE, label="Floor")
    if floors.min() < 0:
        axes.axhline(0, color=INK, linewidth=0.5)
    # The losses far above the order would flatten the peak.
    size = max(expected.max(), np.abs(floors[places <= stock]).max())
    if floors.min() < -2 * size < 0:
        axes.set_ylim(-1.5 * size, max(expected.max(), floors.max()) + 0.2 * size)


def _draw_steps(axes: "Axes", estimates: Estimates, field: str, color: str, label: str) -> None:
    """The paper's estimators are right-continuous steps."""
    values = getattr(estimates, field)
    axes.step(estimates.z, values, where="post", color=color, linewidth=1.2, label=label)
