"""Write the synthetic bakery and grocer of the tutorials, in examples/.

Each shop orders by a habit of its own, and sells only what it has. Its last day comes in files
of its own, as tonight's export.
"""

import csv
import math
import random
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from make_till_export import poisson

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Item(NamedTuple):
    item: str
    price: float
    cost: float
    pack: int
    supplier: str = ""
    lead_time: int = 0
    shelf_life: float = 1
    delivery_days: str = ",".join(DAYS)


class Day(NamedTuple):
    date: date
    item: str
    sales: int | None
    delivered: int | None
    waste: int | None
    on_hand: int | None
    placed: int | None = None


class Shop(NamedTuple):
    items: dict[Item, float]  # with their mean demand a day
    weekdays: tuple[float, ...]  # trade from Monday on, against an average day
    habit: tuple[float, ...]  # what it orders for each weekday, against the mean demand
    last_day: date
    weeks: int


BAKERY = Shop(
    {
        Item("Baguette", 2.20, 0.70, 1): 30,
        Item("Cinnamon bun", 3.20, 1.10, 4): 18,
        Item("Croissant", 2.40, 0.80, 6): 45,
        Item("Sourdough", 5.50, 2.10, 1): 12,
    },
    weekdays=(0, 0.8, 0.8, 0.9, 1.1, 1.6, 1.25),
    habit=(0, 1.0, 1.0, 1.0, 1.1, 1.6, 1.3),
    last_day=date(2024, 6, 22),
    weeks=12,
)
GROCER = Shop(
    {
        Item("Coffee", 7.90, 5.20, 6, "Wholesaler", 3, math.inf, "Fri"): 4,
        Item("Milk", 1.40, 0.95, 6, "Dairy", 2, 7, "Mon,Wed,Fri"): 40,
        Item("Rice", 2.50, 1.50, 10, "Wholesaler", 3, math.inf, "Fri"): 6,
        Item("Salad", 2.00, 1.00, 1, "Market", 1, 3, "Mon,Wed,Fri,Sat"): 14,
        Item("Strawberries", 3.80, 2.30, 4, "Market", 1, 2, "Mon,Wed,Fri,Sat"): 10,
        Item("Yoghurt", 0.90, 0.50, 12, "Dairy", 2, 12, "Mon,Fri"): 22,
    },
    weekdays=(0.9, 0.8, 0.85, 0.95, 1.2, 1.5, 0.8),
    habit=(1.2,) * 7,
    last_day=date(2024, 6, 25),
    weeks=20,
)


def order_for(shop: Shop, item: Item, today: date, in_hand: int) -> int:
    """Up to the usual demand from tomorrow until the delivery after this one."""
    until = item.lead_time + 2
    while DAYS[(today + timedelta(until)).weekday()] not in item.delivery_days:
        until += 1
    cover = sum(shop.habit[(today + timedelta(ahead)).weekday()] for ahead in range(1, until))
    return item.pack * max(round((cover * shop.items[item] - in_hand) / item.pack), 0)


def history(shop: Shop, item: Item, draw: random.Random) -> Iterator[Day]:
    """The shelf holds each unit's day of arrival, oldest first."""
    shelf: deque[date] = deque()
    placed: dict[date, int] = {}
    for back in range(7 * shop.weeks + 14, -1, -1):  # two more weeks fill the shelves
        today = shop.last_day - timedelta(back)
        shelf.extend([today] * (delivered := placed.pop(today, 0)))
        trade = shop.weekdays[today.weekday()] * draw.lognormvariate(0, 0.1)
        sales, waste = min(poisson(shop.items[item] * trade, draw), len(shelf)), 0
        for _ in range(sales):
            shelf.popleft()
        while shelf and (today - shelf[0]).days + 1 >= item.shelf_life:
            shelf.popleft()
            waste += 1
        if trade and back <= 7 * shop.weeks:
            is_counted = today.weekday() == 6 or back == 7 * shop.weeks
            yield Day(today, item.item, sales, delivered, waste, len(shelf) if is_counted else None)
        due = today + timedelta(item.lead_time + 1)
        if back and DAYS[due.weekday()] in item.delivery_days:
            placed[due] = order_for(shop, item, today, len(shelf) + sum(placed.values()))
            if due > shop.last_day:
                yield Day(due, item.item, None, None, None, None, placed[due])


class Supplier(NamedTuple):
    supplier: str
    order_cost: float | None
    min_value: float | None


SUPPLIERS = [
    Supplier("Dairy", None, 150),
    Supplier("Market", 8, None),
    Supplier("Wholesaler", 15, 400),
]


class HandSet(NamedTuple):
    period: date
    item: str
    order: int


# In its tutorial the bakery leaves its habit on the last day: what it bakes, and what it sells.
AS_ADVISED = {
    "Baguette": (58, 54),
    "Cinnamon bun": (36, 36),
    "Croissant": (72, 71),
    "Sourdough": (22, 17),
}
# The grocer's tutorial goes on by this script: a fair needs strawberries, and the dairy comes late.
BY_HAND = [HandSet(date(2024, 6, 26), "Strawberries", 40)]
LATE_VAN = {
    "wednesday": {"Coffee": (3, 0), "Milk": (27, 0), "Rice": (5, 0), "Salad": (13, 32)}
    | {"Strawberries": (27, 40), "Yoghurt": (19, 0)},
    "thursday": {"Coffee": (4, 0), "Milk": (39, 96), "Rice": (6, 0), "Salad": (12, 0)}
    | {"Strawberries": (11, 0), "Yoghurt": (21, 0)},
}


def write(path: Path, rows: Sequence[object], *columns: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        table = [columns, *([getattr(row, name) for name in columns] for row in rows)]
        csv.writer(file, lineterminator="\n").writerows(table)


def write_shop(folder: Path, shop: Shop, log: str, facts: tuple[str, ...]) -> None:
    draw = random.Random(2024)
    days = [day for item in shop.items for day in history(shop, item, draw)]
    days.sort(key=lambda day: (day.date, day.item))
    for prefix, is_tonight in ("", False), ("tonight_", True):
        own = [day for day in days if (day.date == shop.last_day) == is_tonight]
        sold = [day for day in own if day.sales is not None]
        write(folder / f"{prefix}sales.csv", sold, "date", "item", "sales")
        write(folder / f"{prefix}{log}.csv", own, "date", "item", *facts)


def main(folder: Path) -> None:
    write_shop(folder / "bakery", BAKERY, "waste", ("waste",))
    saturday = [
        Day(BAKERY.last_day, item, sold, None, baked - sold, None)
        for item, (baked, sold) in AS_ADVISED.items()
    ]
    write(folder / "bakery/tonight_sales.csv", saturday, "date", "item", "sales")
    write(folder / "bakery/tonight_waste.csv", saturday, "date", "item", "waste")
    write(folder / "bakery/items.csv", list(BAKERY.items), *Item._fields[:4])
    write_shop(folder / "grocer", GROCER, "stock", Day._fields[3:])
    write(folder / "grocer/items.csv", list(GROCER.items), *Item._fields)
    write(folder / "grocer/suppliers.csv", SUPPLIERS, *Supplier._fields)
    write(folder / "grocer/by_hand.csv", BY_HAND, *HandSet._fields)
    for later, (name, items) in enumerate(LATE_VAN.items(), 1):
        today = GROCER.last_day + timedelta(later)
        days = [Day(today, item, *figures, None, None) for item, figures in items.items()]
        write(folder / f"grocer/{name}.csv", days, *Day._fields[:4])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "examples")
