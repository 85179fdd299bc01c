"""The rules of the VN2 contest, replayed from several weeks in the last year of its history.

An order arrives at the start of the third week. A unit that is left at a week's end costs 0.2, and
a lost sale 1. As in the contest, a game has six orders and counts the costs of eight weeks.
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.datasets import SERIES, file_of, public
from benchmarks.harness import LOWER, publish, summary, table
from streamnv import Fleet

WEEKS, GAMES, LEAD, HOLDING = 8, 6, 2, 0.2


class History(NamedTuple):
    """By week and series."""

    rows: list[pl.DataFrame]
    sales: np.ndarray
    in_stock: np.ndarray
    week_of_year: np.ndarray


class Shelf(NamedTuple):
    on_hand: np.ndarray
    coming: tuple[np.ndarray, ...]  # in each of the next weeks


# From the coming week, the shelf, and what was sold and in stock before it.
Policy = Callable[[int, Shelf, np.ndarray, np.ndarray], np.ndarray]


def history() -> History:
    frame = public("vn2").with_columns(pl.col(SERIES).cast(pl.String)).sort("period", *SERIES)
    rows = frame.select("period", *SERIES).partition_by("period")
    sales, in_stock = (
        frame[name].to_numpy().reshape(len(rows), -1) for name in ("sales", "in_stock")
    )
    return History(rows, sales, in_stock, frame["period"].unique().sort().dt.week().to_numpy())


def organisers(past: History) -> Policy:
    def order(week: int, shelf: Shelf, sold: np.ndarray, in_stock: np.ndarray) -> np.ndarray:
        known, numbers = np.ma.array(sold, mask=~in_stock), past.week_of_year[:week]
        profile = np.bincount(numbers, known.mean(axis=1)) / np.maximum(np.bincount(numbers), 1)
        level = (known[-13:] / profile[numbers[-13:], None]).mean(axis=0).filled(0)
        wanted = level * profile[(numbers[-1] + np.arange(4)) % 52 + 1].sum()
        return np.maximum(wanted - shelf.on_hand - sum(shelf.coming), 0).round()

    return order


def ours(past: History) -> Policy:
    terms = {"lead_time": LEAD, "shelf_life": math.inf, "holding_cost": HOLDING}
    fleet, taught = Fleet(2, 1, period="week", pack=1, **terms), 0

    def order(week: int, shelf: Shelf, sold: np.ndarray, in_stock: np.ndarray) -> np.ndarray:
        nonlocal taught
        rows = [
            past.rows[at].with_columns(sales=sold[at], sold_out=~in_stock[at])
            for at in range(taught, week)
        ]
        # The history has all the demand, so an empty shelf after it must not read as a stock-out.
        count = pl.Series(shelf.on_hand).replace(0, None) if taught == 0 else shelf.on_hand
        rows[-1], taught = rows[-1].with_columns(on_hand=count), week
        fleet.update(pl.concat(rows, how="diagonal"))
        for ahead, units in enumerate(shelf.coming):
            fleet.place(past.rows[week + ahead].with_columns(order=units))
        return fleet.orders()["order"].to_numpy()

    return order


def play(
    past: History, start: int, shelf: Shelf, policy: Policy, orders: int
) -> tuple[float, Shelf]:
    sold, in_stock, cost = past.sales.copy(), past.in_stock.copy(), 0.0
    for week in range(start, start + WEEKS):
        order = 0 * shelf.on_hand
        if week < start + orders:
            order = policy(week, shelf, sold[:week], in_stock[:week])
        supply, demand = shelf.on_hand + shelf.coming[0], past.sales[week]
        sold[week], in_stock[week] = np.minimum(supply, demand), demand < supply
        shelf = Shelf(supply - sold[week], (*shelf.coming[1:], order))
        cost += HOLDING * shelf.on_hand.sum() + (demand - sold[week]).sum()
    return cost, shelf


def run() -> list[str]:
    if not file_of("vn2"):
        return []
    past, costs = history(), []
    empty = Shelf(0 * past.sales[0], (0 * past.sales[0],) * LEAD)
    for start in range(len(past.rows) - GAMES * WEEKS, len(past.rows), WEEKS):
        # Both begin with the stock that eight weeks of the organiser's rule have left.
        _, shelf = play(past, start - WEEKS, empty, organisers(past), WEEKS)
        costs.append(
            [play(past, start, shelf, rule(past), WEEKS - LEAD)[0] for rule in (ours, organisers)]
        )
    our, their = np.array(costs).T
    games = {f"game {number + 1}": share for number, share in enumerate(our / their)}
    result = summary("VN2", games, ".2f", LOWER, mean=lambda _: our.sum() / their.sum())
    return [table("Cost, relative to the organiser's benchmark", [result], ("All games", "Worst"))]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run())
