"""streamnv as the buyer of a simulated shop: it orders and places every night."""

import numpy as np

from streamnv.engine.orders.nights import Nights
from streamnv.engine.rows.facts import new_facts
from streamnv.engine.rows.records import take
from streamnv.evaluation.shop import Shelves, Shop
from streamnv.kernels.policy.terms import has_order_terms
from streamnv.kernels.stock.facts import MARK, ORDER
from streamnv.kernels.types import NEVER, Flags, Floats, Integers


class OurBuyer:
    """The buyer that orders with streamnv.

    By period and series, it keeps when each delivery was last `ordered_on`, its `floors`, and how
    many periods that floor `covers`. `cut_off` marks the recorded sales that ran out. Without
    `marks`, the buyer in a closed loop is not told when its stock runs out.
    """

    def __init__(self, nights: Nights, shop: Shop, cut_off: Flags, marks: bool) -> None:
        self._nights, self._shop, self._cut_off, self._marks = nights, shop, cut_off, marks
        terms = shop.terms
        self.ordered_on = np.full((shop.periods, len(terms)), NEVER, np.int32)
        self.floors = np.zeros((shop.periods, len(terms)))
        self.covers = np.ones(self.floors.shape, np.int32)
        self.stocked_from = np.full(len(terms), -NEVER)
        # Orders are placed only for goods whose next order depends on them.
        self._placed = (terms["shelf_life"] > 1) | (terms["order_every"] > 1)
        self._placed |= terms["lead_time"] > 0
        self._daily = ~self._placed & (terms["delivery_days"] == 0)
        self.stocked_from[self._daily] = shop.first
        self._traded = np.unique(shop.rows.periods)
        self._longest_lead = int(terms["lead_time"].max())

    def order(self, now: int, shelves: Shelves) -> None:
        traded, first = self._traded, self._shop.first
        if traded[np.searchsorted(traded, now)] > now + self._longest_lead:
            return  # there will be a later night for each of these deliveries
        decisions = self._nights.decisions(now)
        listed = (decisions["periods"] > 0) | self._daily[:, None]
        wanted = (decisions["period"] != NEVER) & listed & (self._shop.terms["priced"][:, None] > 0)
        series, decisions = wanted.nonzero()[0], decisions[wanted]
        at = decisions["period"] - first, series
        shelves.deliveries[at], self.ordered_on[at] = decisions["order"], now
        self.floors[at] = decisions["profit_floor"]
        # An item with order terms may skip deliveries, so its floor may cover several.
        skips = has_order_terms(self._shop.terms[series])
        self.covers[at] = 1 + (decisions["covers_until"] - decisions["period"]) * skips
        np.minimum.at(self.stocked_from, series, decisions["period"])

        placed = self._placed[series]
        due, period = decisions["period"][placed], self._nights.engine.settings.frequency
        none = take(self._shop.rows, series[:0])
        orders = none._replace(
            series=series[placed], base_periods=period.first_base_periods(due), periods=due
        )
        self._nights.learn(none, new_facts(orders, ORDER, decisions["order"][placed]))

    def see(self, rows: Integers, sales: Floats, sold_out: Flags | None) -> None:
        seen = take(self._shop.rows, rows)._replace(sales=sales)
        if sold_out is None:  # as facts, so that no stock-out is inferred from our orders
            self._nights.learn(seen, new_facts(seen, MARK, self._cut_off[rows].astype(float)))
        else:
            self._nights.learn(seen._replace(sold_out=(sold_out | seen.sold_out) & self._marks))
