"""Two textbook rules for a shop with stock. Each orders up to a level, less stock and open orders.

    days-of-cover:  level = factor x forecast
    safety-stock:   level = forecast + z x deviation x sqrt(periods)

The forecast runs from now until the delivery after this one. It is the mean of each weekday over
8 weeks, scaled by the last 2 weeks over those 8. The deviation is that of sales from these means.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from streamnv.evaluation.metrics import Outcome, net_profits
from streamnv.evaluation.shop import Shelves, Shop
from streamnv.kernels.policy.terms import has_limits, may_skip
from streamnv.kernels.types import NEVER, TOLERANCE, Flags, Floats, Integers, Records

STOCK_RULES = ("days-of-cover", "safety-stock")
SUPPLIER_RULE = "fixed-cycle"
COVER_FACTORS = (0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.6, 1.8, 2.0, 2.5, 3.0)
WEEKS, RECENT_WEEKS = 8, 2
CYCLE_SERVICE = 0.95  # the chance not to run out, where no service level is given


class Schedule(NamedTuple):
    """When deliveries are ordered and arrive, which is the same for every buyer."""

    ordered_on: Integers  # by period from the shop's first, and series; NEVER where there is none
    stocked_from: Integers
    packs: Floats
    slots: int  # periods in a week


class RuleLines(NamedTuple):
    """The deliveries that go on one night's orders. Periods count from the shop's first."""

    row: int  # the coming period
    night: int
    series: Integers
    due: Integers
    gaps: Integers  # until each one's next
    positions: Floats  # the stock, and what comes before each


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
        self._tops_up = np.ones(count)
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
        nights = due - self._shop.terms["lead_time"][series]  # a closed store orders for several
        for night in np.unique(nights):
            items, arrivals = series[nights == night], due[nights == night]
            before = np.arange(row, arrivals.max())[:, None] < arrivals
            coming = (shelves.deliveries[row : arrivals.max(), items] * before).sum(0)
            positions = shelves.on_hand(now)[items] + coming
            lines = RuleLines(row, night, items, arrivals, gaps[nights == night], positions)
            orders = self._within_terms(lines, np.maximum(self.needs(lines), 0))
            shelves.deliveries[arrivals, items] = orders
            self.note_sent(lines, orders)

    def needs(self, lines: RuleLines) -> Floats:
        periods = lines.due + lines.gaps - lines.row
        return self.levels(lines.row, lines.series, periods) - lines.positions

    def note_sent(self, lines: RuleLines, orders: Floats) -> None:
        """Hear what was ordered, for a rule that depends on it."""

    def _within_terms(self, lines: RuleLines, needs: Floats) -> Floats:
        """Orders in packs. One above the cap shrinks evenly, and one below the minimum waits.

        If an item would run out meanwhile, it is topped up in proportion to the demand instead.
        """
        terms, pack = self._shop.terms[lines.series], self._schedule.packs[lines.series]
        suppliers, size = self._shop.suppliers[lines.series], np.where(pack > 0, pack, 1)

        def rounded_down(orders: Floats) -> Floats:
            orders = np.where(pack > 0, pack * np.floor(orders / size + TOLERANCE), orders)
            return orders * (orders >= terms["min_order"] * (1 - TOLERANCE))

        def value(orders: Floats) -> Floats:
            return np.bincount(suppliers, orders * terms["cost"]).astype(float)[suppliers]

        def rounded_up(needs: Floats) -> Floats:
            needs = np.where(needs > TOLERANCE, np.maximum(needs, terms["min_order"]), 0)
            return np.where(pack > 0, pack * np.ceil(needs / size - TOLERANCE), needs)

        orders = rounded_up(np.maximum(needs, terms["min_stock"] - lines.positions))
        if not has_limits(terms).any():
            return orders
        expected, until_next = (
            self.forecast(lines.row, lines.series, lines.due + after - lines.row)[0]
            for after in (0, lines.gaps)
        )
        is_short = (lines.positions < until_next) & (orders > 0)
        tops_up = (np.bincount(suppliers, is_short)[suppliers] > 0) * self._tops_up[lines.series]
        lacking = np.maximum(terms["min_value"] - value(orders), 0) * tops_up
        orders = rounded_up(
            orders + lacking * until_next / np.maximum(value(until_next), TOLERANCE)
        )
        room = terms["max_stock"] - np.maximum(lines.positions - expected, 0)
        orders = rounded_down(np.clip(room, 0, orders))
        orders = rounded_down(
            orders * np.minimum(terms["max_value"] / np.maximum(value(orders), TOLERANCE), 1)
        )
        return orders * (value(orders) >= terms["min_value"] * (1 - TOLERANCE))

    def levels(self, row: int, series: Integers, periods: Integers) -> Floats:
        forecast, variance = self.forecast(row, series, periods)
        if self._factor is not None:
            return self._factor * forecast
        return forecast + self._z[series] * np.sqrt(variance * periods)

    def forecast(self, row: int, series: Integers, periods: Integers) -> tuple[Floats, Floats]:
        """The demand of so many periods, and the variance of one."""
        slots, window = self._schedule.slots, slice(row, row + self._window)
        sales, listed = (
            table[window, series].reshape(WEEKS, slots, -1) for table in (self._sales, self._listed)
        )
        usual = sales.sum(0) / np.maximum(listed.sum(0), 1)  # from this period's weekday on
        expected = (usual * listed[-RECENT_WEEKS:]).sum((0, 1))
        trend = sales[-RECENT_WEEKS:].sum((0, 1)) / np.maximum(expected, TOLERANCE)
        times = (periods - np.arange(slots)[:, None] + slots - 1) // slots
        forecast = (usual * times).sum(0) * (trend if slots > 1 else 1)
        freedom = np.maximum(listed.sum((0, 1)) - slots, 1)
        return forecast, ((sales - usual) ** 2 * listed).sum((0, 1)) / freedom


def rule_outcome(name: str, shop: Shop, schedule: Schedule, scored: Integers) -> Outcome:
    """A rule's outcome on the scored rows. Days of cover gets its best factor in hindsight."""
    terms = shop.terms[shop.rows.series[scored]]
    factors = COVER_FACTORS if name == "days-of-cover" else (None,)
    outcomes = (shop.run(RuleBuyer(shop, schedule, factor)).of_rows(scored) for factor in factors)
    return max(outcomes, key=lambda outcome: net_profits(terms, outcome).sum())


def shop_rules(terms: Records) -> tuple[str, ...]:
    """The baselines for a shop with stock and these terms."""
    return (*STOCK_RULES, SUPPLIER_RULE) if may_skip(terms).any() else STOCK_RULES
