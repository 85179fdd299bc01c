"""A store's deliveries that limits bear on, and what each row says of those limits."""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.policy import remarks
from streamnv.kernels.purchasing.fitting import Basket, exceeds
from streamnv.kernels.purchasing.offers import gain_at
from streamnv.kernels.types import Record, record

# What a limit did to a row: its order without any, and the expected profit that is given up.
LIMIT = record(unlimited="f8", cost="f8")
LINE = record(
    is_listed="i8",
    is_pinned="i8",
    cut_off="i8",  # the night of its supplier's order, whether or not the store is open then
    send_by="i8",
    following="i8",  # the period of the item's next delivery
    planned="i8",  # and of the next that its supplier's order is meant to last until
    order="f8",  # at first the item's own advice
    remarks="i8",
    unlimited="f8",
    cost="f8",
)


@inline
def _reason(offer: Record, cover: Record, group: Record, unlimited: float) -> int:
    """The limit that moved the order from `unlimited`."""
    if offer.order != offer.before_budget:
        return remarks.FOR_BUDGET
    if group.cover < 0:
        return group.skipped_for
    if offer.order == offer.room < unlimited:
        return remarks.FOR_MAX_STOCK
    if unlimited < offer.order <= cover.for_stock:
        return remarks.FOR_MIN_STOCK
    if unlimited < offer.order <= cover.for_reserved:
        return remarks.FOR_RESERVED
    is_low = group.free_cover >= 0 and exceeds(group.min_value, group.free_value)
    return remarks.FOR_MIN_VALUE if is_low or group.max_value == math.inf else remarks.FOR_MAX_VALUE


@inline
def _given_way(offer: Record, first: Record, group: Record, is_over_budget: bool) -> int:
    """The limits that the order does not keep."""
    order = offer.order
    if offer.is_pinned:
        broken = remarks.MAX_STOCK_YIELDS * exceeds(order, offer.room)
        broken |= remarks.MAX_VALUE_YIELDS * exceeds(group.value, group.max_value)
        broken |= remarks.MIN_VALUE_YIELDS * exceeds(group.min_value, group.value)
        return (broken | remarks.BUDGET_YIELDS * is_over_budget) * (order > 0)
    broken = remarks.SERVICE_YIELDS * exceeds(first.for_service, order)
    broken |= remarks.MIN_STOCK_YIELDS * exceeds(first.for_stock, order)
    return broken | remarks.RESERVED_YIELDS * exceeds(first.for_reserved, order)


@inline
def _cost_of_limits(basket: Basket, item: int, group: Record, unlimited: float) -> float:
    """The gain that is given up, on the shorter cover's curve, and a share of more deliveries."""
    offer, free = basket.offers[item], max(group.free_cover, 0)
    cover = basket.covers[item, min(offer.cover, free)]
    cost = gain_at(cover, min(unlimited, cover.wanted)) - gain_at(cover, offer.order)
    if 0 <= group.cover < free:  # as for an economic order quantity, less holding makes up a part
        sooner = 1 - group.waits[group.cover] / group.waits[free]
        share = offer.cost * unlimited / max(group.free_value, 1e-300)
        cost += group.order_cost * sooner * sooner * share
    return max(cost, 0.0)


@subroutine
def settle_line(
    basket: Basket, item: int, group: Record, is_over_budget: bool, line: Record
) -> None:
    offer, first = basket.offers[item], basket.covers[item, 0]
    cover = basket.covers[item, offer.cover]
    line.remarks, line.planned = _given_way(offer, first, group, is_over_budget), cover.following
    if offer.is_pinned:
        return
    unlimited = basket.covers[item, group.free_cover].wanted if group.free_cover >= 0 else 0.0
    line.order, line.unlimited = offer.order, unlimited
    if offer.order >= cover.wanted:
        line.remarks |= cover.remarks
    if exceeds(offer.order, unlimited) or exceeds(unlimited, offer.order):
        line.remarks &= -1 - remarks.NOT_WORTH_ORDERING
        line.remarks |= _reason(offer, cover, group, unlimited)
        line.cost = _cost_of_limits(basket, item, group, unlimited)
    elif group.cover < 0 and first.wanted > 0:
        line.remarks |= remarks.NOT_YET
    elif group.cover > 0 and offer.order > 0:
        line.remarks |= remarks.SAVES_DELIVERIES
