"""A synthetic chain that stocks what a local `Fleet` tells it to, and the records that it keeps."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv import Fleet

FIRST_DAY = date(2024, 1, 1)
MEANS = {"bun": 14, "rye": 30, "tea": 6}
# The critical fractiles differ by store, so learning at any other prices gives other orders.
ITEMS = pl.DataFrame(
    {"store": ["Dock", "Park", None], "item": ["rye", "bun", "tea"], "cost": [7.0, 2.0, 6.0]}
)
RECORDS = {
    "sales alone": (),
    "waste": ("waste",),
    "deliveries": ("delivered",),
    "counts": ("on_hand",),
    "placed": ("placed",),
    "everything": ("delivered", "waste", "on_hand", "placed"),
}
_FACTS = ("delivered", "waste", "on_hand")


class Night(NamedTuple):
    rows: pl.DataFrame  # what the fleet was told of the day
    sheet: pl.DataFrame  # and what it then ordered


def follow_the_sheet(days, records=(), stores=("Dock", "Park"), **options):
    """A shop that counts keeps half of what is left. One with delivery notes is sometimes short."""
    fleet, rng, nights = Fleet(10, 4, items=ITEMS, **options), np.random.default_rng(0), []
    keys = [(store, item) for store in sorted(stores) for item in MEANS]
    means = np.array([MEANS[item] for _, item in keys])
    order, kept = 1.0 * means, np.zeros(len(keys))
    for day in range(days):
        short = (rng.random(len(keys)) < 0.2) * ("delivered" in records)
        delivered = np.maximum(order - 3 * short, 0)
        sales = np.minimum(rng.poisson(means), kept + delivered)
        left = kept + delivered - sales
        kept = left // 2 * ("on_hand" in records)
        facts = dict(zip(_FACTS, (delivered, left - kept, kept), strict=True))
        rows = pl.DataFrame(keys, ["store", "item"], orient="row").with_columns(
            period=FIRST_DAY + timedelta(day),
            sales=sales,
            **{name: facts[name] for name in _FACTS if name in records},
        )
        fleet.update(rows)
        nights.append(Night(rows, sheet := fleet.orders()))
        if "placed" in records:
            fleet.place(sheet)
        order = sheet["order"].to_numpy()
    return nights, fleet
