"""The demand distribution behind an order of a fleet."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from streamnv.domain import checks
from streamnv.engine.core import Engine, PeriodLabel
from streamnv.engine.items.catalogue import KEYS
from streamnv.engine.items.corrections import require_known
from streamnv.engine.orders import answers, requests
from streamnv.engine.orders.decided import Decided
from streamnv.engine.sheets.frames import order_sheet, without_orders
from streamnv.kernels.allocation import new_solver
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.policy import remarks
from streamnv.kernels.policy.terms import sold_in
from streamnv.kernels.types import Floats, Integers, Record
from streamnv.messages import InputError, count, listing
from streamnv.newsvendor.estimator_plots import estimator_figure
from streamnv.newsvendor.plots import quantity
from streamnv.newsvendor.results import Estimates, Partition, TrustedRegions
from streamnv.newsvendor.view import SeriesView

_SET_BY = {
    "curve": "is read off the protection curve",
    "guess": "is read off a triangle around the item's usual_sales",
    "probing": "lies above the curve's, to learn the demand that sales have not shown",
    "paths": "comes from paths that are drawn from this one-period distribution",
    "limits": "is set by a limit or a service level, not by this curve alone",
    "pin": "is set by hand",
}
_LIMITS = remarks.PURCHASING | remarks.FOR_SERVICE | remarks.BELOW_MINIMUM | remarks.DISCONTINUED
_TRIALS = remarks.PROBING | remarks.STOPPED | remarks.OFF_SALE


@dataclass(frozen=True, eq=False, kw_only=True)
class Distribution:
    """One period's demand for one item, with its order. `Fleet.distribution` gives it.

    It is a snapshot in units of demand, which later updates do not change. The seasonal model
    counts forecast errors, and places them around the period's forecast. Its grid may therefore
    begin below zero, and all mass up to zero stands for no demand.

    Attributes
    ----------
    store, item, period, order, note
        As on the item's first row of the sheet. The order is None if the item has no price.
    set_by
        What gave the order, or None without one. Only with "curve" and "guess" is it the allowed
        quantity with the highest `profit_curve`. A "guess" is a triangle around `usual_sales`, for
        an item that has not sold. "probing" adds stock to learn about demand. "paths" are drawn
        from this distribution, for goods that keep or unsure deliveries. "limits" are those of a
        supplier, the shelf or a budget, a service level, a minimum, or a discontinued item. A
        "pin" was set by hand.
    stock
        The order plus the period's other stock. It is None without an order, and on paths.
    open_chance
        The chance that the store opens and the item is on sale. The estimates and the partitions
        are for that case, and the profits allow for the other.
    reserved
        Sure demand, on top of the distribution.
    periods, stockouts
        How many periods are counted, and how many of those are taken as sold out.
    prior_counts
        How many more counts come from the seasonal model's normal prior.
    step, half_width
        The spacing of the grid, and the paper's lambda.

    Examples
    --------
    Of these synthetic days, 70% sold at most 6. The critical fractile is 0.6.

    >>> import polars as pl
    >>> from streamnv import Fleet
    >>> sales = [3, 4, 4, 5, 5, 6, 6, 7, 8, 9]
    >>> fleet = Fleet(price=10, cost=4, model="stationary")
    >>> fleet.update(pl.DataFrame({"period": range(10), "item": "rye", "sales": sales}))
    >>> rye = fleet.distribution("rye")
    >>> float(rye.estimates().cdf[6]), rye.order, rye.set_by
    (0.7, 6.0, 'curve')
    """

    store: str
    item: str
    period: date | int
    order: float | None
    note: str
    set_by: str | None
    stock: float | None
    open_chance: float
    reserved: float
    periods: int
    stockouts: int
    prior_counts: int
    step: float
    half_width: float
    _view: SeriesView = field(init=False)

    def estimates(self) -> Estimates:
        """F, f, f' and f'' of the sales as recorded, and the sets B and C."""
        return self._view.estimates()

    def kaplan_meier(self) -> Estimates:
        """The `estimates` corrected for stock-outs. The partitions rest on these."""
        return self._view.uncensored().estimates()

    def partitions(self) -> list[Partition]:
        """The partitions from left to right. The mass that they leave out is the atom at zero."""
        return self._view.partitions()

    def profit_curve(self, quantities: Iterable[float]) -> tuple[Floats, Floats]:
        """Give the profit of this period alone, with all leftovers at their salvage value.

        Parameters
        ----------
        quantities
            The stock levels, none below zero.

        Returns
        -------
        Two arrays with an entry for each quantity: the expected profit under the protection
        curve, and the profit floor.
        """
        if not self._view.terms.priced:
            raise InputError(f"{self.item!r} has no profit curve: give it a price and a cost")
        return self._view.profits(checks.demands(quantities))

    def trusted_regions(self) -> TrustedRegions:
        """U1, U2 and the probability bound of an adaptive partitioning (paper 4.2)."""
        return self._view.trusted_regions()

    def plot(self) -> Any:
        """A matplotlib figure of F, f, B, C, the partitions and the order (extra `report`)."""
        mark = None
        if self.order is not None:
            stock = self.order if self.stock is None else self.stock
            label = f"Order {quantity(self.order)}"
            if stock > self.order:
                label += f"\n+ {quantity(stock - self.order)} in stock"
            if self.reserved:
                label += f"\n- {quantity(self.reserved)} reserved"
            mark = max(stock - self.reserved, 0.0), label
        return estimator_figure(self._view, list(self._captions()), mark, self.stock is not None)

    def __repr__(self) -> str:
        order = "no order"
        if self.order is not None:
            order = f"order {self.order:.10g} set by {self.set_by}"
        return f"<Distribution of {self._subject()}: {order}>"

    def _subject(self) -> str:
        return repr(self.item) + f" in {self.store!r}" * bool(self.store) + f" for {self.period}"

    def _captions(self) -> Iterator[str]:
        sold_out = f", {self.stockouts:,} taken as sold out" * bool(self.stockouts)
        yield f"Demand of {self._subject()}, from {count(self.periods, 'period')}{sold_out}."
        if self.open_chance < 0.995:
            chance = f"{self.open_chance:.0%}"
            yield f"It holds if the store opens and the item is on sale, a chance of {chance}."
        if self.set_by and self.order is not None:
            is_rounded = sold_in(self._view.terms, self._view.scaling).whole
            rounding = " Demand is rounded up to whole units." * bool(is_rounded)
            yield f"The order of {quantity(self.order)} {_SET_BY[self.set_by]}.{rounding}"
        if self.note:
            yield f"Note: {self.note}."


def distribution_of(
    engine: Engine,
    item: str | int,
    store: str | int | None = None,
    period: PeriodLabel | None = None,
) -> Distribution:
    """The distribution behind an item's first order on the sheet. Only its store is decided."""
    engine.list_guessed_items()
    series, catalogue = _series_named(engine, item, store), engine.ledger.catalogue
    ((in_store, decided),) = _decide_stores_of(engine, [series], period)
    place, keys = series - int(in_store[0]), catalogue.keys[in_store]
    sheet = order_sheet(engine.ledger, keys, decided, engine.terms()[1][in_store], False)
    if engine.unknown_stock is not None:
        sheet = without_orders(sheet, engine.unknown_stock)
    row = sheet.filter(item=keys["item"][place]).row(0, named=True)
    view, decision = _view_of(engine, series, decided, place), decided.records()[place, 0]
    has_order, head = row["order"] is not None, view.head
    prior_counts = int(head.prior_cells).bit_count()
    distribution = Distribution(
        **{name: row[name] for name in (*KEYS, "period", "order", "note")},
        set_by=_set_by(view, decision) if has_order else None,
        stock=_stock_of(decision) if has_order and not _is_on_paths(view, decision) else None,
        open_chance=view.scaling.open_chance,
        reserved=view.reserved,
        periods=int(head.periods) - prior_counts,
        stockouts=int(head.stockouts),
        prior_counts=prior_counts,
        step=view.scaling.scale,
        half_width=view.scaling.scale * int(head.half_width),
    )
    vars(distribution)["_view"] = view
    return distribution


def views_of(
    engine: Engine, series: Sequence[int], period: PeriodLabel | None = None
) -> dict[int, SeriesView]:
    """The curves of these series, when their first deliveries go on sale."""
    return {
        each: _view_of(engine, each, decided, int(in_stores.searchsorted(each)))
        for in_stores, decided in _decide_stores_of(engine, series, period)
        for each in np.intersect1d(series, in_stores).tolist()
    }


def _series_named(engine: Engine, item: str | int, store: str | int | None) -> int:
    """The one series of this name. A present name comes before a former one, or a till's code."""
    item, catalogue = checks.label("item", item), engine.ledger.catalogue
    keys = catalogue.keys.with_row_index("series")
    if store is not None:
        store = checks.label("store", store)
        require_known(store, catalogue.store_names, "store")
        keys = keys.filter(store=store)
    by_code = engine.names.from_exports.filter(name=item)["item"].unique()
    names = pl.DataFrame({"item": [item, *by_code] if len(by_code) == 1 else [item]})
    asked = keys.select("store").unique().join(names, how="cross", maintain_order="left_right")
    asked = pl.concat([asked, asked.with_columns(engine.names.current(asked, catalogue))])
    found = asked.join(keys, on=KEYS, maintain_order="left").unique("store", keep="first")
    if found.is_empty():
        require_known(item, keys["item"], "item", store)
    if found.height > 1:
        raise InputError(
            f"{item!r} is in the stores {listing(found['store'].sort())}. Name one with store="
        )
    return found["series"].item()


def _decide_stores_of(
    engine: Engine, series: Sequence[int], period: PeriodLabel | None
) -> Iterator[tuple[Integers, Decided]]:
    """All series of these ones' stores, and their deliveries as the sheet has them.

    Stores whose sales end before the others' come in groups of their own.
    """
    catalogue = engine.ledger.catalogue
    left = np.unique(catalogue.store_of[list(series)]).astype(np.int64)
    for wanted, group in answers.wanted_by_store(engine, period, None, None):
        stores = left if group is None else np.intersect1d(left, group)
        if len(stores):
            left, wanted = np.setdiff1d(left, stores), wanted._replace(budget=engine.budget)
            state = engine.state(engine.ledger.finished())
            decided = requests.decide(state, wanted, stores, with_scaling=True)
            yield catalogue.series_of(stores), decided
    if len(left):
        answers.wanted_deliveries(
            engine, period
        )  # refuses a period whose sales these stores have sent


def _view_of(engine: Engine, series: int, decided: Decided, place: int) -> SeriesView:
    """Copy a series' counts, and place them as its first delivery in `decided` did."""
    columns = engine.state(engine.ledger.finished()).columns
    head, nodes, activity = (
        columns.series.read(name, columns.slots[[series]])[0]
        for name in ("heads", "nodes", "activities")
    )
    terms = engine.terms()[0][[series]][0]
    terms["on_hand"] = decided.column("on_hand")[place, 0]
    is_guess = bool(terms["usual_sales"] > 0 and not activity["periods_sold"])
    if is_guess:  # its zeros are no part of the guess
        nodes[:] = 0
    *scaling, reserved = decided.scaling[place].tolist()
    solver = new_solver(engine.settings.partitioning, engine.confidence, nodes.shape[1])
    view = SeriesView.of_counts(head, nodes, terms, solver, LocationScale(*scaling))
    return view._replace(reserved=reserved, is_guess=is_guess)


def _is_on_paths(view: SeriesView, decision: Record) -> bool:
    return view.terms.shelf_life > 1 or bool(decision.remarks & remarks.UNSURE_VAN)


def _stock_of(decision: Record) -> float:
    """What is on the shelf for one period is either sold or left over."""
    order, stock = float(decision.order), decision.expected_sales + decision.expected_waste
    return order if math.isclose(stock, order) else float(f"{stock:.12g}")


def _set_by(view: SeriesView, decision: Record) -> str:
    if decision.remarks & remarks.PINNED:
        return "pin"
    if decision.remarks & _LIMITS:
        return "limits"
    if _is_on_paths(view, decision):
        return "paths"
    if decision.remarks & _TRIALS and decision.order > 0:
        return "probing"
    return "guess" if view.is_guess else "curve"
