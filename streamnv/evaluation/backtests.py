"""Replaying history one step ahead, for our policy and its baselines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from streamnv.evaluation.history import History, history_of
from streamnv.evaluation.metrics import Scored, figures
from streamnv.evaluation.policies import POLICIES
from streamnv.evaluation.stock_rules import STOCK_RULES, SUPPLIER_RULE, shop_rules
from streamnv.evaluation.trials import Setting, by_period, in_a_shop
from streamnv.fleet import Fleet, PeriodLabel
from streamnv.fleet.replays import needs_a_shop, period_number, terms_for
from streamnv.messages import InputError, check_choice, listing, note

OURS = "streamnv"
WARM_UP = 28
_MONEY = ("underage_cost", "overage_cost", "holding_cost", "cost")


@dataclass(frozen=True, eq=False)
class Backtest:
    """What `backtest` found.

    Attributes
    ----------
    summary
        A row for each `policy`, with streamnv first: `profit`, `profit_rate`, `profit_deviation`,
        `waste`, `fill_rate`, `mismatch_cost`, for streamnv alone `floor_held`, `average_stock`, and
        `censored_share`: the share of its takings from periods whose recorded sales were cut off.
    orders
        A row for each scored order of streamnv: `period`, `store`, `item`, `order`, `sales`,
        `sold_out` and `profit_floor`. In a shop with stock, the order is what arrived in that
        period, and `waste` and `on_hand` follow.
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
    start: PeriodLabel | None = None,
    closed_loop: bool = False,
    baselines: Sequence[str] = POLICIES,
    progress: Callable[[str], object] | None = None,
    withhold_marks: bool = False,
    **options: Any,
) -> Backtest:
    """Score each period's order, made from earlier periods alone, against that period's sales.

    The recorded sales stand for demand. With terms of supply, each policy runs the same shop from
    an empty shelf: stock carries over, ages and expires, and each delivery's cost comes off the
    profit. An item is scored from its first delivery.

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
        "natarajan", "last-week" and "weekday-quantile". With a lead time, a shelf life or a
        delivery schedule, "days-of-cover" and "safety-stock" take their place. Where a supplier has
        a delivery cost or a minimum, "fixed-cycle" joins them.
    progress
        A function that is called with each policy's name as it begins.
    withhold_marks
        Whether a closed loop keeps from streamnv what sold out, as most till exports do.
    **options
        The other arguments of `Fleet`, such as `items`, `lead_time` or `model`.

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
    fleet = Fleet(price, cost, **options)
    fleet.history_days = 0
    for name in baselines:
        check_choice("each baseline", name, (*POLICIES, *STOCK_RULES, SUPPLIER_RULE))
    history = history_of(sales, fleet.settings)
    return run(
        fleet, history, start, closed_loop, baselines, progress or (lambda _: None), withhold_marks
    )


def run(
    fleet: Fleet,
    history: History,
    start: PeriodLabel | None,
    closed_loop: bool,
    baselines: Sequence[str],
    progress: Callable[[str], object],
    withhold_marks: bool = False,
) -> Backtest:
    """`backtest`, with a fleet that has learned nothing yet."""
    if withhold_marks and not closed_loop:
        raise InputError("only a closed loop has marks to withhold. Ask for one too")
    rows, first = history.batch.rows, _first_scored(fleet, history, start)
    terms, priced = terms_for(fleet, history.batch.keys)
    if not priced.all():
        unpriced = history.batch.keys["item"].filter(~priced).unique(maintain_order=True)
        note(f"Not scored, for want of a price or cost: {listing(unpriced)}.")
    if (terms["on_hand"] > 0).any():
        note("The backtest leaves out the on_hand of the items, which is tonight's stock.")
    counted = np.flatnonzero((rows.periods >= first) & priced[rows.series])
    if not len(counted):
        raise InputError("no item that was on sale then has a price and a cost")
    with_stock = needs_a_shop(fleet, history.batch.keys)
    if with_stock and set(baselines) & set(POLICIES):
        if tuple(baselines) != POLICIES:
            raise InputError(
                f"with these terms of supply, the baselines are {listing(shop_rules(terms))}"
            )
        baselines = shop_rules(terms)

    progress(OURS)
    setting = Setting(history.batch, terms, first, closed_loop, not withhold_marks)
    trial = (in_a_shop if with_stock else by_period)(fleet, setting, counted)
    series, cut_off = rows.series[trial.rows].astype(np.intp), trial.cut_off
    scored = Scored(
        series, rows.sales[trial.rows], cut_off, {name: terms[name][series] for name in _MONEY}
    )
    summary = [{"policy": OURS} | figures(scored, trial.outcome, trial.floors)]
    for name in baselines:
        progress(name)
        summary.append({"policy": name} | figures(scored, trial.rival(name)))
    ours = history.frame.select("period", "store", "item")[trial.rows].with_columns(
        order=trial.outcome.delivered,
        sales=scored.demand,
        sold_out=cut_off,
        profit_floor=trial.floors,
    )
    if with_stock:
        ours = ours.with_columns(waste=trial.outcome.expired, on_hand=trial.outcome.on_hand)
    if cut_off.any():
        note(
            f"{cut_off.mean():.0%} of the scored sales were cut off by stock-outs, and "
            f"{summary[0]['censored_share'] or 0:.0%} of our takings rests on them. Demand was "
            "higher there, so the score favours policies that order less."
        )
    return Backtest(pl.DataFrame(summary).cast({pl.Null: pl.Float64}), ours)


def _first_scored(fleet: Fleet, history: History, start: PeriodLabel | None) -> int:
    numbers = history.batch.rows.periods
    if start is None:
        present = np.flatnonzero(np.bincount(numbers - numbers.min())) + numbers.min()
        if len(present) < 2:
            raise InputError("a backtest needs sales in at least two periods")
        return int(present[min(WARM_UP, len(present) // 2)])
    first = period_number(fleet, start)
    if first > numbers.max():
        last = history.frame["period"][int(numbers.argmax())]
        raise InputError(f"cannot score from {start}: the sales end on {last}")
    return first
