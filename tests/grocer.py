"""A shop that orders and places every night, with a plain shelf for each item."""

import polars as pl

from tests.kernels.stock.shelf import Shelf
from tests.shops import day, frame_of

GROCER = {"lead_time": 2, "shelf_life": 6, "delivery_days": "Mon,Thu", "holding_cost": 0.02}


def run_shop(fleet, demand, life, history=42, marks=True):
    """A row for each day and item from `history` on, and each night's frame and sheet.

    Demand is seen whole until the first delivery. A day of NaN is closed.
    """
    shelves, coming, rows = [Shelf(life) for _ in demand[0]], {}, []
    sent, sheets = [frame_of(demand[:history])], []
    fleet.update(sent[0])
    for number in range(history, len(demand)):
        sheets.append(fleet.orders())
        fleet.place(sheets[-1])
        coming |= {row[:2]: row[2] for row in sheets[-1]["period", "item", "order"].rows()}
        today = []
        for index, (shelf, wanted) in enumerate(zip(shelves, demand[number], strict=True)):
            item = f"item {index:02}"
            shelf.receive(number, arrived := coming.get((day(number), item), 0.0))
            stocked = min(coming)[0] <= day(number)
            sold = shelf.take(wanted) if wanted >= 0 else 0
            ran_out = stocked and not shelf.units
            waste = shelf.throw_out(number)
            today.append(
                (day(number), "A", item, float(sold if stocked else wanted), ran_out and marks)
            )
            rows.append((day(number), item, arrived, wanted, sold, waste, len(shelf.units)))
        if demand[number, 0] >= 0:
            sent.append(
                pl.DataFrame(today, ["period", "store", "item", "sales", "sold_out"], orient="row")
            )
            fleet.update(sent[-1])
    columns = ["period", "item", "order", "demand", "sold", "waste", "on_hand"]
    return pl.DataFrame(rows, columns, orient="row"), sent, sheets
