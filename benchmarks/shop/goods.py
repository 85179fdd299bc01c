"""The synthetic grocer's suppliers, items and calendar. Day 0 is a Monday."""

from datetime import date, timedelta
from math import inf
from typing import NamedTuple

import polars as pl

FIRST_DAY = date(2024, 4, 8)
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
HOLDING_RATE = 0.25 / 365  # of a unit's cost, for each night


class Supplier(NamedTuple):
    name: str
    lead_time: int
    delivery_days: tuple[str, ...]

    def first_delivery(self, night: int) -> int:
        """The first day for which an order can still be sent on this night."""
        day = night + 1 + self.lead_time
        while WEEKDAYS[day % 7] not in self.delivery_days:
            day += 1
        return day


class Item(NamedTuple):
    name: str
    supplier: Supplier
    mean: float  # of a day's demand
    price: float
    cost: float
    pack: int
    shelf_life: float


MARKET = Supplier("Market", 1, WEEKDAYS)
DAIRY = Supplier("Dairy", 2, ("Mon", "Wed", "Fri"))
BUTCHER = Supplier("Butcher", 1, ("Tue", "Thu", "Sat"))
WHOLESALER = Supplier("Wholesaler", 3, ("Thu",))
SUPPLIERS = (MARKET, DAIRY, BUTCHER, WHOLESALER)
ITEMS = (
    Item("Bananas", MARKET, 30, 1.3, 0.85, 10, 5),
    Item("Salad", MARKET, 12, 2.0, 1.1, 4, 3),
    Item("Strawberries", MARKET, 6, 3.8, 2.3, 4, 3),
    Item("Herbs", MARKET, 2, 1.5, 0.8, 2, 5),
    Item("Milk", DAIRY, 40, 1.4, 1.05, 6, 7),
    Item("Yoghurt", DAIRY, 14, 0.9, 0.55, 12, 10),
    Item("Cream", DAIRY, 3, 1.8, 1.2, 6, 8),
    Item("Chicken", BUTCHER, 7, 6.5, 4.4, 4, 4),
    Item("Mince", BUTCHER, 5, 4.5, 3.0, 2, 4),
    Item("Ham", BUTCHER, 4, 2.9, 1.8, 6, 9),
    Item("Beer", WHOLESALER, 18, 1.6, 1.15, 24, inf),
    Item("Pasta", WHOLESALER, 9, 1.4, 0.9, 12, inf),
    Item("Rice", WHOLESALER, 4, 2.5, 1.6, 10, inf),
    Item("Coffee", WHOLESALER, 3, 7.9, 5.6, 6, inf),
    Item("Olive oil", WHOLESALER, 1, 8.5, 6.0, 6, inf),
    Item("Mustard", WHOLESALER, 0.5, 1.9, 1.2, 6, inf),
)


def date_of(day: int) -> date:
    return FIRST_DAY + timedelta(day)


def day_of(period: date) -> int:
    return (period - FIRST_DAY).days


def item_table() -> pl.DataFrame:
    """The prices and terms of supply, as `Fleet` takes them."""
    return pl.DataFrame(
        {
            "item": item.name,
            "price": item.price,
            "cost": item.cost,
            "pack": item.pack,
            "shelf_life": float(item.shelf_life),
            "holding_cost": HOLDING_RATE * item.cost,
            "supplier": item.supplier.name,
            "lead_time": item.supplier.lead_time,
            "delivery_days": ",".join(item.supplier.delivery_days),
        }
        for item in ITEMS
    )
