"""What an item earns and costs, and how it may be ordered."""

import math
from typing import Any

from streamnv.kernels.compile import inline
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.types import TOLERANCE, Record, record

TERMS = record(
    cost="f8",
    underage_cost="f8",  # price - cost: what a lost sale loses
    overage_cost="f8",  # cost - salvage: what an unsold unit loses
    # 1 - the critical fractile: overage / (underage + overage). The paper's c/p.
    critical_tail="f8",
    pack="f8",  # negative: 1 for whole-unit demand, else 0
    on_hand="f8",  # NaN, or a figure that overrules the stock book on the sheet
    shelf_life="f8",
    holding_cost="f8",
    min_order="f8",
    service_level="f8",  # 0 for none
    lead_time="i4",
    order_every="i2",
    delivery_days="i2",  # a bit a weekday from Monday, or 0 for every day
    on_order="f8",  # NaN, or a total that the sheet counts on
    usual_sales="f8",  # a first guess, or 0
    newest_first="f8",  # the share of demand that takes the newest units
    min_stock="f8",  # on the shelf once a delivery is in
    max_stock="f8",
    # The supplier's terms for a whole order.
    order_cost="f8",
    min_value="f8",
    max_value="f8",
    supplier="i4",  # a hash of the name, or 0
    patience="i2",  # the periods for which an overdue order is counted on
    longest_wait="i2",  # and for which a receipt without its reference can settle it
    priced="i4",  # 0 where the prices are stand-ins
    discontinued="i2",
    lead_working_days="i2",  # unless it is 0, `lead_time` is only the most that these may take
)


@inline
def may_skip(terms: Any) -> Any:
    """Whether a supplier has a delivery cost or a minimum, for which a delivery may be left out."""
    return (terms["order_cost"] > 0) | (terms["min_value"] > 0)


@inline
def has_order_terms(terms: Any) -> Any:
    """Whether an item is decided together with its supplier's others."""
    return may_skip(terms) | (terms["max_value"] < math.inf)


@inline
def has_limits(terms: Any) -> Any:
    return has_order_terms(terms) | (terms["min_stock"] > 0) | (terms["max_stock"] < math.inf)


@inline
def profit_of(terms: Record, sales: Any, stock: Any) -> Any:
    return terms["underage_cost"] * sales - terms["overage_cost"] * (stock - sales)


@inline
def pack_of(terms: Record, scaling: LocationScale) -> float:
    return terms.pack if terms.pack >= 0 else 1.0 * scaling.whole


@inline
def rounded_up(quantity: float, pack: float) -> float:
    return pack * math.ceil(quantity / pack - TOLERANCE) if pack else quantity


@inline
def sold_in(terms: Record, scaling: LocationScale) -> LocationScale:
    """The scaling in which sales are valued. Pack 0 asks for the paper's continuous model."""
    whole = scaling.whole and terms.pack != 0
    return LocationScale(
        scaling.location, scaling.scale, whole, scaling.open_chance, scaling.unobserved
    )
