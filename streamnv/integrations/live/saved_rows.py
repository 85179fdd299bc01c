"""A feed's open periods in the state file, as rows of JSON.

The first row holds them all, and a save appends a row with only what has changed. Rewriting a busy
store's day would take a megabyte for each event.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import msgspec

from streamnv.integrations.live.open_periods import NEVER, OpenPeriods, StorePeriods
from streamnv.integrations.live.tallies import Tally

PART = "book"  # the name that state files have for the rows
# The rows become one again once they are too many, or outgrow both the first and this size.
_MOST_ROWS, _LEAST_APPENDED_BYTES = 10_000, 1 << 20


class SavedPeriods(msgspec.Struct):
    """One row. State files know the fields by these names."""

    timezone: str | None
    day_starts: str | None
    stores: dict[str, StorePeriods] = {}
    incomplete: int = NEVER


def read_rows(content: bytes) -> SavedPeriods:
    """Fold the rows into one. A store's last row lists its open periods, and later items hold."""
    rows = msgspec.json.Decoder(SavedPeriods).decode_lines(content)
    stores: dict[str, StorePeriods] = {}
    for row in rows:
        for name, store in row.stores.items():
            earlier = stores[name].open if name in stores else {}
            for base_period in store.open.keys() & earlier.keys():
                earlier[base_period].update(store.open[base_period])
                store.open[base_period] = earlier[base_period]
            if name in stores:
                stores[name].orders |= store.orders
                store.orders = stores[name].orders
            stores[name] = store
    return msgspec.structs.replace(rows[-1], stores=stores)


class RowWriter:
    """Keeps the rows up to date with the open periods."""

    def __init__(self, open_periods: OpenPeriods) -> None:
        self._open = open_periods
        self._content, self._rows, self._most_bytes = b"", 0, 0
        self._forgotten_ids = 0
        self._written: dict[str, dict[int, tuple[Tally, int]]] = {}  # each with its number of ids

    def content(self, whole: bool) -> bytes:
        """The earlier rows and one more, or a single row if that is asked for or due."""
        touched: defaultdict[str, list[str]] = defaultdict(list)
        for name, item in self._open.touched:
            if name in self._open.stores:
                touched[name].append(item)
        self._open.touched.clear()
        is_full = self._rows >= _MOST_ROWS or len(self._content) >= self._most_bytes
        if whole or is_full or self._has_removals(touched):
            stores = self._open.stores
            self._content, self._rows = self._row(stores), 1
            self._most_bytes = len(self._content) + max(len(self._content), _LEAST_APPENDED_BYTES)
            self._forgotten_ids = self._open.forgotten_ids
        else:
            stores = {name: self._changes(name, items) for name, items in touched.items()}
            self._content += b"\n" + self._row(stores)
            self._rows += 1
        for name in stores:
            tallies = self._open.stores[name].open
            self._written[name] = {
                base_period: (tally, len(tally.ids)) for base_period, tally in tallies.items()
            }
        return self._content

    def _has_removals(self, names: Iterable[str]) -> bool:
        """True if ids were forgotten or a period was dropped and reopened. A row can only add."""
        return self._open.forgotten_ids != self._forgotten_ids or any(
            self._open.stores[name].open.get(base_period, tally) is not tally
            for name in names
            for base_period, (tally, _) in self._written.get(name, {}).items()
        )

    def _changes(self, name: str, items: list[str]) -> StorePeriods:
        """The store with only these items, and the ids that are not yet written."""
        store, written, tallies = self._open.stores[name], self._written.get(name, {}), {}
        for base_period, tally in store.open.items():
            _, old_ids = written.get(base_period, (None, 0))
            new_ids = [*islice(reversed(tally.ids), len(tally.ids) - old_ids)]
            tallies[base_period] = Tally(
                {item: tally.totals[item] for item in items if item in tally.totals},
                dict.fromkeys(reversed(new_ids)),
                {item: tally.shelves[item] for item in items if item in tally.shelves},
            )
        orders = {item: store.orders[item] for item in items if item in store.orders}
        return msgspec.structs.replace(store, open=tallies, orders=orders)

    def _row(self, stores: dict[str, StorePeriods]) -> bytes:
        clock = self._open.clock
        row = SavedPeriods(clock.timezone, clock.day_starts, stores, self._open.incomplete)
        return msgspec.json.encode(row)
