"""Sharing a night's budget among a store's suppliers.

Long covers are shortened first, since what they skip can be bought later. If the shortest are
still too dear, one price of money cuts them all, and a supplier whose order is then not worth its
delivery or its minimum is left out. Each supplier's order is chosen again within its allowance.
"""

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.purchasing.fitting import (
    HALVINGS,
    Basket,
    exceeds,
    highest_price,
    order_at_price,
    value_of,
)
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


@subroutine
def _allow_at_price(everything: Basket, groups: Records, price: float) -> float:
    """Set each group's allowance to what it is worth spending at this price, and add them up."""
    total = 0.0
    for group in groups:
        group.allowance = 0.0
        if group.shortest_cover >= 0:
            value, gain = order_at_price(basket_of(everything, group), price)
            allowance = min(max(value, group.min_value), group.before_budget)
            has_terms = group.order_cost > 0 or group.min_value > 0
            if not has_terms or group.pinned > 0 or gain - group.order_cost >= price * allowance:
                group.allowance = allowance
        total += group.allowance
    return total


@inline
def _bound_all(everything: Basket, groups: Records, can_serve: bool) -> tuple[float, float]:
    """Bound each group's orders at its shortest cover. Returns their floors' value and theirs."""
    floors = total = 0.0
    for group in groups:
        group.allowance = 0.0
        if group.shortest_cover >= 0:
            basket = basket_of(everything, group)
            floors += bound_by_needs(basket, group.shortest_cover, can_serve)
            group.allowance = min(max(value_of(basket), group.min_value), group.before_budget)
        total += group.allowance
    return floors, total


@inline
def _set_allowances(everything: Basket, groups: Records, budget: float) -> None:
    floors, under = _bound_all(everything, groups, True)
    for group in groups:
        group.other = group.before_budget * (group.shortest_cover >= 0)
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


@subroutine
def fit_to_budget(everything: Basket, groups: Records, budget: float) -> None:
    """Lower the groups' chosen orders until they are worth no more than the budget together."""
    for item in everything.items:
        everything.offers[item].before_budget = everything.offers[item].order
    for group in groups:
        group.before_budget, group.shortest_cover = group.value, -1
    if not exceeds(spent_on(groups), budget):
        return
    for group in groups:
        if group.cover >= 0:
            _find_shortest(basket_of(everything, group), group)
    for _ in range(2):  # the second time without the suppliers that were left out
        _set_allowances(everything, groups, budget)
        for group in groups:
            if group.shortest_cover >= 0:
                choose(basket_of(everything, group), group, group.min_value, group.allowance)
                group.shortest_cover = group.shortest_cover if group.cover >= 0 else -1
    for group in groups:
        left = budget - spent_on(groups)
        if left > 0 and group.value < group.before_budget:
            cap = min(group.value + left, group.max_value)
            choose(basket_of(everything, group), group, group.min_value, cap)
