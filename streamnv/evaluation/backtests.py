"""Replaying history one step ahead, for our policy and its baselines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from streamnv.engine.calendar import slots
from streamnv.engine.core import Engine, Period
from streamnv.engine.passes import ReplayOptions
from streamnv.evaluation.history import History, history_of
from streamnv.evaluation.metrics import Scored, figures
from streamnv.evaluation.policies import POLICIES, policy_orders
from streamnv.fleet import Fleet, engine_of
from streamnv.kernels.distribution.histogram import mostly_whole
from streamnv.kernels.rows.gathering import Rows
from streamnv.kernels.types import Floats, Records
from streamnv.messages import InputError, check_choice, listing, note

OURS = "streamnv"
WARM_UP = 28


@dataclass(frozen=True, eq=False)
class Backtest:
    """What `backtest` found.

    Attributes
    ----------
    summary
        A row for each `policy`, with streamnv first: `profit`, `profit_rate`, `profit_deviation`,
        `waste`, `fill_rate`, `mismatch_cost`, for streamnv alone `floor_held`, and
        `censored_share`: the share of its takings from periods whose recorded sales were cut off.
    orders
        A row for each scored order of streamnv: `period`, `store`, `item`, `order`, `sales`,
        `sold_out` and `profit_floor`.
    """

    summary: pl.DataFrame
    orders: pl.DataFrame

    def __repr__(self) -> str:
        periods = self.orders["period"]
        span = f"{periods.min()!s} to {periods.max()!s}"
        return f"Backtest of {self.orders.height:,} orders, {span}\n{self.summary}"


def backtest(
    sales: Any,
    price: float | None = None,
    cost: float | None = None,
    *,
    start: Period | None = None,
    closed_loop: bool = False,
    baselines: Sequence[str] = POLICIES,
    progress: Callable[[str], object] | None = None,
    withhold_marks: bool = False,
    **options: Any,
) -> Backtest:
    """Score each period's order, made from earlier periods alone, against that period's sales.

    Each period starts with an empty shelf, and the recorded sales stand for demand.

    Parameters
    ----------
    sales
        The history, as a frame for `Fleet.update`.
    price, cost
        What one unit sells for and costs. They fill the blanks of `items`, as for `Fleet`.
    start
        The first period to score. By default scoring starts after 28 periods, or halfway through
        a history of fewer than 56.
    closed_loop
        Whether each policy sees, from `start` on, only what its own stock would have sold.
    baselines
        The policies to compare with, by default all six: "empirical", "scarf", "wasserstein",
        "natarajan", "last-week" and "weekday-quantile".
    progress
        A function that is called with each policy's name as it begins.
    withhold_marks
        Whether a closed loop keeps from streamnv what sold out, as most till exports do.
    **options
        The other arguments of `Fleet`, such as `items`, `salvage` or `model`.

    Returns
    -------
    A `Backtest`. Its `summary` has a row for each policy, and its `orders` one for each scored
    order of streamnv.

    Examples
    --------
    The last 20 of these 40 synthetic days are scored, and each earns 7 x (10 - 4).

    >>> import polars as pl
    >>> from streamnv import backtest
    >>> sales = pl.DataFrame({"period": range(40), "item": "rye", "sales": 7})
    >>> result = backtest(sales, price=10, cost=4, baselines=["last-week"])
    >>> result.summary.select("policy", "profit", "waste").rows()
    [('streamnv', 840.0, 0.0), ('last-week', 840.0, 0.0)]
    """
    fleet = engine_of(Fleet(price, cost, **options))
    for name in baselines:
        check_choice("each baseline", name, POLICIES)
    history = history_of(sales, fleet.settings)
    return run(
        fleet, history, start, closed_loop, baselines, progress or (lambda _: None), withhold_marks
    )


def run(
    fleet: Engine,
    history: History,
    start: Period | None,
    closed_loop: bool,
    baselines: Sequence[str],
    progress: Callable[[str], object],
    withhold_marks: bool = False,
) -> Backtest:
    """`backtest`, with a fleet that has learned nothing yet."""
    if withhold_marks and not closed_loop:
        raise InputError("only a closed loop has marks to withhold. Ask for one too")
    rows, first = history.batch.rows, _first_scored(fleet, history, start)
    terms, priced = fleet.prices.terms(history.batch.keys)
    if not priced.all():
        unpriced = history.batch.keys["item"].filter(~priced).unique(maintain_order=True)
        note(f"Not scored, for want of a price or cost: {listing(unpriced)}.")
    if (terms["on_hand"] > 0).any():
        note("The backtest leaves out the on_hand of the items, which is tonight's stock.")
    counted = np.flatnonzero((rows.periods >= first) & priced[rows.series])
    if not len(counted):
        raise InputError("no item that was on sale then has a price and a cost")
    series = rows.series[counted].astype(np.intp)
    money = {name: terms[name][series] for name in ("underage_cost", "overage_cost", "cost")}

    progress(OURS)
    options = ReplayOptions(first, closed_loop, True, not withhold_marks)
    replayed = fleet.replay(history.batch, options)
    orders, floors = replayed.orders[counted], replayed.floors[counted]
    if closed_loop:  # those were our own stock-outs, and not the ones in the recorded sales
        replayed = fleet.untaught().replay(history.batch, ReplayOptions(first))
    cut_off = replayed.sold_out[counted]
    scored = Scored(series, rows.sales[counted], cut_off, money)
    summary = [{"policy": OURS} | figures(scored, orders, floors)]
    if baselines:
        rival = _rivals(rows, terms, first, closed_loop, fleet.settings.period)
        for name in baselines:
            progress(name)
            summary.append({"policy": name} | figures(scored, rival(name)[counted]))
    ours = history.frame.select("period", "store", "item")[counted].with_columns(
        order=orders, sales=scored.demand, sold_out=cut_off, profit_floor=floors
    )
    if cut_off.any():
        note(
            f"{cut_off.mean():.0%} of the scored sales were cut off by stock-outs, and "
            f"{summary[0]['censored_share'] or 0:.0%} of our takings rests on them. Demand was "
            "higher there, so the score favours policies that order less."
        )
    return Backtest(pl.DataFrame(summary).cast({pl.Null: pl.Float64}), ours)


def _first_scored(fleet: Engine, history: History, start: Period | None) -> int:
    numbers = history.batch.rows.periods
    if start is None:
        present = np.flatnonzero(np.bincount(numbers - numbers.min())) + numbers.min()
        if len(present) < 2:
            raise InputError("a backtest needs sales in at least two periods")
        return int(present[min(WARM_UP, len(present) // 2)])
    first = fleet.number_of(start)
    if first > numbers.max():
        last = history.frame["period"][int(numbers.argmax())]
        raise InputError(f"cannot score from {start}: the sales end on {last}")
    return first


def _rivals(
    rows: Rows, terms: Records, first: int, closed_loop: bool, period: str
) -> Callable[[str], Floats]:
    """A function from a baseline's name to its order for each row."""
    by_series = np.lexsort((rows.periods, rows.series))
    series, numbers, demand = rows.series[by_series], rows.periods[by_series], rows.sales[by_series]
    # Whole units or not is settled before the first scored sale, so that no order looks ahead.
    known = (demand > 0) & (numbers < first)
    sales = np.flatnonzero(demand > 0)
    known[sales[np.diff(series[sales], prepend=-1) > 0]] = True
    whole = mostly_whole(np.bincount(series, known & (demand % 1 > 0)), np.bincount(series, known))
    shared: dict[str, Any] = {
        "lengths": np.bincount(series),
        "slots": slots(numbers, period),
        "pack": np.where(terms["pack"] < 0, whole, terms["pack"]),
        "warm_up": np.bincount(series, numbers < first) if closed_loop else None,
    }

    def orders_of(name: str) -> Floats:
        orders = np.empty(len(demand))
        orders[by_series] = policy_orders(name, demand, terms["critical_tail"], **shared)
        return orders

    return orders_of
