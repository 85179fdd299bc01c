"""A simulated shop: deliveries arrive, the oldest units sell first, and the rest age and expire."""

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from streamnv.engine.rows.records import Rows
from streamnv.evaluation.metrics import Outcome
from streamnv.kernels.types import TOLERANCE, Flags, Floats, Integers, Records


class Shelves:
    """Every series' stock from the period `first` on, as running totals of what came and went."""

    def __init__(self, shelf_lives: Floats, first: int, periods: int) -> None:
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
        too_old = self._received[np.maximum(row + 2 - self._lives, 0), np.arange(len(stock))]
        expired = np.maximum(too_old - self._gone - sold, 0)
        self._gone += sold + expired
        return stock, sold, expired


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

    def run(self, buyer: Buyer) -> Outcome:
        """The outcome of every row; zeros before `first`."""
        rows, count = self.rows, len(self.terms)
        shelves = Shelves(self.terms["shelf_life"], self.first, self.periods)
        outcome = Outcome(*np.zeros((len(Outcome._fields), len(rows.sales))))
        sequence = np.argsort(rows.periods, kind="stable")
        bounds = np.searchsorted(
            rows.periods[sequence], np.arange(self.first, rows.periods.max() + 2)
        )
        since_row = np.zeros((3, count))  # delivered, expired and carried since a series' last row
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
            since_row += shelves.deliveries[row], expired, left
            outcome.delivered[at], outcome.expired[at], outcome.carried[at] = since_row[:, series]
            outcome.sold[at], outcome.on_hand[at] = sold[series], left[series]
            since_row[:, series] = 0
            if self.closed_loop:
                limited = (buyer.stocked_from <= period) & (demand >= stock - TOLERANCE)
                buyer.see(at, np.where(limited, stock, demand)[series], limited[series])
            else:
                buyer.see(at, rows.sales[at], None)
        return outcome
