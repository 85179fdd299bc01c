"""Sharing a night's budget among a store's suppliers.

Long covers are shortened first, since what they skip can be bought later. If the shortest are
still too dear, one price of money cuts them all, and a supplier whose order is then not worth its
delivery or its minimum is left out. Each supplier's order is chosen again within its allowance.
A minimum is a large lump, so the best supplier that was left out is then tried first.
"""

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.policy.terms import may_skip
from streamnv.kernels.purchasing.fitting import (
    HALVINGS,
    Basket,
    can_add,
    exceeds,
    highest_price,
    order_at_price,
    value_of,
)
from streamnv.kernels.purchasing.offers import gain_at
from streamnv.kernels.purchasing.supplier_order import bound_by_needs, choose, falls_short
from streamnv.kernels.types import Record, Records


@inline
def basket_of(everything: Basket, group: Record) -> Basket:
    return Basket(everything.offers, everything.covers, everything.items[group.begin : group.end])


@inline
def spent_on(groups: Records) -> float:
    value = 0.0
    for group in groups:
        value += group.value
    return value


@inline
def _find_shortest(basket: Basket, group: Record) -> None:
    """The shortest cover that meets the minimum, and gains twice what its delivery costs."""
    cover = 0
    while cover < group.cover:
        is_short = falls_short(basket, cover, group.min_value)
        if not is_short and order_at_price(basket, 0.0)[1] >= 2 * group.order_cost:
            break
        cover += 1
    group.shortest_cover = cover


@inline
def _least_value(basket: Basket, group: Record) -> float:
    """The minimum and the cheapest pack, since packs seldom add up to the minimum itself."""
    cheapest = group.value
    for item in basket.items:
        offer = basket.offers[item]
        cheapest = min(cheapest, offer.cost * offer.step) if can_add(offer) else cheapest
    return group.min_value + cheapest if group.min_value > 0 else 0.0


@subroutine
def _allow_at_price(everything: Basket, groups: Records, price: float) -> float:
    """Set each group's allowance to what it is worth spending at this price, and add them up."""
    total = 0.0
    for group in groups:
        group.allowance = 0.0
        if group.is_in:
            value, gain = order_at_price(basket_of(everything, group), price)
            allowance = min(max(value, group.least_value), group.before_budget)
            is_kept = not may_skip(group) or group.pinned > 0 or group.goes_first
            if is_kept or gain - group.order_cost >= price * allowance:
                group.allowance = allowance
        total += group.allowance
    return total


@inline
def _bound_all(everything: Basket, groups: Records, can_serve: bool) -> tuple[float, float]:
    """Bound each group's orders at its shortest cover. Gives the floors' value, and the total."""
    floors = total = 0.0
    for group in groups:
        group.allowance = 0.0
        if group.is_in:
            basket = basket_of(everything, group)
            floors += bound_by_needs(basket, group.shortest_cover, can_serve)
            group.allowance = min(max(value_of(basket), group.least_value), group.before_budget)
        total += group.allowance
    return floors, total


@inline
def _set_allowances(everything: Basket, groups: Records, budget: float) -> None:
    floors, under = _bound_all(everything, groups, True)
    for group in groups:
        group.other = group.before_budget * group.is_in
    if exceeds(under, budget):
        if exceeds(floors, budget):
            _bound_all(everything, groups, False)
        high = highest_price(everything)
        low = -high
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            is_over = exceeds(_allow_at_price(everything, groups, middle), budget)
            low, high = (middle, high) if is_over else (low, middle)
        _allow_at_price(everything, groups, low)
        for group in groups:
            group.other = group.allowance
        under = _allow_at_price(everything, groups, high)
    over = 0.0
    for group in groups:
        over += group.other
    share = min(max(budget - under, 0.0) / max(over - under, 1e-300), 1.0)
    for group in groups:
        group.allowance += share * (group.other - group.allowance)
        group.allowance = group.allowance if under <= budget else group.pinned


@inline
def _gain_now(everything: Basket, group: Record) -> float:
    """What the order gains until the next delivery that can be had, less that time's fee."""
    if group.cover < 0:
        return 0.0
    gain = -group.order_cost * group.waits[0] / group.waits[group.cover]
    for item in basket_of(everything, group).items:
        gain += gain_at(everything.covers[item, 0], everything.offers[item].order)
    return gain


@subroutine
def _share_out(everything: Basket, groups: Records, budget: float) -> float:
    """Choose each group's order within its part of the budget. Returns what they gain now."""
    for group in groups:
        group.is_in = group.before_budget > 0
    for _ in range(2):  # the second time without the suppliers that were left out
        _set_allowances(everything, groups, budget)
        for group in groups:
            if group.is_in:
                choose(basket_of(everything, group), group, group.min_value, group.allowance)
                group.is_in = group.cover >= 0
    gain = 0.0
    for group in groups:
        left = budget - spent_on(groups)
        if left > 0 and group.value < group.before_budget:
            cap = min(group.value + left, group.max_value)
            choose(basket_of(everything, group), group, group.min_value, cap)
        gain += _gain_now(everything, group)
    return gain


@subroutine
def fit_to_budget(everything: Basket, groups: Records, budget: float) -> None:
    """Lower the groups' chosen orders until they are worth no more than the budget together."""
    for item in everything.items:
        everything.offers[item].before_budget = everything.offers[item].order
    if not exceeds(spent_on(groups), budget):
        return
    for group in groups:
        group.before_budget, group.goes_first = group.value, False
        group.gain_now = _gain_now(everything, group)
        if group.value > 0:
            _find_shortest(basket_of(everything, group), group)
            group.least_value = min(
                _least_value(basket_of(everything, group), group), max(budget, group.min_value)
            )
    gain, best, most = _share_out(everything, groups, budget), -1, 0.0
    for place, group in enumerate(groups):
        if group.value == 0 < group.min_value <= budget and group.gain_now > most:
            best, most = place, group.gain_now
    if best >= 0:
        groups[best].goes_first = True
        if _share_out(everything, groups, budget) < gain:
            groups[best].goes_first = False
            _share_out(everything, groups, budget)
