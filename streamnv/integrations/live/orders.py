"""A store's order events, which wait for its next sheet and not for a period.

Each says how an order now stands, so the latest holds. It is remembered after it was entered, or
a repeat of an earlier one would undo a move or a cancellation.
"""

import msgspec
import polars as pl

from streamnv.domain.periods import Period
from streamnv.integrations.live.events import Late, Rejected

MEMORY_DAYS = 7  # how long after its period has closed an order event is still taken
MAX_ORDERS = 1_000  # remembered for an item of a store
_COLUMNS = {
    "period": pl.Int32,
    "store": pl.String,
    "item": pl.String,
    "placed": pl.Float64,
    "reference": pl.String,
    "pinned": pl.Boolean,
    "order_date": pl.Date,
    "received": pl.Float64,
}


class Order(msgspec.Struct, omit_defaults=True, gc=False):
    """State files know the fields by these names."""

    minute: int  # of the event
    units: float
    reference: str = ""
    due: int | None = None  # a base period. Only a cancellation by reference may lack it
    pinned: bool | None = None
    order_date: int | None = None  # in days since 1970
    received: float | None = None
    ids: list[str] = []  # of this order's events in that minute
    entered: bool = False

    def is_same_order(self, other: "Order") -> bool:
        return self.reference == other.reference and bool(self.reference or self.due == other.due)

    def repeats(self, known: "Order") -> bool:
        if self.minute == known.minute and not set(self.ids).isdisjoint(known.ids):
            return True
        return known == msgspec.structs.replace(self, ids=known.ids, entered=known.entered)


ItemOrders = dict[str, list[Order]]
StoreOrders = dict[str, ItemOrders]


def with_order(orders: list[Order], new: Order) -> list[Order] | None:
    """An item's orders with this event, or None if it is a repeat."""
    known = next((order for order in orders if order.is_same_order(new)), None)
    if known is None:
        if len(orders) >= MAX_ORDERS:
            raise Rejected(f"its item has {MAX_ORDERS:,} recent orders already")
        return [*orders, new]
    if new.minute < known.minute:
        raise Late("late: a later event has changed this order")
    if new.due is None:
        new.due = known.due
    if new.repeats(known):
        return None
    if known.pinned and new.pinned is False:
        raise Rejected("this order was set by hand. Pin another one to replace it")
    if new.minute == known.minute:
        new.ids = [*known.ids, *new.ids][-MAX_ORDERS:]
    return [*(order for order in orders if order is not known), new]


def hand_over(orders: ItemOrders, forget_before: int) -> tuple[ItemOrders, list[str]]:
    """Mark the waiting orders as entered, and give them, and the items whose lists have changed.

    Lists stay even when empty, because a saved row can replace one but not remove it.
    """
    waiting, changed = {}, []
    for item, known in orders.items():
        if new := [order for order in known if not order.entered]:
            waiting[item] = new
        kept = [order for order in known if order.minute >= forget_before]
        if new or len(kept) < len(known):
            orders[item] = [msgspec.structs.replace(order, entered=True) for order in kept]
            changed.append(item)
    return waiting, changed


def order_rows(orders: StoreOrders, base: Period) -> pl.DataFrame:
    """The orders as rows of stock facts. `period` is when each is due."""
    rows = [
        (
            order.due,
            store,
            item,
            order.units,
            order.reference or None,
            order.pinned,
            order.order_date,
            order.received,
        )
        for store, by_item in orders.items()
        for item, of_item in by_item.items()
        for order in of_item
    ]
    return pl.DataFrame(rows, _COLUMNS, orient="row").with_columns(base.start(pl.col("period")))
