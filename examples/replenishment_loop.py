"""A grocer with deliveries on Monday and Thursday, ordered two days ahead. Demand is synthetic.

Every night a job learns the day's sales, orders and places the order. The fleet never sees demand,
and nobody tells it what sold out: its stock book shows that.
"""

import math
import tempfile
from collections import deque
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from streamnv import Fleet

ITEMS = pl.DataFrame(
    {
        "item": ["milk", "rice", "salad"],
        "price": [1.4, 2.5, 2.0],
        "cost": [0.9, 1.5, 1.0],
        "shelf_life": [8.0, math.inf, 4.0],
        "pack": [6, 10, 1],
    }
)
USUAL_DEMAND = {"milk": 40, "rice": 4, "salad": 15}
FIRST_DAY = date(2024, 1, 1)
rng = np.random.default_rng(1)


def nightly_job(state: Path, till: pl.DataFrame) -> pl.DataFrame:
    """Only the file lasts from night to night. An order is sent on its last night."""
    if state.exists():
        fleet = Fleet.load(state)
    else:
        fleet = Fleet(items=ITEMS, lead_time=2, delivery_days=["Mon", "Thu"])
    fleet.update(till)
    sheet = fleet.orders(send_now=True)
    fleet.place(sheet)
    fleet.save(state)
    return sheet


def trade(day: date, shelves: dict[str, deque], orders: dict[tuple, float]) -> pl.DataFrame:
    """Stands in for the shop. A shelf holds each unit's day of arrival, oldest first."""
    rows = []
    for item, life in ITEMS.select("item", "shelf_life").rows():
        shelf, delivered = shelves[item], int(orders.get((day, item), 0))
        shelf.extend([day] * delivered)
        demand = rng.poisson(USUAL_DEMAND[item] * (1.6 if day.weekday() >= 5 else 1))
        sales, waste = min(demand, len(shelf)), 0
        for _ in range(sales):
            shelf.popleft()
        while shelf and (day - shelf[0]).days + 1 >= life:
            shelf.popleft()
            waste += 1
        rows.append((day, item, delivered, demand, sales, waste))
    columns = ["period", "item", "delivered", "demand", "sales", "waste"]
    return pl.DataFrame(rows, columns, orient="row")


shelves = {item: deque() for item in USUAL_DEMAND}
# The first delivery is a guess, and too small.
orders = {(FIRST_DAY, item): 30.0 for item in USUAL_DEMAND}
days = []
with tempfile.TemporaryDirectory() as folder:
    for number in range(4 * 28):
        days.append(trade(FIRST_DAY + timedelta(number), shelves, orders))
        sheet = nightly_job(Path(folder) / "shop.db", days[-1].drop("demand", "waste"))
        orders |= {
            (due, item): order for due, item, order in sheet["period", "item", "order"].rows()
        }
    under_way = Fleet.load(Path(folder) / "shop.db").open_orders()

history = pl.concat(days).join(ITEMS, on="item", maintain_order="left")
sales, waste, cost = pl.col("sales"), pl.col("waste"), pl.col("cost")
for weeks in history.iter_slices(28 * ITEMS.height):
    profit, served, wasted = weeks.select(
        profit=((pl.col("price") - cost) * sales - cost * waste).sum() / 28,
        served=sales.sum() / pl.col("demand").sum(),
        wasted=waste.sum() / pl.col("delivered").sum(),
    ).row(0)
    print(
        f"From {weeks['period'][0]}: {profit:.0f} a day, {served:.0%} served, {wasted:.0%} wasted"
    )
print(under_way.select("item", "due", "quantity"))
