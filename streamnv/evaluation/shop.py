"""A simulated shop: deliveries arrive and are paid for, units sell, and the rest age and expire."""

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from streamnv.engine.rows.records import Rows
from streamnv.evaluation.metrics import Outcome
from streamnv.kernels.types import TOLERANCE, Flags, Floats, Integers, Records


class Shelves:
    """Every series' stock from the period `first` on, as running totals of what came and went."""

    def __init__(self, terms: Records, first: int, periods: int) -> None:
        shelf_lives = terms["shelf_life"]
        self._newest_first = terms["newest_first"] * (shelf_lives > 1) * (shelf_lives < np.inf)
        self._shoppers = np.random.default_rng(0)  # the same for every buyer
        self.first, self._lives = first, np.minimum(shelf_lives, periods + 1).astype(int)
        self.deliveries = np.zeros((periods, len(shelf_lives)))  # by period, past and coming
        self._received = np.zeros((periods + 1, len(shelf_lives)))  # before each period
        self._gone = np.zeros(len(shelf_lives))

    def on_hand(self, period: int) -> Floats:
        """The stock before this period's delivery."""
        return np.maximum(self._received[period - self.first] - self._gone, 0)

    def trade(self, period: int, demand: Floats) -> tuple[Floats, Floats, Floats]:
        """Run one period. Gives the units that were on sale, that sold, and that expired."""
        row = period - self.first
        stock = self.on_hand(period) + self.deliveries[row]
        self._received[row + 1] = self._received[row] + self.deliveries[row]
        sold = np.minimum(stock, demand)
        newest = self._take_newest(row, demand, sold) if self._newest_first.any() else 0.0
        too_old = self._received[np.maximum(row + 2 - self._lives, 0), np.arange(len(stock))]
        expired = np.maximum(too_old - self._gone - (sold - newest), 0)
        self._gone += sold - newest + expired
        return stock, sold, expired

    def _take_newest(self, row: int, demand: Floats, sold: Floats) -> Floats:
        """Sell the latest deliveries to those who take the newest, drawn by lot for whole units."""
        by_chance = self._shoppers.binomial(demand.astype(np.int64), self._newest_first)
        newest = np.minimum(np.where(demand % 1, demand * self._newest_first, by_chance), sold)
        longest_life = self._lives[self._newest_first > 0].max()
        fresh = self._received[max(row + 2 - longest_life, 0) : row + 2]
        np.minimum(fresh, fresh[-1] - newest, out=fresh)
        return newest


class Buyer(Protocol):
    stocked_from: Integers  # each series' first delivery; until then it has no shelf

    def order(self, now: int, shelves: Shelves) -> None:
        """Enter the deliveries that are ordered on the night before `now`."""

    def see(self, rows: Integers, sales: Floats, sold_out: Flags | None) -> None:
        """Learn a period. Without `sold_out`, these are the recorded sales."""


class Shop(NamedTuple):
    """A shop whose demand is the recorded sales, from the period `first` on."""

    rows: Rows
    terms: Records
    first: int
    closed_loop: bool
    periods: int  # from `first`, to past the last delivery that can be ordered
    suppliers: Integers  # by series: a number for its store and supplier

    def run(self, buyer: Buyer) -> Outcome:
        """The outcome of every row; zeros before `first`."""
        rows, count = self.rows, len(self.terms)
        shelves = Shelves(self.terms, self.first, self.periods)
        outcome = Outcome(*np.zeros((len(Outcome._fields), len(rows.sales))))
        running = outcome.delivered, outcome.expired, outcome.carried, outcome.fees
        sequence = np.argsort(rows.periods, kind="stable")
        bounds = np.searchsorted(
            rows.periods[sequence], np.arange(self.first, rows.periods.max() + 2)
        )
        since_row = np.zeros((4, count))  # delivered, expired, carried and fees since a series' row
        paid: set[int] = set()
        # Nothing is made for a day that is known, the night before, to be closed.
        on_the_day = (self.terms["lead_time"] == 0) & (self.terms["shelf_life"] == 1)
        for row, (begin, end) in enumerate(pairwise(bounds)):
            period, at = self.first + row, sequence[begin:end]
            series, demand = rows.series[at], np.full(count, np.nan)
            demand[series] = rows.sales[at]
            buyer.order(period, shelves)
            shelves.deliveries[row, on_the_day & np.isnan(demand)] = 0
            stock, sold, expired = shelves.trade(period, np.nan_to_num(demand))
            left = shelves.on_hand(period + 1)
            since_row += shelves.deliveries[row], expired, left, self._fees(row, shelves, paid)
            for column, amounts in zip(running, since_row, strict=True):
                column[at] = amounts[series]
            outcome.sold[at], outcome.on_hand[at] = sold[series], left[series]
            since_row[:, series] = 0
            if self.closed_loop:
                limited = (buyer.stocked_from <= period) & (demand >= stock - TOLERANCE)
                buyer.see(at, np.where(limited, stock, demand)[series], limited[series])
            else:
                buyer.see(at, rows.sales[at], None)
        return outcome

    def _fees(self, row: int, shelves: Shelves, paid: set[int]) -> Floats:
        """Each order's delivery cost, shared by its first lines to come. Adds it to `paid`."""
        fees, costs = np.zeros(len(self.terms)), self.terms["order_cost"]
        if len(lines := np.flatnonzero((shelves.deliveries[row] > 0) & (costs > 0))):
            nights = row - self.terms["lead_time"][lines].astype(np.int64)
            orders = nights * len(fees) + self.suppliers[lines]
            orders, of_line, sizes = np.unique(orders, return_inverse=True, return_counts=True)
            is_new = np.array([order not in paid for order in orders.tolist()])
            fees[lines] = costs[lines] * (is_new / sizes)[of_line]
            paid.update(orders.tolist())
        return fees
