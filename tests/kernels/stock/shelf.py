"""A plain shelf, a unit at a time, and a shop that stocks what the sheet says."""

import numpy as np
import polars as pl

from tests.shops import WEEK, day, frame_of


class Shelf:
    """Each unit is the period of its arrival. The oldest sell first."""

    def __init__(self, life):
        self.life, self.units = life, []

    def receive(self, period, quantity):
        self.units += [period] * int(quantity)

    def take(self, wanted):
        taken = min(int(wanted), len(self.units))
        del self.units[:taken]
        return taken

    def throw_out(self, period):
        """What cannot be sold after this period."""
        return self.take(sum(arrival + self.life <= period + 1 for arrival in self.units))


def demand_of(days, means, seed=0):
    rng = np.random.default_rng(seed)
    busy = rng.gamma(16, 1 / 16, (days, len(means)))
    return rng.poisson(np.outer(WEEK[np.arange(days) % 7], means) * busy).astype(float)


def follow(fleet, demand, told="sales", spoils=0.0, strays=0.0, history=42):
    """Run the shop at price 10 and cost 4. Gives its profit, and the frames that it sent."""
    rng, profit, sent = np.random.default_rng(1), 0.0, [frame_of(demand[:history])]
    fleet.update(sent[0])
    for number in range(history, len(demand)):
        sheet = fleet.orders(day(number))
        if told == "placed":
            fleet.place(sheet)
        bought = np.round(
            sheet["order"].to_numpy() * rng.uniform(1 - strays, 1 + strays, len(sheet))
        )
        sales = np.minimum(demand[number], bought - rng.binomial(bought.astype(int), spoils))
        profit += (10 * sales - 4 * bought).sum()
        facts = {
            "demand": {"sales": demand[number]},
            "waste": {"waste": bought - sales},
            "delivered": {"delivered": bought},
        }
        columns = {"sales": sales} | facts.get(told, {})
        sent.append(sheet.select("period", "store", "item").hstack(pl.DataFrame(columns)))
        fleet.update(sent[-1])
    return profit, sent
