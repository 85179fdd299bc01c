"""A synthetic shop in which each item has met one mishap, up to Sunday 31 March 2024."""

from datetime import date, timedelta
from math import inf

import polars as pl

from streamnv import Fleet
from tests.report.pages import ODD_NAMES, daily

SUNDAY = date(2024, 3, 31)
REFERENCE = "<b>PO&1</b>"
SUPPLIERS = (*(f"Supplier {letter}" for letter in "ABCDEF"), *ODD_NAMES)
KEEPS = {"lead_time": 2, "shelf_life": inf, "delivery_days": "Mon,Thu"}
ITEMS = {
    "added": KEEPS,
    "bun": {},
    "dated": KEEPS | {"shelf_life": 30.0},
    "doubted": KEEPS,
    "ended": KEEPS | {"discontinued": True},
    "late": KEEPS,
    "new": KEEPS | {"usual_sales": 5.0},
    "new bun": {"usual_sales": 12.0},
    "pinned": KEEPS,
    "promised": {},
    "short": KEEPS,
}


def fact(after, item, **columns):
    figures = {name: float(cell) if type(cell) is int else cell for name, cell in columns.items()}
    return pl.DataFrame([{"period": SUNDAY + timedelta(after), "item": item} | figures])


def joined(*frames):
    return pl.concat(frames, how="diagonal_relaxed")


def troubled_shop():
    """The fleet, and its sales: 7 a day of each item."""
    sold = {item: [7] * 60 for item, terms in ITEMS.items() if "usual_sales" not in terms}
    sold["doubted"][-4:] = [0] * 4
    sales = joined(*(daily(*each) for each in sold.items())).rename({"date": "period"})
    items = joined(*(pl.DataFrame([{"item": item} | terms]) for item, terms in ITEMS.items()))
    calendar = pl.DataFrame({"date": [SUNDAY + timedelta(1)], "item": "promised", "reserved": 40})
    fleet = Fleet(10, 4, items=items, calendar=calendar)
    facts = (
        fact(0, "added", on_hand=25),
        fact(4, "added", placed=10, reference=REFERENCE),
        fact(0, "dated", on_hand=60, expiry=SUNDAY + timedelta(2)),
        fact(0, "dated", on_hand=9),
        fact(-5, "doubted", on_hand=47),
        fact(0, "ended", on_hand=45),
        fact(-3, "late", on_hand=46),
        fact(-1, "late", placed=30, reference="PO-2"),
        fact(-1, "late", delivered=12, reference="PO-2"),
        fact(0, "pinned", on_hand=21),
        fact(0, "short", on_hand=3),
    )
    fleet.update(joined(sales, *facts))
    fleet.place(fact(4, "pinned", order=50), pin=True)
    return fleet, sales


def steady_shop(levels, *facts, **options):
    """The fleet and the sales of items that each sell so many a day, at 10 and for a cost of 4."""
    sold = (daily(item, [level] * 60) for item, level in levels.items())
    sales, fleet = pl.concat(sold).rename({"date": "period"}), Fleet(10, 4, **options)
    fleet.update(joined(sales, *facts))
    return fleet, sales


def wholesale_shop():
    """Item n sells n a day in one store, and twice that in another. A supplier has three."""
    levels = range(1, 3 * len(SUPPLIERS) + 1)
    items = pl.DataFrame(
        {"item": f"item {level}", "supplier": SUPPLIERS[(level - 1) // 3]} for level in levels
    )
    sales = pl.concat(
        daily(f"item {level}", [size * level] * 60, store=store)
        for level in levels
        for size, store in enumerate(ODD_NAMES[-2:], 1)
    ).rename({"date": "period"})
    fleet = Fleet(10, 4, items=items)
    fleet.update(sales)
    return fleet, sales
