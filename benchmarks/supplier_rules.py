"""Real demand from one supplier, beside a can-order rule and a fixed cycle, tuned in hindsight."""

from collections.abc import Iterator
from unittest import mock

import numpy as np
import polars as pl

from benchmarks.datasets import file_of, public
from streamnv import backtest
from streamnv.evaluation import trials
from streamnv.evaluation.stock_rules import RuleLines
from streamnv.evaluation.supplier_rules import CycleBuyer

REAL = ("store_item", "m5", "m5_prices", "bakery", "vegetables", "restaurants")
ITEMS, LAST_DAYS = 30, 182
PRICE, COST, HOLDING_COST = 10, 4, 0.02


class CanOrderBuyer(CycleBuyer):
    """Balintfy's rule. An item at its must-order level calls a van, and takes along all that are
    below their can-order levels. The last setting puts those between that level and the top."""

    GRIDS = *CycleBuyer.GRIDS, (0.8, 0.2, 0.4, 0.6, 1.0)

    def needs(self, lines: RuleLines) -> np.ndarray:
        suppliers = self._shop.suppliers[lines.series]
        must = self.level_for(lines, lines.gaps)
        top = np.maximum(self.level_for(lines, self.cycles(lines) + lines.gaps), must)
        can = must + self.settings[-1, suppliers] * (top - must)
        is_called = np.bincount(suppliers, lines.positions < must)[suppliers] > 0
        return (top - lines.positions) * (is_called & (lines.positions < can))


def one_supplier(name: str) -> pl.DataFrame:
    """So many series as one store's items, evenly spread over those that sold early and late."""
    sales = public(name)
    keys = [key for key in ("store", "item") if key in sales.columns]
    sales = sales.select("period", "sales", item=pl.concat_str(keys, separator=" "))
    late = (pl.col("period").max() - pl.col("period")).dt.total_days() < LAST_DAYS
    sold = sales.with_columns(late=late).filter(pl.col("sales") > 0).group_by("item")
    items = sold.agg(both=pl.col("late").n_unique() == 2).filter("both").sort("item")
    items = items[np.unique(np.linspace(0, items.height - 1, ITEMS).astype(int))]
    return sales.join(items, on="item", how="semi")


def set_ups(sales: pl.DataFrame) -> Iterator[tuple[str, dict, dict]]:
    """The supplier's terms and the items', scaled to the demand of the weeks before scoring."""
    days = sales["period"].unique().sort()[-LAST_DAYS - 56 : -LAST_DAYS]
    daily = sales.filter(pl.col("period").is_in(days.implode()))["sales"].sum() / len(days)
    keeps = {"shelf_life": np.inf}

    def fee_for(cycle: int) -> float:  # at which that is the economic order quantity's cycle
        return cycle**2 * HOLDING_COST * daily / 2

    yield "4-day fee", {"lead_time": 1, "order_cost": fee_for(4)}, keeps
    yield "14-day fee", {"lead_time": 3, "order_cost": fee_for(14)}, keeps
    yield "7-day minimum", {"lead_time": 2, "min_value": 7 * COST * daily}, keeps
    twice_a_week = {"lead_time": 2, "delivery_days": "Mon,Thu", "order_cost": fee_for(7)}
    yield "twice a week", twice_a_week, {"shelf_life": 12}


def costs_of(sales: pl.DataFrame, supplier: dict, terms: dict) -> tuple[float, float, float]:
    """Of lost sales, waste, holding and fees: ours, the fixed cycle's and the can-order rule's."""
    items = sales.select(pl.col("item").unique(), supplier=pl.lit("S"))
    options = {"items": items, "suppliers": pl.DataFrame([{"supplier": "S"} | supplier]), **terms}
    start, tuned = sales["period"].unique().sort()[-LAST_DAYS], trials.tuned_outcome
    buyers = iter((CycleBuyer, CanOrderBuyer))
    with mock.patch.object(trials, "tuned_outcome", lambda _, *shop: tuned(next(buyers), *shop)):
        summary = backtest(
            sales,
            PRICE,
            COST,
            holding_cost=HOLDING_COST,
            start=start,
            closed_loop=True,
            baselines=["fixed-cycle"] * 2,
            **options,
        ).summary
    return tuple(summary["mismatch_cost"])


def cost_ratios() -> pl.DataFrame:
    rows = []
    for name in filter(file_of, REAL):
        sales = one_supplier(name)
        for set_up, supplier, terms in set_ups(sales):
            ours, cycle, can_order = costs_of(sales, supplier, terms)
            rows.append((name, set_up, ours / cycle, ours / can_order))
    return pl.DataFrame(rows, ["data", "set_up", "cycle", "can_order"], orient="row")
