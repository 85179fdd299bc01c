"""One supplier's whole order, under a cost K for the delivery, a minimum value and a cap.

1. Cover: lengthen it while the cost a period, (K + sum of C(T, q)) / T, falls. With a cap, each
   cover's order is cut to it first.
2. Minimum: lengthen it until the order reaches that, and then drop packs down to it. Only if the
   longest cover falls short are packs added that no item wants.
3. Send, if waiting would cost more than that mean, and the goods are needed now: until the next
   delivery they save more than three quarters of what they cost to hold.
"""

import math

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.policy import remarks
from streamnv.kernels.purchasing.fitting import (
    Basket,
    bound,
    can_add,
    exceeds,
    fit_under,
    put_back,
    reach,
    value_of,
)
from streamnv.kernels.purchasing.offers import (
    COVERS,
    allowed_above,
    cost_rate,
    gain_at,
    least_for,
    natural,
)
from streamnv.kernels.types import Record, record

# The items that go on one order. Those of all suppliers without terms are one group.
GROUP = record(
    supplier="i8",
    begin="i8",  # of its items, among those of all groups
    end="i8",
    order_cost="f8",
    min_value="f8",
    max_value="f8",
    covers="i8",  # how many have been worked out
    known_covers="i8",  # and how many had been before
    all_covers="i8",
    waits=("f8", COVERS),  # the periods of each
    wants_more="i8",  # the choice came to the last that has been worked out
    heeds_doubts="i8",  # its orders allow for doubts about the books that are not nearly sure
    pinned="f8",  # the value of its pinned orders
    is_called="i8",  # a delivery is needed for a service level, `min_stock` or reserved units
    # The choice if there were no limits, and the choice so far. A cover of -1 is no order.
    free_cover="i8",
    free_value="f8",
    cover="i8",
    value="f8",
    skipped_for="i8",  # a remark
    # For sharing a budget.
    before_budget="f8",
    gain_now="f8",  # of that order
    shortest_cover="i8",
    least_value="f8",
    is_in="i8",
    goes_first="i8",
    allowance="f8",
    other="f8",
)
# A delivery is needed once its items together lack this share of their `min_stock`.
CALLING_LACK = 0.25


@subroutine
def begin_group(basket: Basket, group: Record) -> None:
    """Add up the pinned orders, and decide whether the shop's own limits need a delivery."""
    group.pinned = lost = allowed = lacking = min_stock = reserved = 0.0
    for item in basket.items:
        offer, cover = basket.offers[item], basket.covers[item, 0]
        if offer.is_pinned:
            group.pinned += offer.cost * cover.wanted
        elif offer.room > 0:
            lost, allowed = lost + offer.lost * (offer.allowed > 0), allowed + offer.allowed
            lacking, min_stock = lacking + offer.stock_lacking, min_stock + offer.min_stock
            reserved += cover.for_reserved
    group.is_called = lost > allowed or lacking > CALLING_LACK * min_stock or reserved > 0


@subroutine
def bound_by_needs(basket: Basket, cover: int, can_serve: bool) -> float:
    """Set the orders to their natural ones, to be cut down to the least that the shop asks for.

    Without `can_serve`, they start from that least, and may go to 0. Returns the floors' value.
    """
    floors = 0.0
    for item in basket.items:
        offer, offered = basket.offers[item], basket.covers[item, cover]
        offer.cover, least = cover, least_for(offer, offered)
        if can_serve:
            bound(basket, item, least, natural(offer, offered))
        else:
            bound(basket, item, least * offer.is_pinned, least)
        floors += offer.cost * offer.floor
    return floors


@subroutine
def cut(basket: Basket, cover: int, cap: float) -> bool:
    """Set the orders for a cover within a cap, and say whether that cut them."""
    floors = bound_by_needs(basket, cover, True)
    if not exceeds(value_of(basket), cap):
        return False
    can_serve = not exceeds(floors, cap)
    if not can_serve:
        bound_by_needs(basket, cover, False)
    fit_under(basket, cap)
    for item in basket.items[: 0 if can_serve else len(basket.items)]:
        basket.offers[item].ceiling = natural(basket.offers[item], basket.covers[item, cover])
    put_back(basket, cap)
    return True


@inline
def _cheapest_cover(basket: Basket, group: Record, cap: float) -> int:
    cut(basket, 0, cap)
    for cover in range(1, group.covers if group.order_cost > 0 else 0):
        for item in basket.items:
            basket.offers[item].shorter = basket.offers[item].order
        cut(basket, cover, cap)
        change = group.order_cost * (1 / group.waits[cover] - 1 / group.waits[cover - 1])
        for item in basket.items:
            offer = basket.offers[item]
            if offer.order > 0:
                change += cost_rate(basket.covers[item, cover], offer.order)
                change -= cost_rate(basket.covers[item, cover - 1], offer.shorter)
        if change >= 0:
            return cover - 1
    return group.covers - 1 if group.order_cost > 0 else 0


@inline
def falls_short(basket: Basket, cover: int, minimum: float) -> bool:
    bound_by_needs(basket, cover, True)
    return exceeds(minimum, value_of(basket))


@inline
def _meet_minimum(basket: Basket, cover: int, minimum: float, cap: float) -> bool:
    """Move the orders to the minimum, down to those of the shorter cover or up beyond their own."""
    is_short = exceeds(minimum, value_of(basket))
    for item in basket.items:
        offer, order = basket.offers[item], basket.offers[item].order
        if not is_short:
            shorter = natural(offer, basket.covers[item, cover - 1])
            least = least_for(offer, basket.covers[item, cover])
            bound(basket, item, min(max(shorter, least), order), order)
        elif can_add(offer):
            most = min(allowed_above(offer, order + minimum / offer.cost), offer.room)
            bound(basket, item, order, max(most, order))
        else:
            bound(basket, item, order, order)
    return reach(basket, minimum, cap)


@subroutine
def _is_overdue(basket: Basket, group: Record, cover: int) -> bool:
    """Whether to wait for the next delivery would cost more a period than this order's cycle."""
    excess = -group.order_cost / group.waits[cover]
    for item in basket.items:
        order = basket.offers[item].order
        if order > 0:
            excess += cost_rate(basket.covers[item, 0], 0.0)
            excess -= cost_rate(basket.covers[item, cover], order)
    return excess > 0


@inline
def _gains(basket: Basket, cover: int) -> tuple[float, float, float]:
    """The order's gain until the next delivery, a quarter of its holding, and its whole gain."""
    now = held = whole = 0.0
    for item in basket.items:
        offer = basket.offers[item]
        saved, holding = (
            min(offer.lost, offer.order),
            offer.holding_cost * basket.covers[item, 0].periods,
        )
        now += offer.underage_cost * saved - holding * (offer.order - saved)
        held, whole = (
            held + holding * offer.order / 4,
            whole + gain_at(basket.covers[item, cover], offer.order),
        )
    return now, held, whole


@subroutine
def choose(basket: Basket, group: Record, minimum: float, cap: float) -> None:
    """Set the group's orders, its cover and its value."""
    cheapest = cover = _cheapest_cover(basket, group, cap)
    is_short = falls_short(basket, cover, minimum)
    while is_short and cover + 1 < group.covers:
        cover += 1
        is_short = falls_short(basket, cover, minimum)
    group.wants_more |= is_short or (cheapest == group.covers - 1 and group.order_cost > 0)
    paid_sooner = False
    if cover > cheapest:
        cut(basket, cover - 1, cap)
        paid_sooner = not is_short and _is_overdue(basket, group, cover - 1)
    was_cut, is_met = cut(basket, cover, cap), True
    is_forced_up = cover > cheapest or exceeds(minimum, value_of(basket))
    if is_forced_up:
        is_met = not exceeds(minimum, cap) and _meet_minimum(basket, cover, minimum, cap)
    now, held, whole = _gains(basket, cover)
    pays = (paid_sooner or _is_overdue(basket, group, cover)) and now + held > 0
    pays |= was_cut and now > 0 and whole > group.order_cost
    pays |= group.is_called and not is_short
    pays |= group.order_cost == 0 and not is_forced_up
    if not is_met:
        cover = cheapest
        cut(basket, cover, cap)
    group.cover, group.skipped_for = cover, 0
    if not (group.pinned > 0 or (pays and is_met)):
        group.cover = -1
        group.skipped_for = remarks.BELOW_MIN_VALUE if is_met else remarks.NO_WAY_TO_MINIMUM
        for item in basket.items:
            offer = basket.offers[item]
            offer.cover, offer.order = 0, basket.covers[item, 0].wanted * offer.is_pinned
    group.value = value_of(basket)


@subroutine
def choose_within_terms(basket: Basket, group: Record) -> None:
    """Choose the order. Terms that the best order meets anyway change nothing."""
    group.wants_more = False
    choose(basket, group, 0.0, math.inf)
    group.free_cover, group.free_value = group.cover, group.value
    if group.cover < 0:
        is_bound = group.max_value < math.inf
    else:
        is_low = group.value > 0 and exceeds(group.min_value, group.value)
        is_bound = is_low or exceeds(group.value, group.max_value)
    if is_bound:
        choose(basket, group, group.min_value, group.max_value)
