"""A synthetic chain whose vans go wrong, with its records as rows and as events."""

from collections import Counter
from datetime import date, timedelta
from random import Random
from typing import NamedTuple

import polars as pl

from streamnv import Fleet

FIRST_DAY = date(2024, 1, 1)
MEANS = {"jam": 4, "milk": 20, "tea": 8}
STORES = ("Dock", "Park")
ITEMS = pl.DataFrame(
    {
        "item": list(MEANS),
        "lead_time": [2, 1, 3],
        "shelf_life": [90, 5, 40],
        "delivery_days": ["Mon,Thu", None, "Tue,Fri"],
    }
)
MISHAPS = ("late", "short", "lost", "early", "moved", "cancelled", "pinned")
_SCHEMA = (
    {"period": pl.Date, "store": pl.String, "item": pl.String}
    | dict.fromkeys(("sales", "delivered", "waste", "on_hand", "moved", "placed"), pl.Float64)
    | {"reference": pl.String, "part": pl.String, "expiry": pl.Date, "pinned": pl.Boolean}
)


class Night(NamedTuple):
    rows: pl.DataFrame  # the day's sales and stock facts, and the orders that it placed or changed
    events: list[dict]  # the same, in order of time
    sheet: pl.DataFrame  # what had to be sent that night
    alerts: pl.DataFrame


class Shelf:
    """One item of one store. It sends an order once the next day's sales have brought the sheet."""

    def __init__(self, store, item, rng, happened):
        self.key, self.rng, self.happened = {"store": store, "item": item}, rng, happened
        self.stock, self.vans, self.changes = 4 * MEANS[item], [], []

    def day(self, day, advised):
        """Gives pairs of a row and its event."""
        for due, units in advised:
            yield self._send(day, due, units)
        for _, due, units, reference in self._due(self.changes, day):
            yield self._order(day, "16:00", due, units, reference)
        for number, (_, units, reference) in enumerate(self._due(self.vans, day)):
            self.stock += units
            details = {"reference": reference if self.rng.random() < 0.6 else None}
            details["part"] = f"note {number}"
            if self.key["item"] == "milk":
                details["expiry"] = day + timedelta(self.rng.randint(3, 5))
            yield self._record(day, "09:00", "delivery", units, {"delivered": units}, details)
        mean = MEANS[self.key["item"]]
        sold = min(self.stock, sum(self.rng.random() < 0.25 for _ in range(4 * mean)))
        self.stock -= sold
        yield self._record(day, "12:00", "sale", sold, {"sales": sold})
        if self.stock > 3 and self.rng.random() < 0.15:
            self.stock -= 2
            kind = self.rng.choice(["transfer_out", "supplier_return", "waste"])
            row = {"transfer_out": {"moved": -2}, "waste": {"waste": 2}}.get(kind)
            yield self._record(day, "17:00", kind, 2, row or {"delivered": -2})
        if day == FIRST_DAY or day.weekday() == 6:
            for part, units in (("shelf", self.stock // 2), ("back", (self.stock + 1) // 2)):
                yield self._record(day, "21:00", "count", units, {"on_hand": units}, {"part": part})

    def _send(self, day, due, units):
        mishap = self.rng.choice(MISHAPS) if self.rng.random() < 0.4 else None
        self.happened[mishap] += 1
        reference, comes, pinned = f"PO {day:%j}", due, None
        if mishap == "pinned":
            reference, units, pinned = None, units + 5, True
        elif mishap in ("late", "moved", "early"):
            comes += timedelta(-1 if mishap == "early" else self.rng.randint(1, 3))
        if mishap in ("moved", "cancelled"):
            self.changes.append((day + timedelta(1), comes, units * (mishap == "moved"), reference))
        if mishap not in ("lost", "cancelled"):
            self.vans.append((comes, units // 2 if mishap == "short" else units, reference))
        return self._order(day, "13:00", due, units, reference, pinned)

    def _order(self, day, time, due, units, reference, pinned=None):
        details = {"reference": reference, "pinned": pinned}
        row, event = self._record(day, time, "order", units, {"placed": units}, details)
        return row | {"period": due}, event | {"due": str(due)}

    def _record(self, day, time, kind, units, figures, details=()):
        details = {name: value for name, value in dict(details).items() if value is not None}
        event = {"time": f"{day}T{time}", "type": kind, "quantity": units, "id": time}
        event |= {
            name: str(value) if name == "expiry" else value for name, value in details.items()
        }
        return {"period": day, **self.key, **figures, **details}, event | self.key

    @staticmethod
    def _due(entries, day):
        due = [entry for entry in entries if entry[0] <= day]
        entries[:] = [entry for entry in entries if entry[0] > day]
        return due


def run_chain(days, seed):
    """The nights of a local `Fleet`, that fleet, and how often each mishap happened."""
    fleet, rng, happened, nights = Fleet(10, 4, items=ITEMS), Random(seed), Counter(), []
    shelves = {
        (store, item): Shelf(store, item, rng, happened) for store in STORES for item in MEANS
    }
    advised = []
    for day in (FIRST_DAY + timedelta(number) for number in range(days)):
        records = []
        for key, shelf in shelves.items():
            own = [(due, int(units)) for due, *of, units in advised if tuple(of) == key and units]
            records += shelf.day(day, own)
        rows = pl.DataFrame([row for row, _ in records], _SCHEMA)
        fleet.update(rows)
        sheet = fleet.orders(send_now=True)
        events = sorted((event for _, event in records), key=lambda event: event["time"])
        nights.append(Night(rows, events, sheet, fleet.alerts()))
        advised = sheet["period", "store", "item", "order"].rows()
    return nights, fleet, happened
