"""All the shop's luck, drawn before its first day.

Every number is drawn whatever the rates are. So shops of one size and seed have the same demand,
and the same mishaps of each kind that they share, whatever they order or record.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.shop.goods import ITEMS, SUPPLIERS

WEEK = np.array([0.85, 0.8, 0.9, 1.0, 1.25, 1.4, 0.8])
ITEM_VARIATION, STORE_VARIATION = 0.25, 0.1  # coefficients of variation of a day's demand rate
LONGEST_DELAY = 3  # days
SHORT_SHARES = (0.3, 0.8)  # of the order, that a short delivery brings
MISCOUNT_FACTORS = (0.5, 1.5)


class Mishaps(NamedTuple):
    """The chance of each mishap."""

    # Of a van, which holds all of one supplier's items for one store and day.
    late: float = 0.0
    short: float = 0.0
    lost: float = 0.0
    # Of one item on a van that is otherwise in order. It is late, short or lost, equally often.
    single_item: float = 0.0
    # Of a store's night: there is no run, and no order is sent.
    missed_night: float = 0.0
    # Of a missed night: its sales never come. Otherwise they come with the next run.
    sales_never_sent: float = 0.0
    # Of an item's day: about a day's demand is stolen, and at least one unit.
    theft: float = 0.0
    # Of an item's count: it is off by up to a half.
    miscount: float = 0.0


class Draws(NamedTuple):
    """Arrays of days x series, in which a store's items stand together."""

    demand: np.ndarray
    fate: np.ndarray  # of an order that is due: "on time", "late", "short" or "lost"
    delay: np.ndarray  # if it is late
    share: np.ndarray  # if it is short
    missed_night: np.ndarray
    sales_never_sent: np.ndarray
    theft: np.ndarray  # the units that a thief takes if they are there
    count_factor: np.ndarray


def draw(mishaps: Mishaps, days: int, stores: int, seed: int) -> Draws:
    rng, shape = np.random.default_rng(seed), (days, stores, len(ITEMS))
    means = np.array([item.mean for item in ITEMS])
    van_of_item = [SUPPLIERS.index(item.supplier) for item in ITEMS]

    def by_van() -> np.ndarray:
        return rng.random((days, stores, len(SUPPLIERS)))[:, :, van_of_item]

    def by_store() -> np.ndarray:
        return np.broadcast_to(rng.random((days, stores, 1)), shape)

    rate = means * WEEK[np.arange(days) % 7, None, None]
    rate = rate * rng.gamma(ITEM_VARIATION**-2, ITEM_VARIATION**2, shape)
    rate = rate * rng.gamma(STORE_VARIATION**-2, STORE_VARIATION**2, (days, stores, 1))
    demand = rng.poisson(rate)

    van_fate = _fate(by_van(), mishaps.late, mishaps.short, mishaps.lost)
    item_fate = _fate(rng.random(shape), *3 * [mishaps.single_item / 3])
    missed_night = by_store() < mishaps.missed_night
    thieves, miscounts = rng.random(shape) < mishaps.theft, rng.random(shape) < mishaps.miscount
    draws = Draws(
        demand=demand,
        fate=np.where(van_fate == "on time", item_fate, van_fate),
        delay=1 + (LONGEST_DELAY * by_van()).astype(int),
        share=rng.uniform(*SHORT_SHARES, shape),
        missed_night=missed_night,
        sales_never_sent=missed_night & (by_store() < mishaps.sales_never_sent),
        theft=thieves * rng.poisson(means, shape).clip(1),
        count_factor=np.where(miscounts, rng.uniform(*MISCOUNT_FACTORS, shape), 1.0),
    )
    return Draws(*(array.reshape(days, -1) for array in draws))


def _fate(uniform: np.ndarray, late: float, short: float, lost: float) -> np.ndarray:
    fates = np.array(["late", "short", "lost", "on time"])
    return fates[np.digitize(uniform, np.cumsum([late, short, lost]))]
