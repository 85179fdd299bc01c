"""A service level and a minimum order, for goods that keep one period."""

from streamnv.kernels.compile import inline, subroutine
from streamnv.kernels.distribution.histogram import LocationScale
from streamnv.kernels.distribution.pieces import ample_stock, expected_sales
from streamnv.kernels.policy.remarks import BELOW_MINIMUM, FOR_SERVICE, PROBING
from streamnv.kernels.policy.terms import pack_of, rounded_up
from streamnv.kernels.types import TOLERANCE, Record, Records

LIKELY_OPEN = 0.5  # a service level does not stock a store that is more likely closed


@inline
def has_constraints(terms: Record) -> bool:
    return (terms.service_level > 0) | (terms.min_order > 0)


@inline
def least_order(terms: Record) -> float:
    """The smallest order that shows whether an item sells."""
    pack = terms.pack if terms.pack > 0 else 1.0
    return rounded_up(max(terms.min_order, pack), pack)


@subroutine
def constrained(
    pieces: Records,
    count: int,
    terms: Record,
    scaling: LocationScale,
    on_hand: float,
    order: float,
    remarks: int,
) -> tuple[float, int]:
    """The order, raised to meet the service level, and then moved to 0 or the minimum."""
    pack, needed = pack_of(terms, scaling), remarks == PROBING
    if terms.service_level > 0 and scaling.open_chance >= LIKELY_OPEN and count:
        short, enough = 0.0, ample_stock(pieces, count, scaling)
        wanted = terms.service_level * expected_sales(pieces, count, scaling, enough)
        needed |= expected_sales(pieces, count, scaling, on_hand) < wanted
        if expected_sales(pieces, count, scaling, on_hand + order) < wanted:
            while enough - short > TOLERANCE * enough / 10:
                middle = (short + enough) / 2
                if expected_sales(pieces, count, scaling, middle) < wanted:
                    short = middle
                else:
                    enough = middle
            order, remarks = max(order, rounded_up(short - on_hand, pack)), FOR_SERVICE
    if 0 < order < terms.min_order:
        order = rounded_up(terms.min_order, pack)
        sales = expected_sales(pieces, count, scaling, on_hand + order)
        gained = sales - expected_sales(pieces, count, scaling, on_hand)
        if not needed and gained <= terms.critical_tail * order:
            return 0.0, BELOW_MINIMUM
    return order, remarks
