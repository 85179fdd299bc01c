"""Two textbook rules for a shop with stock. Each orders up to a level, less stock and open orders.

    days-of-cover:  level = factor x forecast
    safety-stock:   level = forecast + z x deviation x sqrt(periods)

The forecast runs from now until the delivery after this one. It is the mean of each weekday over
8 weeks, scaled by the last 2 weeks over those 8. The deviation is that of sales from these means.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from streamnv.evaluation.metrics import Outcome, profits
from streamnv.evaluation.shop import Shelves, Shop
from streamnv.kernels.types import NEVER, TOLERANCE, Flags, Floats, Integers

STOCK_RULES = ("days-of-cover", "safety-stock")
COVER_FACTORS = (0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.6, 1.8, 2.0, 2.5, 3.0)
WEEKS, RECENT_WEEKS = 8, 2
CYCLE_SERVICE = 0.95  # the chance not to run out, where no service level is given


class Schedule(NamedTuple):
    """When deliveries are ordered and arrive, which is the same for every buyer."""

    ordered_on: Integers  # by period from the shop's first, and series; NEVER where there is none
    stocked_from: Integers
    packs: Floats
    slots: int  # periods in a week


class RuleBuyer:
    def __init__(self, shop: Shop, schedule: Schedule, factor: float | None) -> None:
        """A buyer by days of cover with this `factor`, or without one by safety stock."""
        self._shop, self._schedule, self._factor = shop, schedule, factor
        self.stocked_from, self._window = schedule.stocked_from, WEEKS * schedule.slots
        rows, count = shop.rows, len(shop.terms)
        self._origin = shop.first - self._window
        starts = np.full(count, -NEVER)
        np.minimum.at(starts, rows.series, rows.periods)
        numbers = self._origin + np.arange(self._window + shop.periods)
        self._listed = numbers[:, None] >= starts
        self._sales = np.zeros(self._listed.shape)
        before = np.flatnonzero((self._origin <= rows.periods) & (rows.periods < shop.first))
        self.see(before, rows.sales[before], None)
        levels = shop.terms["service_level"]
        self._z = np.array([NormalDist().inv_cdf(level or CYCLE_SERVICE) for level in levels])

        series, due = (schedule.ordered_on.T != NEVER).nonzero()
        # The last delivery of a series is taken to last as long as the one before.
        gaps = np.where(np.diff(series, append=-1) == 0, np.diff(due, append=0), 0)
        gaps = np.where(gaps > 0, gaps, np.maximum(np.roll(gaps, 1), 1))
        nights = schedule.ordered_on[due, series]
        sequence = np.lexsort((due, nights))
        self._nights, self._series, self._due, self._gaps = (
            column[sequence] for column in (nights, series, due, gaps)
        )

    def see(self, rows: Integers, sales: Floats, sold_out: Flags | None) -> None:
        recorded = self._shop.rows
        self._sales[recorded.periods[rows] - self._origin, recorded.series[rows]] = sales

    def order(self, now: int, shelves: Shelves) -> None:
        tonight, row = slice(*np.searchsorted(self._nights, [now, now + 1])), now - shelves.first
        series, due, gaps = self._series[tonight], self._due[tonight], self._gaps[tonight]
        levels = self._levels(row, series, due + gaps - row) if len(series) else np.zeros(0)
        for arrival in np.unique(due):
            items = series[due == arrival]
            position = shelves.on_hand(now)[items] + shelves.deliveries[row:arrival, items].sum(0)
            need = np.maximum(levels[due == arrival] - position, 0)
            pack, least = self._schedule.packs[items], self._shop.terms["min_order"][items]
            need = np.where(need > TOLERANCE, np.maximum(need, least), 0)
            whole_packs = pack * np.ceil(need / np.where(pack > 0, pack, 1) - TOLERANCE)
            shelves.deliveries[arrival, items] = np.where(pack > 0, whole_packs, need)

    def _levels(self, row: int, series: Integers, periods: Integers) -> Floats:
        slots, window = self._schedule.slots, slice(row, row + self._window)
        sales, listed = (
            table[window, series].reshape(WEEKS, slots, -1) for table in (self._sales, self._listed)
        )
        usual = sales.sum(0) / np.maximum(listed.sum(0), 1)  # from this period's weekday on
        expected = (usual * listed[-RECENT_WEEKS:]).sum((0, 1))
        trend = sales[-RECENT_WEEKS:].sum((0, 1)) / np.maximum(expected, TOLERANCE)
        times = (periods - np.arange(slots)[:, None] + slots - 1) // slots
        forecast = (usual * times).sum(0) * (trend if slots > 1 else 1)
        if self._factor is not None:
            return self._factor * forecast
        freedom = np.maximum(listed.sum((0, 1)) - slots, 1)
        variance = ((sales - usual) ** 2 * listed).sum((0, 1)) / freedom
        return forecast + self._z[series] * np.sqrt(variance * periods)


def rule_outcome(name: str, shop: Shop, schedule: Schedule, scored: Integers) -> Outcome:
    """A rule's outcome on the scored rows. Days of cover gets its best factor in hindsight."""
    terms = shop.terms[shop.rows.series[scored]]
    factors = COVER_FACTORS if name == "days-of-cover" else (None,)
    outcomes = (shop.run(RuleBuyer(shop, schedule, factor)).of_rows(scored) for factor in factors)
    return max(outcomes, key=lambda outcome: profits(terms, outcome).sum())
