"""What has changed in a feed's open periods since they were last saved."""

from collections.abc import Iterator
from itertools import islice

from streamnv.integrations.live.open_periods import OpenPeriods, Store
from streamnv.integrations.live.stored import PART
from streamnv.integrations.live.tallies import Tally
from streamnv.storage.patches import Change


class Changes:
    def __init__(self, open_periods: OpenPeriods) -> None:
        """They have just been saved whole."""
        self._open, self._forgotten_ids = open_periods, open_periods.forgotten_ids
        self._saved = {name: _tallies(store) for name, store in open_periods.stores.items()}
        open_periods.touched.clear()

    def take(self) -> list[Change] | None:
        """None where they cannot be told: the oldest ids have been forgotten."""
        if self._open.forgotten_ids != self._forgotten_ids:
            return None
        items: dict[str, list[str]] = {}
        for name, item in self._open.touched:
            items.setdefault(name, []).append(item)
        self._open.touched.clear()
        stores = self._open.stores
        return [
            change for name in items if name in stores for change in self._of(name, items[name])
        ]

    def _of(self, name: str, items: list[str]) -> Iterator[Change]:
        store, saved = self._open.stores[name], self._saved.get(name)
        self._saved[name], path = _tallies(store), [PART, "stores", name]
        if saved is None:
            yield Change(path[:-1], "update", {name: store})
            return
        clocks = {
            field: getattr(store, field) for field in store.__struct_fields__ if field != "open"
        }
        yield Change(path, "update", clocks)
        if closed := [str(tick) for tick in saved if tick not in store.open]:
            yield Change([*path, "open"], "drop", closed)
        for tick, tally in store.open.items():
            before, ids = saved.get(tick, (None, 0))
            if before is not tally:
                yield Change([*path, "open"], "update", {tick: tally})
                continue
            new_ids = reversed([*islice(reversed(tally.ids), len(tally.ids) - ids)])
            for field, own in (
                ("totals", {item: tally.totals[item] for item in items if item in tally.totals}),
                ("shelves", {item: tally.shelves[item] for item in items if item in tally.shelves}),
                ("ids", dict.fromkeys(new_ids)),
            ):
                if own:
                    yield Change([*path, "open", str(tick), field], "update", own)


def _tallies(store: Store) -> dict[int, tuple[Tally, int]]:
    """Each with the number of its ids."""
    return {tick: (tally, len(tally.ids)) for tick, tally in store.open.items()}
