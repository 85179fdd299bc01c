"""Fitting orders to a sum of money. The packs of least gain for their money go first.

The price of money is the sum's Lagrange multiplier. At a given price, each item takes the order
with the most gain less price x value. A bisection finds the price at which they add up to the sum,
so the time is linear in the items.
"""

import math
from typing import NamedTuple

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.purchasing.offers import (
    NODE_COUNT,
    allowed_above,
    allowed_below,
    gain_at,
    node_after,
)
from streamnv.kernels.types import TOLERANCE, Integers, Record, Records

HALVINGS = 36
PUT_BACKS = 16
SWAPS, PACKS_A_SWAP = 16, 6  # the items of which some packs may make way for another's


class Basket(NamedTuple):
    """The offers of some items."""

    offers: Records  # by item
    covers: Records  # by item and cover
    items: Integers  # in the order of their names


@inline
def exceeds(value: float, limit: float) -> bool:
    return value > limit * (1 + TOLERANCE)


@subroutine
def value_of(basket: Basket) -> float:
    value = 0.0
    for item in basket.items:
        value += basket.offers[item].cost * basket.offers[item].order
    return value


@subroutine
def bound(basket: Basket, item: int, floor: float, ceiling: float) -> None:
    """Let an item's order move between these. One that costs nothing is left at its own best."""
    offer = basket.offers[item]
    cover = basket.covers[item, offer.cover]
    if offer.cost == 0:
        floor = ceiling = max(min(ceiling, cover.wanted), floor)
    offer.floor, offer.ceiling, offer.order = floor, ceiling, ceiling
    offer.floor_gain, offer.ceiling_gain = gain_at(cover, floor), gain_at(cover, ceiling)


@subroutine
def highest_price(basket: Basket) -> float:
    """A bound for the price of money: at it no pack pays, and at its negative every pack does."""
    highest = 0.0
    for item in basket.items:
        offer = basket.offers[item]
        if offer.cost > 0:
            highest = max(highest, basket.covers[item, offer.cover].steepest / offer.cost)
    return 2 * highest + 1


@subroutine
def order_at_price(basket: Basket, price: float) -> tuple[float, float]:
    """Set each order to its best at this price of money. Returns their value and their gain."""
    value = gain = 0.0
    for item in basket.items:
        offer = basket.offers[item]
        cover, charge = basket.covers[item, offer.cover], price * offer.cost
        order, best = offer.floor, offer.floor_gain - charge * offer.floor
        if offer.ceiling_gain - charge * offer.ceiling > best:
            order, best = offer.ceiling, offer.ceiling_gain - charge * offer.ceiling
        for node in range(1, NODE_COUNT):
            units = cover.orders[node]
            if units >= offer.ceiling:
                break
            if units > offer.floor and cover.gains[node] - charge * units > best:
                order, best = units, cover.gains[node] - charge * units
        offer.order = order
        value, gain = value + offer.cost * order, gain + best + charge * order
    return value, gain


@inline
def _within(offer: Record, wanted: float, money: float) -> float:
    """The order, raised towards `wanted` as far as the money goes."""
    if offer.cost * (wanted - offer.order) <= money:
        return max(wanted, offer.order)
    return max(allowed_below(offer, offer.order + max(money, 0.0) / offer.cost), offer.order)


@inline
def _raise_to(offer: Record, order: float) -> float:
    spent, offer.order = offer.cost * (order - offer.order), order
    return spent


@subroutine
def fit_under(basket: Basket, limit: float) -> float:
    """Lower the orders from their ceilings until they fit, and give the price of money."""
    if not exceeds(value_of(basket), limit):
        return 0.0
    high = highest_price(basket)
    low = -high
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_over = exceeds(order_at_price(basket, middle)[0], limit)
        low, high = (middle, high) if is_over else (low, middle)
    over = order_at_price(basket, low)[0]
    for item in basket.items:
        basket.offers[item].other = basket.offers[item].order
    under = order_at_price(basket, high)[0]
    # The packs on the margin are as good as each other, so they share what is left.
    left, share = limit - under, (limit - under) / max(over - under, 1e-300)
    for turn in range(2 if left > 0 else 0):
        for item in basket.items:
            offer = basket.offers[item]
            money = left if turn else min(share * offer.cost * (offer.other - offer.order), left)
            left -= _raise_to(offer, _within(offer, offer.other, money))
    return high


@subroutine
def put_back(basket: Basket, limit: float) -> None:
    """Spend what is left on the best packs that still fit."""
    left = limit - value_of(basket)
    for _ in range(PUT_BACKS):
        best, best_order, best_rate = -1, 0.0, 0.0
        for item in basket.items:
            offer = basket.offers[item]
            cover = basket.covers[item, offer.cover]
            order = _within(
                offer, min(cover.orders[node_after(cover, offer.order)], offer.ceiling), left
            )
            if order > offer.order:
                gain = gain_at(cover, order) - gain_at(cover, offer.order)
                rate = gain / (offer.cost * (order - offer.order))
                if rate > best_rate:
                    best, best_order, best_rate = item, order, rate
        if best < 0:
            return
        left -= _raise_to(basket.offers[best], best_order)


@inline
def can_add(offer: Record) -> bool:
    return offer.sells != 0 and offer.cost > 0 and not offer.is_pinned


@subroutine
def _close_gap(basket: Basket, least: float, most: float, price: float) -> bool:
    """Raise the one item that best brings the value from `least` to `most`, if any can."""
    value = value_of(basket)
    if not exceeds(least, value):
        return True
    best, best_order, best_score = -1, 0.0, -math.inf
    for item in basket.items:
        offer = basket.offers[item]
        if can_add(offer):
            cover = basket.covers[item, offer.cover]
            order = allowed_above(offer, offer.order + (least - value) / offer.cost)
            spent = offer.cost * (order - offer.order)
            score = gain_at(cover, order) - gain_at(cover, offer.order) - price * spent
            if order <= offer.room and not exceeds(value + spent, most) and score > best_score:
                best, best_order, best_score = item, order, score
    if best >= 0:
        basket.offers[best].order = best_order
    return best >= 0


@subroutine
def reach(basket: Basket, least: float, most: float) -> bool:
    """Bring the value just up to `least`, and not above `most`. Says whether packs allow that."""
    price, tried = max(fit_under(basket, least), 0.0), 0
    if _close_gap(basket, least, most, price):
        return True
    for item in basket.items:
        offer, order = basket.offers[item], basket.offers[item].order
        if order > 0 and can_add(offer) and tried < SWAPS:
            tried += 1
            for _ in range(PACKS_A_SWAP):
                offer.order = allowed_below(offer, offer.order - offer.step)
                if _close_gap(basket, least, most, price):
                    return True
            offer.order = order
    return False
