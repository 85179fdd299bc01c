"""What a store's events add up to in a day or an hour, and the rows that this gives."""

from collections.abc import Iterable, Iterator
from itertools import chain

import msgspec
import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.returns import LARGE_RETURN
from streamnv.integrations.live.events import STOCK_FIELDS, shortened
from streamnv.integrations.live.item_stock import PLAIN, ByMinute, ItemStock, Lot, round_sum
from streamnv.messages import listing, note

_TOTALS = {
    "period": pl.Int32,
    "store": pl.String,
    "item": pl.String,
    "sales": pl.Float64,
    "sold_out": pl.Boolean,
}
_DETAILS = {"reference": pl.String, "part": pl.String, "expiry": pl.Date}
_FACTS = _TOTALS | dict.fromkeys(STOCK_FIELDS, pl.Float64) | _DETAILS


class ItemSales(msgspec.Struct, array_like=True, gc=False):
    """An item's net sales in one base period."""

    sales: float = 0.0
    terms: int = 0  # how many quantities other than zero were added up
    sold_out: bool = False
    by_minute: ByMinute = {}  # a count may arrive after the sales that followed it

    def rounded(self) -> float:
        """Only a sum is rounded. A single quantity stays as it was sent."""
        return round_sum(self.sales) if self.terms > 1 else self.sales


class Tally(msgspec.Struct):
    """One store's events in one base period, added up by item."""

    totals: dict[str, ItemSales] = {}
    ids: dict[str, None] = {}  # a set that keeps its order
    shelves: dict[str, ItemStock] = {}

    def size(self) -> int:
        return len(self.totals) + len(self.shelves)

    def minutes(self) -> dict[str, ByMinute]:
        return {item: total.by_minute for item, total in self.totals.items()}

    def has_large_return(self) -> bool:
        minutes = (total.by_minute.values() for total in self.totals.values())
        return min(chain.from_iterable(minutes), default=0) <= -LARGE_RETURN

    def sales_by_minute(self, item: str) -> ByMinute:
        return self.totals[item].by_minute if item in self.totals else {}

    def unseen_keys(
        self, item: str, event_id: object, fields: Iterable[str], lot: Lot
    ) -> dict[str, str]:
        """The key for `ids` of each stock field of an event, unless it has been counted."""
        # The lots of one delivery note or count sheet may share its id.
        of_lot = "" if lot == PLAIN else f"\n{msgspec.json.encode(lot).decode()}"
        keys = {}
        for field in fields:
            plain = f"\n{field}\n{item}\n{event_id}"  # no sale's key begins with a line break
            key = shortened(plain + of_lot * (field in ("delivered", "on_hand")))
            if key not in self.ids and shortened(plain) not in self.ids:
                keys[field] = key
        return keys

    def update(self, later: "Tally") -> None:
        self.totals |= later.totals
        self.ids |= later.ids
        self.shelves |= later.shelves


StoreTallies = dict[str, dict[int, Tally]]  # tallies by store and base period


def tally_rows(closing: StoreTallies, base: Period) -> pl.DataFrame:
    """Rows of net sales as the file reader gives them, followed by rows of stock facts."""
    frame = _sales(closing)
    if rows := _facts(closing, base):
        facts = pl.DataFrame(rows, _FACTS, orient="row")
        # A calendar's feature may have one of these names.
        unused = [name for name in ("moved", "on_order", *_DETAILS) if not facts[name].count()]
        frame = pl.concat([frame, facts.drop(unused)], how="diagonal")
    return frame.with_columns(base.start(pl.col("period")))


def _sales(closing: StoreTallies) -> pl.DataFrame:
    columns: dict[str, list] = {name: [] for name in _TOTALS}
    for store, tallies in closing.items():
        for base_period, tally in tallies.items():
            columns["period"] += [base_period] * len(tally.totals)
            columns["store"] += [store] * len(tally.totals)
            columns["item"] += tally.totals
            columns["sales"] += [total.rounded() for total in tally.totals.values()]
            columns["sold_out"] += [total.sold_out for total in tally.totals.values()]
    return pl.DataFrame(columns, _TOTALS)


def _facts(closing: StoreTallies, base: Period) -> list[tuple]:
    rows, overdrawn = [], []
    for store, tallies in closing.items():
        for base_period, tally in tallies.items():
            for item, shelf in tally.shelves.items():
                left = shelf.left(tally.sales_by_minute(item), base_period // base.per_day)
                if left is None:
                    overdrawn.append(item)
                rows += [(base_period, store, item, None, *row) for row in _of_item(shelf, left)]
    if overdrawn:
        note(
            f"Left out the count of {listing(sorted(set(overdrawn)), 3)}: more went out after it "
            "than was there. Send deliveries too, or count at closing."
        )
    return rows


def _of_item(shelf: ItemStock, left: dict[Lot, float] | None) -> Iterator[tuple]:
    """A row for each lot. The plain one also has the figures that are not kept by lot."""
    received, left = {receipt.lot: receipt.units for receipt in shelf.receipts}, left or {}
    figures = received.pop(PLAIN, None), shelf.waste, left.pop(PLAIN, None), shelf.moved
    plain = shelf.sold_out or None, *figures, shelf.still_on_order()
    if any(figure is not None for figure in plain):
        yield *plain, None, None, None
    for lot in received | left:
        details = lot.reference or None, lot.part or None, lot.expiry
        yield None, received.get(lot), None, left.get(lot), None, None, *details
