"""What a store's events add up to in a day or an hour, and the rows that this gives."""

import msgspec
import polars as pl

from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_SALES
from streamnv.integrations.live.events import STOCK_FIELDS, Rejected, StockFacts
from streamnv.messages import listing, note

_TOTALS = {
    "period": pl.Int32,
    "store": pl.String,
    "item": pl.String,
    "sales": pl.Float64,
    "sold_out": pl.Boolean,
}
_FACTS = _TOTALS | dict.fromkeys(STOCK_FIELDS, pl.Float64)

ByMinute = dict[int, float]


class ItemSales(msgspec.Struct, array_like=True, gc=False):
    """An item's net sales in one base period."""

    sales: float = 0.0
    terms: int = 0  # how many quantities other than zero were added up
    sold_out: bool = False
    by_minute: ByMinute = {}  # a count may arrive after the sales that followed it

    def rounded(self) -> float:
        """Only a sum is rounded. A single quantity stays as it was sent."""
        return _rounded(self.sales) if self.terms > 1 else self.sales


class StockCount(msgspec.Struct, array_like=True, gc=False):
    """An item's stock as it was counted."""

    minute: int
    units: float
    included: float  # the net inflow in the count's minute that arrived before the count


class ItemStock(msgspec.Struct, omit_defaults=True):
    """An item's stock events in one base period. None is unknown."""

    delivered: float | None = None
    waste: float | None = None
    count: StockCount | None = None  # the latest count
    sold_out: bool = False
    by_minute: ByMinute = {}  # deliveries less waste

    def check(self, facts: StockFacts) -> None:
        """Reject a delivery or waste that would take its total out of range."""
        for field in ("delivered", "waste"):
            total = _rounded((getattr(self, field) or 0.0) + facts.get(field, 0.0))
            if not 0 <= total <= MAX_SALES:
                limit = "below 0" if total < 0 else f"past {MAX_SALES:g}"
                raise Rejected(f"{field} takes its item's total {limit}")

    def add(self, facts: StockFacts, minute: int) -> None:
        """Enter a delivery and waste."""
        for field, sign in (("delivered", 1), ("waste", -1)):
            if field in facts:
                setattr(self, field, _rounded((getattr(self, field) or 0.0) + facts[field]))
                self.by_minute[minute] = self.by_minute.get(minute, 0.0) + sign * facts[field]

    def recount(self, units: float, minute: int, sales: ItemSales | None) -> None:
        """Enter a count, unless a later one is known. Within a minute, arrival order holds."""
        if self.count is None or minute >= self.count.minute:
            sold = sales.by_minute.get(minute, 0.0) if sales else 0.0
            self.count = StockCount(minute, units, self.by_minute.get(minute, 0.0) - sold)

    def left(self, sales: ItemSales | None) -> float | None:
        """The closing stock: the count, plus later deliveries, less later waste and sales.

        None without a count, or if the result is negative, since a delivery must then be missing.
        """
        if (count := self.count) is None:
            return None
        sold = _since(count.minute, sales.by_minute) if sales else 0.0
        change = _rounded(_since(count.minute, self.by_minute) - sold - count.included)
        if not change:
            return count.units
        left = _rounded(max(count.units, 0.0) + change)
        return min(left, MAX_SALES) if left >= 0 else None


class Tally(msgspec.Struct):
    """One store's events in one base period, added up by item."""

    totals: dict[str, ItemSales] = {}
    ids: dict[str, None] = {}  # a set that keeps its order
    shelves: dict[str, ItemStock] = {}

    def size(self) -> int:
        return len(self.totals) + len(self.shelves)

    def update(self, later: "Tally") -> None:
        self.totals |= later.totals
        self.ids |= later.ids
        self.shelves |= later.shelves


StoreTallies = dict[str, dict[int, Tally]]  # tallies by store and base period


def tally_rows(closing: StoreTallies, base: Period) -> pl.DataFrame:
    """Rows of net sales as the file reader gives them, followed by rows of stock facts."""
    frame = _sales(closing)
    if facts := _facts(closing):
        frame = pl.concat([frame, pl.DataFrame(facts, _FACTS, orient="row")], how="diagonal")
    return frame.with_columns(base.start(pl.col("period")))


def _sales(closing: StoreTallies) -> pl.DataFrame:
    columns: dict[str, list] = {name: [] for name in _TOTALS}
    for store, tallies in closing.items():
        for base_period, tally in tallies.items():
            columns["period"] += [base_period] * len(tally.totals)
            columns["store"] += [store] * len(tally.totals)
            columns["item"] += tally.totals
            columns["sales"] += [total.rounded() for total in tally.totals.values()]
            columns["sold_out"] += [total.sold_out for total in tally.totals.values()]
    return pl.DataFrame(columns, _TOTALS)


def _facts(closing: StoreTallies) -> list[tuple]:
    rows, overdrawn = [], []
    for store, tallies in closing.items():
        for base_period, tally in tallies.items():
            for item, shelf in tally.shelves.items():
                left = shelf.left(tally.totals.get(item))
                if left is None and shelf.count is not None:
                    overdrawn.append(item)
                facts = shelf.sold_out or None, shelf.delivered, shelf.waste, left
                if any(fact is not None for fact in facts):
                    rows.append((base_period, store, item, None, *facts))
    if overdrawn:
        note(
            f"Left out the count of {listing(sorted(set(overdrawn)), 3)}: more went out after it "
            "than was there. Send deliveries too, or count at closing."
        )
    return rows


def _since(minute: int, by_minute: ByMinute) -> float:
    return sum(units for at, units in by_minute.items() if at >= minute)


def _rounded(units: float) -> float:
    """Round as the file reader does, so that 0.1 + 0.2 - 0.3 is zero."""
    return round(units, 9) if abs(units) < 1e6 else units
