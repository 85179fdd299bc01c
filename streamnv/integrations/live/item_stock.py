"""An item's stock events in a day or an hour, and what they come to at its end.

Files, whose times may be missing, follow the same rules by column in `readers/totals/counts.py`.
"""

import math
from collections import defaultdict

import msgspec

from streamnv.domain.settings import MAX_SALES
from streamnv.integrations.live.events import Rejected

MAX_LOTS = 1_000  # of an item's receipts, and of its counts

ByMinute = dict[int, float]
StockFacts = dict[str, float]  # by the name of their column


class Lot(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """What tells an item's receipts apart, or the parts of its count."""

    reference: str = ""
    part: str = ""
    expiry: int | None = None  # the last day on which it can be sold, counted from 1970

    def on_the_shelf(self) -> "Lot":
        return Lot("", self.part, self.expiry)

    def has_expired(self, day: int) -> bool:
        return self.expiry is not None and self.expiry < day


PLAIN = Lot()
Lots = dict[Lot, float]


class Receipt(msgspec.Struct, array_like=True, gc=False):
    lot: Lot
    units: float = 0.0
    by_minute: ByMinute = {}


class StockCount(msgspec.Struct, array_like=True, gc=False):
    """An item's stock as it was counted, or a part of it."""

    minute: int
    units: float
    included: float  # the net inflow in the count's minute that arrived before the count
    lot: Lot = PLAIN


class ItemStock(msgspec.Struct, omit_defaults=True):
    """None is unknown. State files know the fields by these names."""

    receipts: list[Receipt] = []
    waste: float | None = None
    moved: float | None = None
    counts: list[StockCount] = []  # the latest of each lot, in the order of their arrival
    on_order: tuple[int, float] | None = None  # the latest total, after its minute
    sold_out: bool = False
    by_minute: ByMinute = {}  # the net inflow, but for sales
    # Only read: states of release 1.1 have one receipt and one count.
    delivered: float | None = None
    count: StockCount | None = None

    def __post_init__(self) -> None:
        if self.delivered is not None:
            self.receipts, self.delivered = [Receipt(PLAIN, self.delivered)], None
        if self.count is not None:
            self.counts, self.count = [self.count], None

    def check(self, facts: StockFacts, lot: Lot) -> None:
        """Reject facts that would take a total out of range."""
        receipt = self._receipt(lot)
        totals = {"delivered": receipt and receipt.units, "waste": self.waste, "moved": self.moved}
        for field, before in totals.items():
            total = round_sum((before or 0.0) + facts.get(field, 0.0))
            if abs(total) > MAX_SALES or (total < 0 and field == "waste"):
                limit = f"past {MAX_SALES:g}" if abs(total) > MAX_SALES else "below 0"
                raise Rejected(f"{field} takes its item's total {limit}")
        if ("delivered" in facts and not receipt and len(self.receipts) >= MAX_LOTS) or (
            "on_hand" in facts and len(self.counts) >= MAX_LOTS
        ):
            raise Rejected(f"its item has {MAX_LOTS:,} receipts or counted parts already")

    def add(self, facts: StockFacts, lot: Lot, minute: int) -> None:
        """Enter all but a count."""
        if "delivered" in facts:
            if (receipt := self._receipt(lot)) is None:
                self.receipts.append(receipt := Receipt(lot))
            receipt.units = round_sum(receipt.units + facts["delivered"])
            receipt.by_minute[minute] = receipt.by_minute.get(minute, 0.0) + facts["delivered"]
        if "waste" in facts:
            self.waste = round_sum((self.waste or 0.0) + facts["waste"])
        if "moved" in facts:
            self.moved = round_sum((self.moved or 0.0) + facts["moved"])
        for field, sign in (("delivered", 1), ("waste", -1), ("moved", 1)):
            if field in facts:
                self.by_minute[minute] = self.by_minute.get(minute, 0.0) + sign * facts[field]
        if "on_order" in facts and (self.on_order is None or minute >= self.on_order[0]):
            self.on_order = minute, facts["on_order"]

    def recount(self, units: float, lot: Lot, minute: int, sales: ByMinute) -> None:
        """Enter a count, unless its lot has a later one. Within a minute, arrival order holds."""
        lot = lot.on_the_shelf()
        if all(count.minute <= minute for count in self.counts if count.lot == lot):
            included = self.by_minute.get(minute, 0.0) - sales.get(minute, 0.0)
            self.counts = [count for count in self.counts if count.lot != lot]
            self.counts.append(StockCount(minute, units, included, lot))

    def still_on_order(self) -> float | None:
        """The total on order, less what has come since."""
        if self.on_order is None:
            return None
        minute, units = self.on_order
        come = sum(max(_since(minute + 1, each.by_minute), 0.0) for each in self.receipts)
        return max(round_sum(units - come), 0.0) if come else units

    def left(self, sales: ByMinute, day: int) -> Lots | None:
        """The closing stock: the count, and what came and went after its last part.

        None if more went out than was there, since a delivery must then be missing.
        """
        if not (counts := self._standing_counts()):
            return {}
        last = max(reversed(counts), key=lambda count: count.minute)
        flows = _since(last.minute, self.by_minute) - _since(last.minute, sales)
        change = round_sum(flows - last.included)
        lots = {count.lot: count.units for count in counts}
        arrived, removed = self._flows_after(last.minute)
        if all(lot.expiry is None for lot in lots):  # the book knows the ages from the receipts
            arrived = {lot: units for lot, units in arrived.items() if lot.has_expired(day)}
            if not (change or arrived):
                return lots
        lots = defaultdict(float, {lot: max(units, 0.0) for lot, units in lots.items()})
        total = sum(lots.values()) + change
        for lot, units in arrived.items():
            lots[lot] += units
        oldest_first = sorted(lots, key=lambda lot: math.inf if lot.expiry is None else lot.expiry)
        # What has expired can be thrown away, but not sold.
        expired = [lot for lot in oldest_first if lot.has_expired(day)]
        _take(lots, expired, removed)
        if (surplus := round_sum(sum(lots.values()) - total)) < 0:
            lots[PLAIN] -= surplus
        elif _take(lots, oldest_first[len(expired) :], surplus) > 0:
            return None
        closing = {
            lot: min(round_sum(units), MAX_SALES) for lot, units in lots.items() if round_sum(units)
        }
        return closing or {PLAIN: 0.0}

    def _receipt(self, lot: Lot) -> Receipt | None:
        return next((receipt for receipt in self.receipts if receipt.lot == lot), None)

    def _standing_counts(self) -> list[StockCount]:
        """A count of the whole replaces earlier ones of parts, and the other way round."""
        whole = next((count for count in self.counts if count.lot == PLAIN), None)
        if whole is None:
            return self.counts
        counts = [count for count in self.counts if count.minute >= whole.minute]
        if any(count.minute > whole.minute for count in counts):
            counts.remove(whole)
        return counts

    def _flows_after(self, minute: int) -> tuple[Lots, float]:
        """The lots that were received after this minute, and what left but was not sold."""
        arrived: Lots = defaultdict(float)
        for receipt in self.receipts:
            if (units := _since(minute + 1, receipt.by_minute)) > 0:
                arrived[Lot(expiry=receipt.lot.expiry)] += units
        return arrived, max(sum(arrived.values()) - _since(minute + 1, self.by_minute), 0.0)


def _take(lots: Lots, in_turn: list[Lot], units: float) -> float:
    """Take units out of these lots, and give how many they lacked."""
    for lot in in_turn:
        taken = min(lots[lot], units)
        lots[lot], units = lots[lot] - taken, units - taken
    return round_sum(units)


def _since(minute: int, by_minute: ByMinute) -> float:
    return sum(units for at, units in by_minute.items() if at >= minute)


def round_sum(units: float) -> float:
    """Round as the file reader does, so that 0.1 + 0.2 - 0.3 is zero."""
    return round(units, 9) if abs(units) < 1e6 else units
