"""A fleet's alerts beside what really happened in the shop.

An alert is right on a night on which its condition holds:

runs_out
    Some demand is lost after that night, and before the first delivery that can still be ordered.
expires
    At least a quarter of that night's stock goes on to expire.
count_it
    The book shows stock, and the shelf holds at most half of it.
overdue
    Nothing has come of a placed order that was due that day or before. One that never comes is
    overdue for a week. The rest of a short delivery is not.
missing_days
    The store's sales of a day in the last week are never sent.

An episode is an unbroken run of such nights for one item, or for one store with `missing_days`. It
is found if the alert is raised on any of them. Most shortages and most waste are a few units of
bad luck, so recall is also given for large episodes: those in which a day's mean demand or more,
and at least 2 units, is lost, expires, is missing from the shelf or is overdue.

Missed nights are not scored, since nobody reads their alerts. Nor are the last nights of the run,
whose outcome is unknown.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from benchmarks.shop.goods import ITEMS
from benchmarks.shop.nights import HISTORY, Shop
from streamnv import Fleet

CODES = ("runs_out", "expires", "count_it", "overdue", "missing_days")
EXPIRING_SHARE, SHELF_SHARE = 0.25, 0.5
NEWS_NIGHTS = 7  # for which a lost order or a missing day is worth an alert
LOOK_AHEAD = 10  # days: the longest shelf life, and the longest wait for a delivery
LEAST_LARGE = 2  # units


class Watch(NamedTuple):
    """What a fleet said, as days x series. A store's alert stands in its first item's column."""

    raised: dict[str, np.ndarray]
    book: np.ndarray
    scored: np.ndarray


class Score(NamedTuple):
    alerts: int
    right: int
    episodes: int
    found: int
    large_episodes: int
    large_found: int


def watch(shop: Shop, fleet: Fleet) -> Watch:
    """Run the shop, and read the alerts after each night's orders."""
    shape = shop.on_hand.shape
    raised, book = defaultdict(lambda: np.zeros(shape, bool)), np.zeros(shape)
    for night in shop.run(fleet):
        for store, item, code in fleet.alerts()["store", "item", "code"].rows():
            raised[code][night.day, shop.series_of[store, item or ITEMS[0].name]] = True
        for store, item, on_hand in fleet.stock()["store", "item", "on_hand"].rows():
            book[night.day, shop.series_of[store, item]] = on_hand
    scored = ~shop.draws.missed_night
    scored[:HISTORY] = scored[-LOOK_AHEAD:] = False
    return Watch({code: raised[code] & scored for code in CODES}, book, scored)


def scores(shop: Shop, seen: Watch) -> dict[str, Score]:
    """Score each alert of a shop that has been watched."""
    at_stake = {
        "runs_out": _lost_demand(shop),
        "expires": _expiring(shop),
        "count_it": (seen.book - shop.on_hand) * (shop.on_hand <= SHELF_SHARE * seen.book),
        "overdue": _overdue(shop),
        "missing_days": _missing_sales(shop),
    }
    large = np.array([max(item.mean, LEAST_LARGE) for item in shop.items])
    return {code: _score(seen.raised[code], at_stake[code], large, seen.scored) for code in CODES}


def _score(raised: np.ndarray, units: np.ndarray, large: np.ndarray, scored: np.ndarray) -> Score:
    holds = units > 0
    starts = holds & ~np.vstack([np.zeros_like(holds[:1]), holds[:-1]])
    episode = starts.T.cumsum().reshape(starts.T.shape).T  # numbered series by series
    episodes, found, large_episodes = (
        set(episode[holds & scored & nights]) for nights in (True, raised, units >= large)
    )
    return Score(
        alerts=int(raised.sum()),
        right=int((raised & holds).sum()),
        episodes=len(episodes),
        found=len(found),
        large_episodes=len(large_episodes),
        large_found=len(large_episodes & found),
    )


# Each of these gives the units at stake on each night, or 0 if an alert would be wrong.


def _lost_demand(shop: Shop) -> np.ndarray:
    lost, units = shop.draws.demand - shop.sold, np.zeros_like(shop.sold)
    for series, item in enumerate(shop.items):
        for night in range(HISTORY, shop.days):
            too_soon = slice(night + 1, item.supplier.first_delivery(night))
            units[night, series] = lost[too_soon, series].sum()
    return units


def _expiring(shop: Shop) -> np.ndarray:
    units = np.zeros_like(shop.expired)
    for series, item in enumerate(shop.items):
        life = int(min(item.shelf_life, shop.days))
        for night in range(HISTORY, shop.days):
            # What arrives after this night expires after these days.
            units[night, series] = shop.expired[night + 1 : night + life, series].sum()
    return units * (units >= EXPIRING_SHARE * shop.on_hand)


def _overdue(shop: Shop) -> np.ndarray:
    units = np.zeros_like(shop.received)
    for order in shop.all_orders():
        units[order.due : order.arrival or order.due + NEWS_NIGHTS, order.series] += order.quantity
    return units


def _missing_sales(shop: Shop) -> np.ndarray:
    units, size = np.zeros_like(shop.sold), len(ITEMS)
    for day, store in np.argwhere(shop.draws.sales_never_sent[:, ::size]):
        first = store * size
        units[day : day + NEWS_NIGHTS, first] += shop.sold[day, first : first + size].sum()
    return units
