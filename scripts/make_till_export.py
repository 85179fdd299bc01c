"""Write the synthetic till export and item list in examples/.

Two bakeries, closed on Mondays, over 16 weeks. One row is one line of a receipt.
"""

import csv
import math
import random
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

FIRST_DAY = date(2024, 3, 5)
WEEKS = 16
OPENS, CLOSES = 7 * 60 + 30, 17 * 60
WEEKDAYS = (0, 0.8, 0.8, 0.9, 1.1, 1.6, 1.25)  # trade from Monday on, against an average day
STORES = {"Harbour": 1.0, "Station": 0.6}


class Item(NamedTuple):
    name: str
    lines_a_day: float
    quantities: tuple[int, ...]  # a line's quantity is drawn from these
    price: float
    cost: float
    salvage: float
    pack: int


ITEMS = (
    Item("Croissant", 12, (1, 2, 2, 3, 4, 6), 2.40, 0.80, 0, 6),
    Item("Baguette", 8, (1, 1, 2, 2, 3), 2.20, 0.70, 0.10, 1),
    Item("Sourdough", 6, (1, 1, 1, 2), 5.50, 2.10, 0.50, 1),
    Item("Cinnamon bun", 6, (1, 2, 2, 4), 3.20, 1.10, 0, 4),
    Item("Quiche", 3, (1, 1, 2), 4.80, 2.60, 0, 1),
    Item("Carrot cake", 0.7, (1,), 18.00, 7.50, 3.00, 1),
)


def poisson(mean: float, draw: random.Random) -> int:
    count, product = 0, draw.random()
    while product > math.exp(-mean):
        count, product = count + 1, product * draw.random()
    return count


def item_lines(
    item: Item, trade: float, draw: random.Random
) -> Iterator[tuple[int, str, int, str]]:
    """One item's day: minute, name, quantity and the sold-out mark."""
    count = poisson(item.lines_a_day * trade, draw)
    minutes = sorted(int(draw.triangular(OPENS, CLOSES, OPENS + 90)) for _ in range(count))
    runs_out = count > 4 and draw.random() < 0.02
    if runs_out:
        minutes = minutes[: count * 3 // 4]
    for number, minute in enumerate(minutes, start=1):
        mark = "yes" if runs_out and number == len(minutes) else ""
        yield minute, item.name, draw.choice(item.quantities), mark
    if minutes and not runs_out and draw.random() < 0.01:
        yield min(minutes[0] + 40, CLOSES), item.name, -1, ""


def till_rows(draw: random.Random) -> Iterator[tuple[object, ...]]:
    yield "Date", "Time", "Store", "Item", "Qty", "Sold out"
    for offset in range(WEEKS * 7):
        day = FIRST_DAY + timedelta(days=offset)
        for store, size in STORES.items():
            trade = size * WEEKDAYS[day.weekday()] * draw.lognormvariate(0, 0.1)
            lines = sorted(line for item in ITEMS for line in item_lines(item, trade, draw))
            for minute, *rest in lines:
                yield day, f"{minute // 60:02}:{minute % 60:02}", store, *rest


def item_rows() -> Iterator[tuple[object, ...]]:
    yield "item", "price", "cost", "salvage", "pack"
    for item in ITEMS:
        yield item.name, f"{item.price:.2f}", f"{item.cost:.2f}", f"{item.salvage:.2f}", item.pack


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    files = {"till_export.csv": till_rows(random.Random(2024)), "items.csv": item_rows()}
    for name, rows in files.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "examples")
