"""The open periods of each store, and when they close.

Every decision is taken event by event, so none depends on how the events were batched.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, islice

import msgspec

from streamnv.domain.dates import MAX_GAP, usual_gap
from streamnv.domain.settings import MAX_SALES, MAX_SERIES
from streamnv.integrations.live.clock import DAY, Clock
from streamnv.integrations.live.event import (
    LONGEST_KEPT_ID,
    MAX_NAME_LENGTH,
    Event,
    Late,
    Names,
    Rejected,
    StockFacts,
    is_marked,
    sale_and_facts,
    shortened,
)
from streamnv.integrations.live.tallies import Closing, Shelf, Tally, Total
from streamnv.messages import note

NEVER = -(2**40)
MAX_IDS = 1_000_000
MAX_OPEN_TOTALS = 2 * MAX_SERIES
MAX_TICKS_AHEAD = 32
SUSPECT_JUMP_DAYS = 62
# One event moves its store's clock by at most this many ticks. A longer jump takes two.
_TRUSTED_TICKS = {"day": 1, "hour": 3}
_SALE_TYPES = ("", "sale", "return")
_MOST_MENTIONED_TYPES = 10
_FAR = "time is far from the other sales"


class Store(msgspec.Struct):
    closed: int = NEVER  # the last tick that takes no more events
    clock: int = NEVER  # the latest minute that is believed
    ahead: int | None = None  # the minute of the last event, if it awaits a second
    learned: bool = False  # one of its periods has closed with sales
    open: dict[int, Tally] = {}

    def has_sales(self) -> bool:
        return self.learned or any(tally.totals for tally in self.open.values())


class OpenPeriods:
    """`closings` gathers what has closed, by the first tick of its period."""

    def __init__(
        self,
        clock: Clock,
        allowance: int,
        stores: dict[str, Store],
        latest: int | None,
        incomplete: int = NEVER,
    ) -> None:
        self.clock, self.allowance, self.stores = clock, allowance, stores
        self.latest = latest  # the last tick with sales that any store has closed
        self.closings: defaultdict[int, Closing] = defaultdict(dict)
        self.strays: list[tuple[Closing, str]] = []  # what is not to be learned, and why
        self.touched: set[tuple[str, str]] = set()  # each store and item that has had an event
        self.incomplete = incomplete  # events up to this tick may have been lost
        self.repeated = self.stock_events = self.out_of_step = self.forgotten_ids = 0
        self._names = Names()
        self._time: str | float | None = None
        self._minute = self._tick = NEVER
        self._type_of_sales: object = None  # the last `type` that meant a sale
        self._mentioned_types: set[str] = set()
        self._trusted_ticks = _TRUSTED_TICKS[clock.grain]
        self._ids = sum(len(tally.ids) for tally in self._tallies())
        self.open_totals = sum(tally.size() for tally in self._tallies())

    def add(self, event: Event) -> None:
        """Count an event, or raise `Rejected` and change nothing."""
        if event.time != self._time:  # the lines of a receipt share one
            self._minute, self._time = self.clock.minute(event.time), event.time
            self._tick = self._minute // self.clock.tick_minutes
        minute, tick, quantity = self._minute, self._tick, event.quantity
        if (
            quantity is None
            or event.delivered is not None
            or event.waste is not None
            or event.on_hand is not None
            or (event.type is not None and event.type != self._type_of_sales)
        ):
            quantity, facts = sale_and_facts(event)
            if quantity is not None:
                self._mention_type(event.type)
            if facts or quantity is None:
                self._add_stock(event, quantity, facts)
                return
            self._type_of_sales = event.type
        name, item = pair = self._names[event.store], self._names[event.item]
        self.touched.add(pair)
        sold_out = is_marked(event.sold_out) if event.sold_out else False
        try:
            store = self.stores[name]
            tally = store.open[tick]
            total = tally.totals[item]
        except KeyError:
            store, tally = self._make_room(name, tick, item)
            tally.totals[item] = total = Total()
        key = None
        if event.id is not None and event.id != "":
            key = f"{item}\n{event.id}"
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
        if minute > store.clock:
            self._advance(name, store, minute)
        elif store.ahead is not None:
            store.ahead = None
            self.out_of_step += 1

    def mark_incomplete(self, event: Event) -> None:
        """Events before this one were lost, so no open period up to its own is whole."""
        tick = self.clock.minute(event.time) // self.clock.tick_minutes
        self.clock.check_year(tick)
        self.incomplete = max(self.incomplete, tick)
        note(f"The periods up to {self.clock.label(tick)} may lack sales, so they are not learned.")

    def close_all(self) -> None:
        """Close every period but those that only a lone, far time has opened."""
        newest = max((store.clock for store in self.stores.values()), default=NEVER)
        # Stores with sales go first, so that stock events alone are judged by their dates.
        for name, store in sorted(self.stores.items(), key=lambda pair: not pair[1].has_sales()):
            if store.ahead is not None and (
                newest == NEVER or store.ahead - newest <= SUSPECT_JUMP_DAYS * DAY
            ):
                store.clock, store.ahead = store.ahead, None
            now = store.clock // self.clock.tick_minutes
            if ticks := [tick for tick in store.open if tick <= now]:
                self._close(name, store, max(ticks))

    def _add_stock(self, event: Event, quantity: float | None, facts: StockFacts) -> None:
        """An event with stock facts, which may also sell a quantity."""
        minute, tick = self._minute, self._tick
        name, item = pair = self._names[event.store], self._names[event.item]
        self.touched.add(pair)
        sold_out = is_marked(event.sold_out) if event.sold_out else False
        store = self.stores.get(name) or Store()
        tally = store.open.get(tick) or Tally()
        keys = {}
        if event.id is not None and event.id != "":
            # No item begins with a line break, so no sale has such a key.
            keys = {field: shortened(f"\n{field}\n{item}\n{event.id}") for field in facts}
            facts = {field: facts[field] for field in facts if keys[field] not in tally.ids}
        shelf = tally.shelves.get(item) or Shelf()
        shelf.check(facts)
        if quantity is not None:
            self.add(Event(event.time, item, quantity, name, event.id, sold_out))
        if not facts:
            self.repeated += quantity is None
            return
        if item not in tally.shelves:
            store, tally = self._make_room(name, tick, item, limited=quantity is None)
            tally.shelves[item] = shelf
        shelf.add(facts, minute)
        if "on_hand" in facts:
            counted_at = self.clock.minute_of_count(event.time)
            shelf.recount(facts["on_hand"], counted_at, tally.totals.get(item))
        shelf.sold_out |= sold_out and quantity is None
        self.stock_events += 1
        if keys:
            tally.ids |= dict.fromkeys(keys[field] for field in facts)
            self._ids += len(facts)
            if self._ids > MAX_IDS:
                self._forget_older_ids()
        if quantity is not None:  # the sale has moved the clock
            return
        if minute > store.clock:
            self._advance(name, store, minute)
        elif store.ahead is not None:
            store.ahead = None
            self.out_of_step += 1

    def _mention_type(self, kind: object) -> None:
        """A till has types of its own, but "wastage" must not pass for sales unnoticed."""
        if not isinstance(kind, str) or len(self._mentioned_types) >= _MOST_MENTIONED_TYPES:
            return
        kind = kind.strip().lower()[:MAX_NAME_LENGTH]
        if kind not in _SALE_TYPES and kind not in self._mentioned_types:
            self._mentioned_types.add(kind)
            note(
                f"Events of the type {kind!r} count as sales. "
                "Those of the types delivery, waste and count are stock."
            )

    def _make_room(
        self, name: str, tick: int, item: str, limited: bool = True
    ) -> tuple[Store, Tally]:
        """For one more total or shelf, which the caller adds."""
        if not item:
            raise Rejected("item is empty")
        if limited and self.open_totals >= MAX_OPEN_TOTALS:
            raise Rejected(f"{MAX_OPEN_TOTALS:,} totals are open already")
        store = self.stores.get(name) or Store()
        if (tally := store.open.get(tick)) is None:
            self._check_tick(store, tick)
            self._make_room_ahead(name, store)
            self.stores[name] = store
            store.open[tick] = tally = Tally()
        self.open_totals += 1
        return store, tally

    def _check_tick(self, store: Store, tick: int) -> None:
        clock = self.clock
        clock.check_year(tick)
        if tick <= store.closed:
            raise Late(f"late: its store has closed up to {clock.label(store.closed)}")
        if self.latest is not None and self._days(self.latest, tick) > MAX_GAP:
            raise Rejected(f"time is more than {MAX_GAP // 366} years after the other sales")
        known = [] if self.latest is None else [self.latest]
        if store.clock != NEVER:
            known.append(store.clock // clock.tick_minutes)
        if known and clock.is_after_tomorrow(tick):
            # A simulation, which is in the future already, may skip more.
            is_real = not clock.is_after_tomorrow(max(known))
            usual = usual_gap(clock.period)
            if self._days(max(known), tick) > (usual if is_real else SUSPECT_JUMP_DAYS):
                raise Rejected("time lies in the future, and long after the other sales")

    def _make_room_ahead(self, name: str, store: Store) -> None:
        """Wild times must not pile up, nor keep out a true jump. The farthest gives way."""
        ahead = [tick for tick in store.open if tick > store.clock // self.clock.tick_minutes]
        if len(ahead) >= MAX_TICKS_AHEAD:
            self.strays.append(({name: self._take(store, [max(ahead)])}, _FAR))

    def _days(self, earlier: int, later: int) -> int:
        return self.clock.day_of(later - earlier)

    def _advance(self, name: str, store: Store, minute: int) -> None:
        """Move a store's clock. After a jump, it takes the earlier of two successive times."""
        size, witness, store.ahead = self.clock.tick_minutes, store.ahead, None
        if minute // size - store.clock // size > self._trusted_ticks:
            if witness is None or witness == minute:  # the lines of one receipt are one witness
                store.ahead = minute
                return
            if minute // size - witness // size > self._trusted_ticks:
                store.ahead, minute = minute, witness
        if witness is not None and witness // size - minute // size > self._trusted_ticks:
            self.out_of_step += 1
        store.clock = minute
        still_open = (minute - self.allowance) // size
        if still_open > store.closed + 1:
            self._close(name, store, self.clock.first_tick(still_open) - 1)

    def _close(self, name: str, store: Store, last: int) -> None:
        if last <= store.closed:
            return
        store.closed, now = last, store.clock // self.clock.tick_minutes
        due = sorted(tick for tick in store.open if tick <= last)
        for first, ticks in groupby(due, self.clock.first_tick):
            tallies = self._take(store, ticks)
            traded = [tick for tick, tally in tallies.items() if tally.totals]
            # A count in a mistyped year must not be the first thing that a fleet learns.
            present = now if traded or self.latest is None else max(now, self.latest)
            if not store.learned and self._days(max(tallies), present) > MAX_GAP:
                self.strays.append(({name: tallies}, _FAR))
                continue
            if first <= self.incomplete:
                self.strays.append(({name: tallies}, "events of this period may have been lost"))
                continue
            self.closings[first].setdefault(name, {}).update(tallies)
            if traded:
                store.learned = True
                self.latest = max(*traded, NEVER if self.latest is None else self.latest)

    def _take(self, store: Store, ticks: Iterable[int]) -> dict[int, Tally]:
        tallies = {tick: store.open.pop(tick) for tick in ticks}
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
