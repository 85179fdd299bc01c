"""The shop's routine: trade for a day, tell the fleet, and send the orders that it advises."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks.shop.draws import LONGEST_DELAY, Mishaps, draw
from benchmarks.shop.goods import HOLDING_RATE, ITEMS, date_of, day_of, item_table
from benchmarks.shop.records import Records, receipts
from benchmarks.shop.shelf import Order, Shelf
from streamnv import Fleet

HISTORY = 56  # days in which all demand was met, before the opening count
SUNDAY = 6
NO_MISHAPS, FULL_RECORDS = Mishaps(), Records()


class Night(NamedTuple):
    day: int
    period: date
    sent: pl.DataFrame  # what `update` was given
    sheet: pl.DataFrame  # what `place` was given


class Shop:
    """Stores that are independent copies of one grocer. A series is one item in one store.

    By default the whole sheet is placed each night, and what stands at a supplier's cut-off is
    sent. With `send_now`, only `orders(send_now=True)` is placed, and it is sent at once.

    `received`, `sold`, `stolen`, `expired` and `on_hand` are the truth, as days x series.
    """

    def __init__(
        self,
        mishaps: Mishaps = NO_MISHAPS,
        records: Records = FULL_RECORDS,
        *,
        send_now: bool = False,
        stores: int = 4,
        weeks: int = 20,
        seed: int = 0,
    ) -> None:
        self.records, self.send_now, self.days = records, send_now, HISTORY + 7 * weeks
        self.draws = draw(mishaps, self.days, stores, seed)
        self.items = ITEMS * stores
        keys = [(f"store {store:02}", item.name) for store in range(stores) for item in ITEMS]
        self.keys = pl.DataFrame(keys, ["store", "item"], orient="row")
        self.series_of = {key: series for series, key in enumerate(keys)}
        self.shelves = [Shelf(item.shelf_life) for item in self.items]
        self.received, self.sold, self.stolen, self.expired, self.on_hand = np.zeros(
            (5, *self.draws.demand.shape), int
        )
        self.day = HISTORY - 1
        self.orders: dict[int, list[Order]] = {}  # those past their cut-off, by due day
        self._drafts: dict[tuple[int, int], int] = {}  # units, by series and due day
        self._unreported = pl.DataFrame()  # the rows of missed nights

    def run(self, fleet: Fleet) -> Iterator[Night]:
        """Pause after each night's orders, from the opening count on."""
        yield self.open(fleet)
        while self.day + 1 < self.days:
            yield self.next_night(fleet)

    @staticmethod
    def new_fleet(**options: Any) -> Fleet:
        return Fleet(items=item_table(), **{"threads": 1} | options)

    def open(self, fleet: Fleet) -> Night:
        """Send the history and the opening count, and order. No store misses this night."""
        self.draws.missed_night[:HISTORY] = self.draws.sales_never_sent[:HISTORY] = False
        self.sold[:HISTORY] = self.draws.demand[:HISTORY]
        for series, item in enumerate(self.items):
            # Enough to last until the first order can arrive.
            days = min(item.supplier.first_delivery(self.day) - self.day, item.shelf_life - 1)
            units = math.ceil(item.mean * days)
            self.shelves[series].receive(self.day, units)
            self.received[self.day, series] = self.on_hand[self.day, series] = units
        rows = [self._rows(day, sales=self.sold[day]) for day in range(self.day)]
        rows.append(self._rows(self.day, sales=self.sold[self.day], on_hand=self.on_hand[self.day]))
        fleet.update(sent := pl.concat(rows, how="diagonal"))
        return Night(self.day, date_of(self.day), sent, self._order(fleet))

    def next_night(self, fleet: Fleet) -> Night:
        """One more day and night. The fleet may be a copy of last night's, or a loaded one."""
        self.day += 1
        self._trade()
        rows = pl.concat([self._unreported, self._todays_rows()], how="diagonal")
        self._unreported, sent = rows.filter(self._missed()), rows.filter(~self._missed())
        if sent.height:
            fleet.update(sent)
        return Night(self.day, date_of(self.day), sent, self._order(fleet))

    def profits(self) -> np.ndarray:
        """Each store's revenue less purchases and holding, with the closing stock at cost.

        Only what arrives is paid for.
        """
        price, cost = np.array([(item.price, item.cost) for item in self.items]).T
        used = self.received.sum(0) - self.on_hand[self.day]
        holding = HOLDING_RATE * cost * self.on_hand.sum(0)
        profit = price * self.sold[HISTORY:].sum(0) - cost * used - holding
        return profit.reshape(-1, len(ITEMS)).sum(1)

    def truth(self, fleet: Fleet | None = None) -> pl.DataFrame:
        """Tonight's truth by item, with the fleet's `book_on_hand` and `book_on_order` beside it.

        `on_order` is what was sent and is not yet due, and `delayed` is on a late van. `fate` is
        that of the order that was due today, if there was one.
        """
        day = self.day
        on_order, delayed = np.zeros((2, len(self.items)), int)
        fates: list[str | None] = [None] * len(self.items)
        for order in self.all_orders():
            if order.due > day and order.fate != "unsent":
                on_order[order.series] += order.quantity
            elif order.arrival is not None and order.arrival > day:
                delayed[order.series] += order.quantity
            if order.due == day:
                fates[order.series] = order.fate
        counted = self.records.weekly_count and day % 7 == SUNDAY and day >= HISTORY
        truth = self.keys.with_columns(
            demand=self.draws.demand[day],
            received=self.received[day],
            sold=self.sold[day],
            stolen=self.stolen[day],
            expired=self.expired[day],
            on_hand=self.on_hand[day],
            on_order=on_order,
            delayed=delayed,
            fate=pl.Series(fates, dtype=pl.String),
            miscounted=counted & (self._count() != self.on_hand[day]),
            missed_night=self.draws.missed_night[day],
            sales_never_sent=self.draws.sales_never_sent[day],
        )
        if fleet is None:
            return truth
        book = fleet.stock().select(
            "store", "item", book_on_hand="on_hand", book_on_order="on_order"
        )
        return truth.join(book, on=["store", "item"], how="left", maintain_order="left")

    def all_orders(self) -> Iterator[Order]:
        for orders in self.orders.values():
            yield from orders

    def open_orders(self) -> pl.DataFrame:
        """The orders that were sent, and are not yet due or are still on a late van."""
        rows = [
            (
                *self.keys.row(each.series),
                each.reference,
                date_of(each.due),
                each.quantity,
                each.fate,
            )
            for each in self.all_orders()
            if each.fate != "unsent" and (each.arrival or each.due) > self.day
        ]
        schema = dict.fromkeys(["store", "item", "reference"], pl.String)
        schema |= {"due": pl.Date, "quantity": pl.Int64, "fate": pl.String}
        return pl.DataFrame(rows, schema, orient="row").sort("store", "item", "due")

    def _trade(self) -> None:
        day = self.day
        for order in self._recent_orders():
            if order.arrival == day:
                self.received[day, order.series] += order.delivered
        for series, shelf in enumerate(self.shelves):
            shelf.receive(day, self.received.item(day, series))
            self.sold[day, series] = shelf.take(self.draws.demand.item(day, series))
            self.stolen[day, series] = shelf.take(self.draws.theft.item(day, series))
            self.expired[day, series] = shelf.throw_out(day)
            self.on_hand[day, series] = shelf.on_hand

    def _recent_orders(self) -> Iterator[Order]:
        """Those that are due today, or could arrive today."""
        for due in range(self.day - LONGEST_DELAY, self.day + 1):
            yield from self.orders.get(due, ())

    def _count(self) -> np.ndarray:
        return np.round(self.on_hand[self.day] * self.draws.count_factor[self.day])

    def _rows(self, day: int, **columns: np.ndarray) -> pl.DataFrame:
        """A row for each series. NaN becomes null, which is unknown."""
        figures = (pl.Series(name, 1.0 * row, nan_to_null=True) for name, row in columns.items())
        return self.keys.with_columns(*figures, period=date_of(day))

    def _todays_rows(self) -> pl.DataFrame:
        day, records = self.day, self.records
        columns = {"sales": np.where(self.draws.sales_never_sent[day], np.nan, self.sold[day])}
        if records.weekly_count and day % 7 == SUNDAY:
            columns["on_hand"] = self._count()
        if records.write_offs:
            columns["waste"] = np.where(self.stolen[day], self.stolen[day], np.nan)
        lines = receipts(self._recent_orders(), day, records.deliveries)
        if not records.references:  # so two deliveries of one day are entered as their sum
            columns["delivered"] = delivered = np.full(len(self.items), np.nan)
            for line in lines:
                delivered[line.series] = np.nansum([delivered[line.series], line.delivered])
        rows = self._rows(day, **columns).filter(pl.any_horizontal(pl.col(*columns).is_not_null()))
        if not (records.references and lines):
            return rows
        series, units, references = zip(*lines, strict=True)
        referenced = self.keys[list(series)].with_columns(
            period=date_of(day),
            delivered=pl.Series(units, dtype=pl.Float64),
            reference=pl.Series(references),
        )
        return pl.concat([rows, referenced], how="diagonal")

    def _missed(self) -> pl.Expr:
        """True on the rows of the stores that miss this night."""
        stores = self.keys["store"].filter(self.draws.missed_night[self.day])
        return pl.col("store").is_in(stores.to_list())

    def _order(self, fleet: Fleet) -> pl.DataFrame:
        sheet = fleet.orders(send_now=True) if self.send_now else fleet.orders()
        sheet = sheet.filter(~self._missed())
        rows = [
            (self.series_of[store, item], day_of(period), round(units))
            for period, store, item, units in sheet["period", "store", "item", "order"].rows()
        ]
        if self.records.references:
            references = [self._reference(series, due) for series, due, _ in rows]
            sheet = sheet.with_columns(reference=pl.Series(references, dtype=pl.String))
        if sheet.height:
            fleet.place(sheet)
        self._drafts |= {(series, due): units for series, due, units in rows}
        self._send_drafts()
        return sheet

    def _send_drafts(self) -> None:
        for series, due in list(self._drafts):
            item = self.items[series]
            cut_off = due - 1 - item.supplier.lead_time
            if cut_off < self.day:
                raise ValueError(f"{item.name} is ordered for {date_of(due)}, after its cut-off")
            if self.send_now or cut_off == self.day:
                units = self._drafts.pop((series, due))
                if units:
                    self.orders.setdefault(due, []).append(self._order_of(series, due, units))

    def _order_of(self, series: int, due: int, units: int) -> Order:
        draws, pack = self.draws, self.items[series].pack
        fate = str(draws.fate[due, series]) if due < self.days else "on time"
        if draws.missed_night[self.day, series]:
            fate = "unsent"  # though the fleet holds the draft of an earlier night
        arrival, delivered = due, units
        if fate == "late":
            arrival += draws.delay.item(due, series)
        elif fate == "short":
            delivered = pack * round(units * draws.share.item(due, series) / pack)
        elif fate in ("lost", "unsent"):
            delivered = 0
        reference = self._reference(series, due)
        return Order(series, due, units, reference, fate, arrival if delivered else None, delivered)

    def _reference(self, series: int, due: int) -> str:
        return f"{self.items[series].supplier.name}-{series // len(ITEMS)}-{due}"
