"""Small synthetic shops, run night by night through `Fleet`. The tests use them too.

The fleet sees only the sales that its stock allowed, and the receipts. Holding a unit costs 1.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.optimum import least_cost, least_cost_with_vans, least_supplier_cost
from streamnv import Fleet

LONGEST = 8  # periods that an order may take, and the ages of stock that are told apart


@cache
def mass_of(mean: float | str) -> np.ndarray:
    """Poisson demand, or for "gamma" a rounded one with mean 4 and deviation 2."""
    if mean == "gamma":
        return np.diff(stats.gamma(4).cdf(np.arange(25) - 0.5))
    return stats.poisson(mean).pmf(np.arange(40))


@dataclass(frozen=True)
class Case:
    """One supplier's items in one store. Each unit costs `waste_cost`, also in an order's value."""

    means: tuple[float | str, ...]
    lost_cost: float
    lead_time: int = 1
    order_cost: float = 0
    units: tuple[float, float] = (0, np.inf)  # the least and the most in an order
    shelf_life: float = np.inf
    waste_cost: float = 1
    newest_first: float = 0
    delays: tuple[float, ...] = (1.0,)  # the chance of each from 0 on. The rest never come
    shares: dict[float, float] = field(default_factory=lambda: {1.0: 1.0})

    def optimum(self) -> float:
        masses = [mass_of(mean) for mean in self.means]
        if self.shelf_life < np.inf:
            costs = self.lost_cost, self.waste_cost, 1
            life, share = self.shelf_life, self.newest_first
            return least_cost(masses[0], self.lead_time, life, costs, 10, 1, share)
        if self.order_cost or self.units != (0, np.inf):
            most = 70 if len(masses) == 1 else 32
            return least_supplier_cost(masses, self.lost_cost, self.order_cost, self.units, most)
        takes = [0.0] * (self.lead_time - 1) + list(self.delays)
        return least_cost_with_vans(masses[0], self.lost_cost, takes, self.shares, 18)


@dataclass(frozen=True)
class Run:
    costs: np.ndarray  # a period, by case
    broken: int  # orders outside their limits


def _fleet(stores: list[Case], series: pl.DataFrame, is_told: bool, options: dict) -> Fleet:
    def column(name: str) -> np.ndarray:
        return np.array([getattr(case, name) for case in stores], float)

    of, cost = series["store"].to_numpy(), column("waste_cost")
    items = series.with_columns(
        supplier=pl.lit("S"),
        cost=cost[of],
        price=(cost + column("lost_cost"))[of],
        holding_cost=1.0,
        **{name: column(name)[of] for name in ("lead_time", "shelf_life")},
    )
    if not is_told:
        return Fleet(items=items, **options)
    suppliers = pl.DataFrame({"store": range(len(stores)), "order_cost": column("order_cost")})
    least, most = column("units").T * cost
    suppliers = suppliers.with_columns(supplier=pl.lit("S"), min_value=least, max_value=most)
    items = items.with_columns(newest_first=column("newest_first")[of])
    return Fleet(items=items, suppliers=suppliers, **options)


def _take(lots: np.ndarray, demand: np.ndarray) -> np.ndarray:
    return np.diff(np.maximum(lots.cumsum(1) - demand[:, None], 0), prepend=0)


def run_shops(
    cases: list[Case],
    copies: int,
    periods: tuple[int, int, int],
    is_told: bool = True,
    records: str = "zeros",
    notes: tuple[str, ...] = (),
    **options,
) -> Run:
    """Run so many copies of each case, each as a store of its own.

    `periods` are those of history, of warming up, and of scoring. Unless the fleet `is_told`, it
    knows neither the supplier's terms nor who takes the newest. The shop `records` its "receipts",
    "zeros" too on the days without one, or "nothing". It `notes` any of "sold_out" and "waste".
    """
    rng, (history, warm_up, scored) = np.random.default_rng(0), periods
    stores = [case for case in cases for _ in range(copies)]
    keys = [(store, item) for store, case in enumerate(stores) for item in range(len(case.means))]
    series = pl.DataFrame(keys, ["store", "item"], orient="row")
    of, count = series["store"].to_numpy(), len(keys)
    demand = np.empty((sum(periods), count))
    for column, (store, item) in enumerate(keys):
        # Evenly spaced quantiles in random order keep the luck of the draw out of the score.
        even = rng.permutation((np.arange(scored) + rng.random()) / scored)
        mass = mass_of(stores[store].means[item])
        draws = np.r_[rng.random(history + warm_up), even]
        demand[:, column] = np.searchsorted(mass.cumsum() / mass.sum(), draws)
    terms = {
        name: np.array([getattr(case, name) for case in stores])
        for name in ("lost_cost", "waste_cost", "order_cost", "units", "shelf_life", "newest_first")
    }
    delays = np.array([np.cumsum([*case.delays, *[0] * LONGEST][:LONGEST]) for case in stores])
    shares = np.array(
        [rng.choice([*case.shares], len(demand), p=[*case.shares.values()]) for case in stores]
    )
    fleet = _fleet(stores, series, is_told, options)
    past = series.select(pl.all().repeat_by(history).explode())
    fleet.update(
        past.with_columns(
            period=np.tile(np.arange(history), count), sales=demand[:history].T.ravel()
        )
    )
    place = series.cast(pl.String).with_row_index("place")
    lots, coming = np.zeros((count, LONGEST)), np.zeros((len(demand) + 2 * LONGEST, count))
    expires = np.arange(LONGEST)[::-1] + 1 >= terms["shelf_life"][of, None]  # the oldest is first
    costs, broken = np.zeros(len(stores)), 0
    for now in range(history, len(demand)):
        if records != "nothing":  # in the morning, as the optimum knows them too
            received = np.where((coming[now] > 0) | (records == "zeros"), coming[now], np.nan)
            receipts = pl.Series("delivered", received, nan_to_null=True)
            fleet.update(series.with_columns(receipts, period=now, sales=pl.lit(None, pl.Float64)))
        fleet.place(sheet := fleet.orders(send_now=True))
        sheet = place.join(sheet, on=["store", "item"], maintain_order="left")
        at, order = sheet["place"].to_numpy(), sheet["order"].to_numpy()
        delay = (rng.random((len(stores), 1)) >= delays).sum(1)[of[at]]
        comes = np.floor(order * shares[of[at], now] + 0.5) * (delay < LONGEST)
        coming[sheet["period"].to_numpy() + delay, at] += comes
        units = np.bincount(of[at], order, len(stores))
        broken += ((units > 0) & (units != units.clip(*terms["units"].T))).sum()

        lots[:, -1] = coming[now]
        sales = np.minimum(demand[now], on_sale := lots.sum(1))
        newest = rng.binomial(demand[now].astype(int), terms["newest_first"][of])
        lots = _take(_take(lots[:, ::-1], newest)[:, ::-1], demand[now] - newest)
        waste, lots = (lots * expires).sum(1), lots * ~expires
        cost = terms["lost_cost"][of] * (demand[now] - sales) + terms["waste_cost"][of] * waste
        cost = np.bincount(of, cost + lots.sum(1)) + terms["order_cost"] * (units > 0)
        costs += cost * (now >= history + warm_up)
        lots = np.column_stack([lots[:, :2].sum(1), lots[:, 2:], np.zeros(count)])

        rows = series.with_columns(period=now, sales=sales)
        if "sold_out" in notes:
            rows = rows.with_columns(sold_out=demand[now] >= on_sale)
        if "waste" in notes:
            rows = rows.with_columns(waste=waste)
        fleet.update(rows)
    return Run(costs.reshape(-1, copies).mean(1) / scored, int(broken))
