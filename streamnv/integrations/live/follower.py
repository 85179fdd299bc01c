"""The loop of a live feed: read, count, order, and then save.

Orders leave before the state is saved, and the source's position is saved with the state. So
after a crash an order may be sent again, but no sale is counted again.
"""

from collections.abc import Callable
from functools import partial
from threading import Event
from time import monotonic
from typing import cast

import msgspec
import polars as pl

from streamnv.domain import dates
from streamnv.domain.settings import MAX_SALES
from streamnv.fleet import Fleet
from streamnv.fleet.feed import (
    begun_stores,
    drop_settled_minutes,
    feed_parts,
    list_guessed_items,
    saver_of,
    store_orders,
    usual_sales,
)
from streamnv.fleet.sheets import rounded
from streamnv.integrations.live.alerts import Alerts
from streamnv.integrations.live.events import Rejected, decode
from streamnv.integrations.live.gaps import Gaps
from streamnv.integrations.live.intake import Intake
from streamnv.integrations.live.open_periods import MAX_IDS, NEVER, OpenPeriods
from streamnv.integrations.live.rejects import Rejects
from streamnv.integrations.live.saved_rows import PART, RowWriter
from streamnv.integrations.live.source import EventSource
from streamnv.integrations.live.tallies import StoreTallies, Tally
from streamnv.messages import InputError, count, listing, note
from streamnv.storage.database import Database

STATUS_SECONDS, IDLE_STATUS_SECONDS = 10.0, 60.0
_WAIT_SECONDS = 0.1
_ORDER_SECONDS = 0.25  # stores that close within this time of each other share one pass
_MOST_WAITING_PERIODS = 50
_LEAST_SAVE_SECONDS = 0.5
_WORK_A_SAVE = 10  # so saving takes at most a tenth of the time
_SECONDS_FOR_READERS = 600


class Follower:
    """Teaches a fleet the events of a source, and delivers its orders as periods close.

    `deliver` returns once the orders are safely out, and raises if they are not. With `place`, each
    sheet is placed before the next period is learned, since it limits that period's sales.
    `send_now` is as for `Fleet.orders`, and `write_alerts` gets the alerts that are new.
    """

    def __init__(
        self,
        fleet: Fleet,
        open_periods: OpenPeriods,
        database: Database,
        source: EventSource,
        rejects: Rejects,
        deliver: Callable[[pl.DataFrame], None],
        place: bool = False,
        send_now: bool = False,
        write_alerts: Callable[[pl.DataFrame], None] | None = None,
    ) -> None:
        self._fleet, self._open, self._database = fleet, open_periods, database
        self._source, self._rejects, self._deliver = source, rejects, deliver
        self._place, self._send_now, self._saver = place, send_now, saver_of(fleet, database)
        self._intake, self._alerts = Intake(fleet, rejects), Alerts(fleet, write_alerts)
        self._rows = RowWriter(open_periods)
        self._unsaved_stores: set[str] = set()  # the stores that have learned since the last save
        self._position_part = f"position/{source.name}"
        self._gaps_part = f"gaps/{source.name}"
        self._events = self._orders = self._events_at_status = 0
        self._last_save_seconds = 0.0
        self._unsaved = self._said_forgotten = False
        self._order_at = self._save_at = self._status_at = monotonic()

    def run(self, stop: Event, close: bool) -> None:
        """Follow until the source ends or `stop` is set. `close` closes all periods at its end."""
        self._source.resume(feed_parts(self._fleet).get(self._position_part))
        if stored := feed_parts(self._fleet).get(self._gaps_part):
            self._open.gaps = msgspec.json.decode(stored, type=Gaps)
        self._open.usual_sales = partial(usual_sales, self._fleet)
        # A slow reader delays a save, and must not end the feed.
        self._database.wait_up_to(_SECONDS_FOR_READERS)
        self._save(whole=True)
        note(f"Following {self._source.name}, with the state in {self._database.name}.")
        while not self._source.ended:
            stopping = stop.is_set()  # one more read empties the pipe
            self._count(self._source.read(0 if stopping else _WAIT_SECONDS))
            if stopping:
                break
            self._do_what_is_due(monotonic())
        closing = close and self._source.ended
        begun: set[str] = set()
        if closing:
            self._order()
            days = {
                name: [*map(Tally.minutes, store.open.values())]
                for name, store in self._open.stores.items()
            }
            self._open.close_all(begun := begun_stores(self._fleet, days))
        self._save(whole=True)
        note(self._status())
        if self._source.ended:
            self._mention_open_periods(closing, begun)
            if self._events == self._rejects.counts["rejected"] > 1 and not self._open.stores:
                raise InputError(
                    f"every event was rejected. The first: {self._rejects.first_reason}"
                )

    def _count(self, lines: list[bytes]) -> None:
        self._open.today = dates.today()
        gaps, clock = self._open.gaps, self._open.clock
        emptied = self._source.mark(gaps)
        add, blank, is_dating = self._open.add, 0, gaps.undated()
        for index, line in enumerate(lines):
            try:
                if (event := decode(line)) is None:
                    blank += 1
                    continue
                add(event, line)
                if is_dating:
                    store, minute = self._open.last_added(event)
                    partition = cast(int, self._source.place(index)["partition"])
                    gaps.witness(partition, store, clock.base_period(minute), clock.period.per_day)
            except Rejected as error:
                self._rejects.add(error, line, self._source.place(index))
        self._rejects.flush()
        self._events += len(lines) - blank
        for partition in emptied:
            newest = max((store.clock for store in self._open.stores.values()), default=NEVER)
            gaps.end(partition, clock.base_period(newest))
        self._unsaved = self._unsaved or bool(lines) or self._has_moved()

    def _has_moved(self) -> bool:
        """Whether the source has passed something that is no line, such as a commit marker."""
        return self._source.position() != feed_parts(self._fleet).get(self._position_part)

    def _do_what_is_due(self, now: float) -> None:
        waiting = len(self._open.closings)
        if self._unsaved and now >= self._save_at:
            self._save()
        elif waiting > _MOST_WAITING_PERIODS or (waiting and now >= self._order_at):
            self._order()
        idle = self._events == self._events_at_status
        if now - self._status_at >= (IDLE_STATUS_SECONDS if idle else STATUS_SECONDS):
            note(self._status())
            self._status_at, self._events_at_status = now, self._events
        if self._open.forgotten_ids and not self._said_forgotten:
            self._said_forgotten = True
            note(f"Over {MAX_IDS:,} ids are open, so repeats of the older half will count again.")

    def _order(self) -> None:
        """Learn the periods that have closed, and send the orders that follow each."""
        open_periods, sheets = self._open, []
        while open_periods.strays:
            self._intake.reject(*open_periods.strays.pop(0))
        for first in sorted({*open_periods.closings, *open_periods.closing_orders}):
            closing = open_periods.closings.pop(first, {})
            orders = open_periods.closing_orders.pop(first, {})
            self._unsaved_stores.update(closing, orders)
            learned = {name: closing[name] for name in self._intake.learn(closing)}
            if orders:
                self._intake.enter(orders)
            for names, sheet in self._sheets(learned):
                if sheet.height:
                    # Rounded before it is placed, so that selling all that was sent leaves none.
                    sheets.append(sheet := rounded(sheet))
                    if self._place:
                        self._fleet.place(sheet.with_columns(pl.col("order").clip(0, MAX_SALES)))
                self._alerts.tell(names)
        self._rejects.flush()
        if sheets:
            self._deliver(pl.concat(sheets))
            self._orders += sum(sheet.height for sheet in sheets)
        self._order_at = monotonic() + _ORDER_SECONDS

    def _sheets(self, learned: StoreTallies) -> list[tuple[list[str], pl.DataFrame]]:
        """Stores and their orders. Stock events alone renew the last sheet, unless it is past."""
        sheets, traded = [], []
        for name, tallies in learned.items():
            if any(tally.totals for tally in tallies.values()):
                traded.append(name)
            else:
                closed = self._open.clock.base.start(pl.lit(max(tallies)))
                sheet = store_orders(self._fleet, [name], self._send_now)
                sheets.append(([name], sheet.filter(pl.col("period") > closed)))
        if traded:
            sheets.append((traded, store_orders(self._fleet, traded, self._send_now)))
        return sheets

    def _save(self, whole: bool = False) -> None:
        """Send the due orders, and save. `whole` writes the open periods anew, as one row."""
        self._order()
        list_guessed_items(self._fleet)  # a later sheet would add them to stores that are saved
        if self._unsaved_stores:
            drop_settled_minutes(self._fleet)
        start, parts = monotonic(), feed_parts(self._fleet)
        parts[PART] = self._rows.content(whole)
        parts[self._position_part] = self._source.position()
        if (gaps := self._open.gaps).homes or gaps.of:
            parts[self._gaps_part] = msgspec.json.encode(gaps)
        self._saver.save(self._unsaved_stores)
        self._unsaved_stores.clear()
        self._unsaved, end = False, monotonic()
        # One slow save, which compiled or waited for a reader, must not put off the next.
        usual, self._last_save_seconds = min(self._last_save_seconds, end - start), end - start
        self._save_at = end + max(_LEAST_SAVE_SECONDS, _WORK_A_SAVE * usual)

    def _status(self) -> str:
        counted, left_out, last = self._open, self._rejects.counts, self._open.latest
        latest = "" if last is None else f" Closed up to {counted.clock.label(last)}."
        ahead = f", {counted.out_of_step:,} far ahead" if counted.out_of_step else ""
        stock = f" ({counted.stock_events:,} of stock)" if counted.stock_events else ""
        return (
            f"{count(self._events, 'event')}{stock}: "
            f"{counted.repeated:,} repeated, {left_out['late']:,} "
            f"late, {left_out['rejected']:,} rejected{ahead}. {count(self._orders, 'order')} out, "
            f"{count(counted.open_totals, 'total')} open.{latest}"
        )

    def _mention_open_periods(self, closing: bool, begun: set[str]) -> None:
        stores = [
            name for name, store in self._open.stores.items() if store.open and name not in begun
        ]
        if stores and closing:
            note(f"A lone time far ahead stays open in the sales of {listing(stores)}.")
        elif stores:
            note(f"Periods stay open in {count(len(stores), 'store')}. --close would close them.")
        elif any(store.has_waiting_orders() for store in self._open.stores.values()):
            note("Order events wait for their store's next sheet. --close would enter them now.")
