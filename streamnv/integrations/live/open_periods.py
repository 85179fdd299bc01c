"""The open periods of each store, and when they close.

Each store has a clock: the latest time among its events. A period closes when the clock passes
its end plus the allowance. Every decision is taken event by event, so none depends on how the
events were batched.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import groupby, islice

import msgspec

from streamnv.domain.checks import LEAST_BARCODE
from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_SALES, MAX_SERIES
from streamnv.integrations.live.clock import DAY, Clock
from streamnv.integrations.live.events import (
    LONGEST_KEPT_ID,
    Event,
    Late,
    Rejected,
    WatchedNames,
    is_marked,
    sale_key,
    shortened,
)
from streamnv.integrations.live.gaps import Gaps
from streamnv.integrations.live.item_stock import ItemStock, Lot, StockFacts
from streamnv.integrations.live.orders import (
    MEMORY_DAYS,
    ItemOrders,
    Order,
    StoreOrders,
    hand_over,
    with_order,
)
from streamnv.integrations.live.plausibility import (
    SUSPECT_JUMP_DAYS,
    check_date,
    check_quantity,
    is_years_after,
)
from streamnv.integrations.live.stock_events import StockReader, is_plain_sale
from streamnv.integrations.live.tallies import ItemSales, StoreTallies, Tally

NEVER = -(2**40)
MAX_IDS = 1_000_000
MAX_OPEN_TOTALS = 2 * MAX_SERIES
MAX_PERIODS_AHEAD = 32  # the base periods that a store may have open after its clock
# One event moves its store's clock by at most this many base periods. A longer jump takes two.
_TRUSTED_JUMP = {Period.DAY: 1, Period.HOUR: 3}
_FAR = "time is far from the other sales"


class StorePeriods(msgspec.Struct):
    """One store's clock and open tallies. State files know the fields by these names."""

    closed: int = NEVER  # the last base period that takes no more events
    clock: int = NEVER  # the latest minute that is believed
    ahead: int | None = None  # a far-off minute that awaits a second event to confirm it
    learned: bool = False  # one of its periods has closed with sales
    open: dict[int, Tally] = {}  # by base period
    orders: ItemOrders = {}

    def has_sales(self) -> bool:
        return self.learned or any(tally.totals for tally in self.open.values())

    def has_waiting_orders(self) -> bool:
        return any(not order.entered for orders in self.orders.values() for order in orders)


class OpenPeriods:
    """Adds up events by store, base period and item, until their periods close.

    The caller empties `closings`, `closing_orders` and `strays`, and keeps `today` up to date.
    """

    def __init__(
        self,
        clock: Clock,
        allowance: int,
        stores: dict[str, StorePeriods],
        latest: int | None,
        today: int,
        incomplete: int = NEVER,
    ) -> None:
        self.clock, self.allowance, self.stores = clock, allowance, stores
        self.latest = latest  # the last base period with sales that any store has closed
        self.today = today  # in days since 1970
        # The tallies that have closed, by the first base period of their period.
        self.closings: defaultdict[int, StoreTallies] = defaultdict(dict)
        # The order events that must be entered before the sheet that follows each such period.
        self.closing_orders: defaultdict[int, StoreOrders] = defaultdict(dict)
        self.strays: list[tuple[StoreTallies, str]] = []  # not to be learned, each with a reason
        self.touched: set[tuple[str, str]] = set()  # store and item of each unsaved event
        self.incomplete = incomplete  # as release 1.1.0 kept a gap: for all stores
        self.gaps = Gaps()
        self.usual_sales: Callable[[str, str], list[float]] = lambda store, item: []
        self.repeated = self.stock_events = self.out_of_step = self.forgotten_ids = 0
        self._store_names, self._item_names = WatchedNames("store"), WatchedNames("item")
        self._time: str | float | None = None
        self._minute = self._base_period = NEVER
        self._type_of_sales: object = None  # the last `type` that meant a sale
        self._status_of_sales: object = None
        self._reader = StockReader(clock)
        self._trusted_jump = _TRUSTED_JUMP[clock.base]
        self._ids = sum(len(tally.ids) for tally in self._tallies())
        self.open_totals = sum(tally.size() for tally in self._tallies())

    def add(self, event: Event, line: bytes = b"{}") -> None:
        """Count the event in a line, or raise `Rejected` and change nothing."""
        if event.time != self._time:  # the lines of a receipt share their time
            self._minute, self._time = self.clock.minute(event.time), event.time
            self._base_period = self._minute // self.clock.base_minutes
        minute, base_period, quantity = self._minute, self._base_period, event.quantity
        if (
            quantity is None
            or event.delivered is not None
            or event.waste is not None
            or event.on_hand is not None
            or event.moved is not None
            or event.on_order is not None
            or event.placed is not None
            or (event.type is not None and event.type != self._type_of_sales)
            or (event.status is not None and event.status != self._status_of_sales)
        ):
            quantity, facts, lot, order, is_void = self._reader.read(event, line, minute)
            if is_void:
                self._cancel(event, quantity or 0.0)
                return
            if facts or quantity is None or order is not None:
                if facts or quantity is not None:
                    self._add_stock(event, quantity, facts, lot)
                if order is not None:
                    self._add_order(event, order)
                return
            if is_plain_sale(event):
                self._type_of_sales, self._status_of_sales = event.type, event.status
        if not -LEAST_BARCODE < quantity < LEAST_BARCODE:
            self._check_quantity(event, abs(quantity))
        name, item = pair = self._store_names[event.store], self._item_names[event.item]
        self.touched.add(pair)
        sold_out = is_marked(event.sold_out) if event.sold_out else False
        try:
            store = self.stores[name]
            tally = store.open[base_period]
            total = tally.totals[item]
        except KeyError:
            store, tally = self._make_room(name, base_period, item)
            tally.totals[item] = total = ItemSales()
        key = None
        if event.id is not None and event.id != "":
            key = f"{item}\n{event.id}"  # `sale_key`, without the cost of a call
            if len(key) > LONGEST_KEPT_ID:
                key = shortened(key)
            if key in tally.ids:
                self.repeated += 1
                return
        sales = total.sales + quantity
        if abs(sales) > MAX_SALES:
            raise Rejected(f"quantity takes its item's total past {MAX_SALES:g}")
        total.sales = sales
        if quantity:
            total.terms += 1
            by_minute = total.by_minute
            by_minute[minute] = by_minute[minute] + quantity if minute in by_minute else quantity
        if sold_out:
            total.sold_out = True
        if key is not None:
            tally.ids[key] = None
            self._ids += 1
            if self._ids > MAX_IDS:
                self._forget_older_ids()
        if minute > store.clock or store.ahead is not None:
            self._advance(name, store, minute)

    def _check_quantity(self, event: Event, units: float) -> None:
        name, item = self._store_names[event.store], self._item_names[event.item]
        closed = (t for stores in self.closings.values() for t in stores.get(name, {}).values())
        check_quantity(units, item, [*self._tallies(), *closed], self.usual_sales(name, item))

    def _cancel(self, event: Event, quantity: float) -> None:
        """Leave out a void sale. If it has come before under its id, take that back."""
        name, item = self._store_names[event.store], self._item_names[event.item]
        tally = self.stores.get(name, StorePeriods()).open.get(self._base_period, Tally())
        if sale_key(item, event.id) not in tally.ids:
            raise Rejected("it is void, cancelled or refunded, so it is no sale")
        self.add(Event(event.time, item, -quantity, name, f"{event.id}\nvoid"))

    def last_added(self, event: Event) -> tuple[str, int]:
        """The store and the minute of the event that was just added."""
        return self._store_names[event.store], self._minute

    def close_all(self, begun: Collection[str] = ()) -> None:
        """Close every period, except those that only an unconfirmed far-off time has opened.

        The last day of the `begun` stores stays open too.
        """
        newest = max((store.clock for store in self.stores.values()), default=NEVER)
        # Stores with sales go first, so that stock events alone are judged by their dates.
        for name, store in sorted(self.stores.items(), key=lambda pair: not pair[1].has_sales()):
            if store.ahead is not None and (
                newest == NEVER or store.ahead - newest <= SUSPECT_JUMP_DAYS * DAY
            ):
                store.clock, store.ahead = store.ahead, None
            now = self.clock.base_period(store.clock) - (name in begun)
            if base_periods := [base_period for base_period in store.open if base_period <= now]:
                self._close(name, store, max(base_periods))
            self._release_orders(name, store, -NEVER)  # without a sheet, after all periods

    def _add_order(self, event: Event, order: Order) -> None:
        """Keep an order for its store's next sheet. It opens no period, and moves no clock."""
        name, item = self._store_names[event.store], self._item_names[event.item]
        store = self.stores.get(name) or StorePeriods()
        if not item:
            raise Rejected("item is empty")
        self.clock.check_year(self._base_period)
        if order.minute < self._orders_from(store):
            last = self.clock.label(store.closed)
            raise Late(f"late: its store has closed up to {last}, over {MEMORY_DAYS} days later")
        self._check_date(store, self._base_period)
        if event.id is not None and event.id != "":
            order.ids = [shortened(str(event.id))]
        if (orders := with_order(store.orders.get(item, []), order)) is None:
            self.repeated += 1
            return
        self.stores[name], store.orders[item] = store, orders
        self.touched.add((name, item))
        self.stock_events += 1

    def _orders_from(self, store: StorePeriods) -> int:
        """The first minute whose order events are still taken, and therefore remembered."""
        return (store.closed + 1) * self.clock.base_minutes - MEMORY_DAYS * DAY

    def _release_orders(self, name: str, store: StorePeriods, first: int) -> None:
        """Move the store's waiting orders to `closing_orders`, for the period that begins here."""
        waiting, changed = hand_over(store.orders, self._orders_from(store))
        self.touched.update((name, item) for item in changed)
        if waiting:
            self.closing_orders[first][name] = waiting

    def _add_stock(self, event: Event, quantity: float | None, facts: StockFacts, lot: Lot) -> None:
        """Count an event with stock facts, and the `quantity` that it also sells, if any."""
        minute, base_period = self._minute, self._base_period
        name, item = pair = self._store_names[event.store], self._item_names[event.item]
        self.touched.add(pair)
        sold_out = is_marked(event.sold_out) if event.sold_out else False
        store = self.stores.get(name) or StorePeriods()
        tally = store.open.get(base_period) or Tally()
        keys = {}
        if event.id is not None and event.id != "":
            keys = tally.unseen_keys(item, event.id, facts, lot)
            facts = {field: facts[field] for field in keys}
        shelf = tally.shelves.get(item) or ItemStock()
        shelf.check(facts, lot)
        if quantity is not None:
            self.add(Event(event.time, item, quantity, name, event.id, sold_out))
        if not facts:
            self.repeated += quantity is None
            return
        if item not in tally.shelves:
            store, tally = self._make_room(name, base_period, item, limited=quantity is None)
            tally.shelves[item] = shelf
        shelf.add(facts, lot, minute)
        if "on_hand" in facts:
            counted_at = self.clock.minute_of_count(event.time)
            shelf.recount(facts["on_hand"], lot, counted_at, tally.sales_by_minute(item))
        shelf.sold_out |= sold_out and quantity is None
        self.stock_events += 1
        if keys:
            tally.ids |= dict.fromkeys(keys.values())
            self._ids += len(facts)
            if self._ids > MAX_IDS:
                self._forget_older_ids()
        if quantity is None:  # a sale has moved the clock already
            self._advance(name, store, minute)

    def _make_room(
        self, name: str, base_period: int, item: str, limited: bool = True
    ) -> tuple[StorePeriods, Tally]:
        """The store and the tally, opened if need be, in which the caller adds one more item."""
        if not item:
            raise Rejected("item is empty")
        if limited and self.open_totals >= MAX_OPEN_TOTALS:
            raise Rejected(f"{MAX_OPEN_TOTALS:,} totals are open already")
        store = self.stores.get(name) or StorePeriods()
        if (tally := store.open.get(base_period)) is None:
            self.clock.check_year(base_period)
            if base_period <= store.closed:
                raise Late(f"late: its store has closed up to {self.clock.label(store.closed)}")
            self._check_date(store, base_period)
            self._make_room_ahead(name, store)
            self.stores[name] = store
            store.open[base_period] = tally = Tally()
        self.open_totals += 1
        return store, tally

    def _check_date(self, store: StorePeriods, base_period: int) -> None:
        now = None if store.clock == NEVER else self.clock.base_period(store.clock)
        check_date(self.clock, base_period, self.latest, now, self.today)

    def _make_room_ahead(self, name: str, store: StorePeriods) -> None:
        """Drop the farthest period ahead, so that wrong dates cannot keep out a true jump."""
        now = self.clock.base_period(store.clock)
        ahead = [base_period for base_period in store.open if base_period > now]
        if len(ahead) >= MAX_PERIODS_AHEAD:
            self.strays.append(({name: self._take(store, [max(ahead)])}, _FAR))

    def _advance(self, name: str, store: StorePeriods, minute: int) -> None:
        """Move a store's clock up to an event's minute, and close the periods that are then due.

        A far-off time is not believed until the next event confirms it. If that one lies far
        beyond it again, only the first is believed, and the second waits in its turn.
        """
        if minute <= store.clock:
            self.out_of_step += store.ahead is not None
            store.ahead = None
            return
        length, unconfirmed, store.ahead = self.clock.base_minutes, store.ahead, None
        if minute // length - store.clock // length > self._trusted_jump:
            if unconfirmed is None or unconfirmed == minute:  # a receipt cannot confirm itself
                store.ahead = minute
                return
            if minute // length - unconfirmed // length > self._trusted_jump:
                store.ahead, minute = minute, unconfirmed
        if unconfirmed is not None:
            self.out_of_step += unconfirmed // length - minute // length > self._trusted_jump
        store.clock = minute
        still_open = (minute - self.allowance) // length
        if still_open > store.closed + 1:
            self._close(name, store, self.clock.first_of_period(still_open) - 1)

    def _close(self, name: str, store: StorePeriods, last: int) -> None:
        """Move the store's tallies up to this base period to `closings`, or else to `strays`."""
        if last <= store.closed:
            return
        store.closed, now = last, self.clock.base_period(store.clock)
        due = sorted(base_period for base_period in store.open if base_period <= last)
        for first, base_periods in groupby(due, self.clock.first_of_period):
            tallies = self._take(store, base_periods)
            traded = [base_period for base_period, tally in tallies.items() if tally.totals]
            # A count in a mistyped year must not be the first thing that a fleet learns.
            present = now if traded or self.latest is None else max(now, self.latest)
            if not store.learned and is_years_after(self.clock, max(tallies), present):
                self.strays.append(({name: tallies}, _FAR))
                continue
            if first <= self.incomplete or self.gaps.cover(name, first):
                self.strays.append(({name: tallies}, "events of this period may have been lost"))
                continue
            self.closings[first].setdefault(name, {}).update(tallies)
            self._release_orders(name, store, first)
            if traded:
                store.learned = True
                self.latest = max(*traded, NEVER if self.latest is None else self.latest)

    def _take(self, store: StorePeriods, base_periods: Iterable[int]) -> dict[int, Tally]:
        """Remove these tallies from the open ones, and forget their ids."""
        tallies = {base_period: store.open.pop(base_period) for base_period in base_periods}
        for tally in tallies.values():
            self._ids -= len(tally.ids)
            self.open_totals -= tally.size()
            tally.ids.clear()
        return tallies

    def _forget_older_ids(self) -> None:
        for tally in self._tallies():
            older = (len(tally.ids) + 1) // 2
            tally.ids = dict.fromkeys(islice(tally.ids, older, None))
            self._ids -= older
            self.forgotten_ids += older

    def _tallies(self) -> Iterator[Tally]:
        return (tally for store in self.stores.values() for tally in store.open.values())
