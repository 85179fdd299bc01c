"""What the shop writes down, besides its sales and its orders."""

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from benchmarks.shop.shelf import Order


class Deliveries(Enum):
    """Which deliveries are entered."""

    FULL = "arrivals and failures"  # 0 is entered for a delivery that did not come
    ARRIVALS = "arrivals"
    LATE_ARRIVALS = "late arrivals"
    NONE = "no deliveries"


class Records(NamedTuple):
    deliveries: Deliveries = Deliveries.FULL
    weekly_count: bool = True  # on Sunday night, once what has expired is thrown out
    references: bool = False  # on orders and receipts, one for each van
    write_offs: bool = False  # theft is noticed on its day, and entered as waste


class Receipt(NamedTuple):
    series: int
    delivered: int
    reference: str


def receipts(orders: Iterable[Order], day: int, entered: Deliveries) -> list[Receipt]:
    """What is entered on this day about these orders."""
    lines = []
    for order in orders:
        if order.arrival == day:
            late_arrival = entered is Deliveries.LATE_ARRIVALS and order.fate == "late"
            if late_arrival or entered in (Deliveries.FULL, Deliveries.ARRIVALS):
                lines.append(Receipt(order.series, order.delivered, order.reference))
        elif order.due == day and entered is Deliveries.FULL:
            lines.append(Receipt(order.series, 0, order.reference))
    return lines
