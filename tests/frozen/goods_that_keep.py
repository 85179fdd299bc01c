"""Synthetic shops with lead times and shelf lives, which place each sheet and sell what arrives."""

from math import inf

import numpy as np

from streamnv import Fleet
from tests.frozen.demand import daily_means, days, draw, prices, table

ITEMS, HISTORY, NIGHTS = 100, 84, 300
# The terms of supply, and what the shop records beside its sales.
SHOPS = {
    "lead-2-life-6": ({"lead_time": 2, "shelf_life": 6}, []),
    "lead-0-life-2": ({"lead_time": 0, "shelf_life": 2}, ["waste"]),
    "lead-1-life-3": ({"lead_time": 1, "shelf_life": 3}, ["delivered", "waste", "on_hand"]),
    "twice-a-week": ({"lead_time": 1, "shelf_life": 7, "delivery_days": "Mon,Thu"}, ["on_hand"]),
    "packs": ({"lead_time": 3, "shelf_life": 10, "pack": 6, "holding_cost": 0.02}, []),
    "never-expires": (
        {"lead_time": 4, "shelf_life": inf, "order_every": 7, "holding_cost": 0.05},
        ["on_hand"],
    ),
}


def sell(shelf, demand):
    """Takes the oldest first from `shelf`, which is days of arrival x items. Gives the sales."""
    sales = np.minimum(demand, shelf.sum(axis=0))
    shelf[:] = np.diff(np.maximum(shelf.cumsum(axis=0) - sales, 0), axis=0, prepend=0)
    return sales


def run(name):
    """For each item, the units that were `ordered` and the `cost`.

    The cost is the margin that was lost, what expired, and the holding of the rest.
    """
    terms, recorded = SHOPS[name]
    rng, count = np.random.RandomState([*SHOPS].index(name)), HISTORY + NIGHTS
    dates, items = days(count), prices(ITEMS)
    demand = draw(rng, daily_means(rng, count, ITEMS, 1, 60))
    price, cost = items["price"].to_numpy(), items["cost"].to_numpy()
    fleet = Fleet(items=items, **terms)
    fleet.update(table(dates[:HISTORY], "A", demand[:HISTORY]).drop("demand"))
    orders, shelf = np.zeros((2, count + 30, ITEMS))
    costs = np.zeros((count, ITEMS))
    for today in range(HISTORY, count):
        fleet.place(sheet := fleet.orders())
        due = (sheet["period"] - dates[0]).dt.total_days().to_numpy()
        orders[due, sheet["item"].str.slice(-2).cast(int).to_numpy()] = sheet["order"].to_numpy()
        shelf[today] = orders[today]
        sales = sell(shelf, demand[today])
        expired = np.arange(len(shelf)) + terms["shelf_life"] <= today + 1
        waste, shelf[expired] = shelf[expired].sum(axis=0), 0
        facts = {"delivered": orders[today], "waste": waste, "on_hand": shelf.sum(axis=0)}
        told = {name: facts[name] for name in recorded}
        fleet.update(table(dates[today : today + 1], "A", sales[None], **told).drop("demand"))
        holding = terms.get("holding_cost", 0) * facts["on_hand"]
        costs[today] = (price - cost) * (demand[today] - sales) + cost * waste + holding
    # No order can fill the empty shelf of the first days.
    scored = slice(HISTORY + 14, count)
    return items.select("item", ordered=orders[scored].sum(0), cost=costs[scored].sum(0).round(2))
