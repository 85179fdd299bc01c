"""What a store's events add up to in a day or an hour, and the rows that this gives."""

import msgspec
import polars as pl

from streamnv import periods
from streamnv.feeds.events.event import Rejected, StockFacts
from streamnv.settings import MAX_SALES

STOCK_FIELDS = ("delivered", "waste", "on_hand")
_TOTALS = {
    "period": pl.Int32,
    "store": pl.String,
    "item": pl.String,
    "sales": pl.Float64,
    "sold_out": pl.Boolean,
}
_FACTS = _TOTALS | dict.fromkeys(STOCK_FIELDS, pl.Float64)

ByMinute = dict[int, float]


class Total(msgspec.Struct, array_like=True, gc=False):
    """An item's sales."""

    sales: float = 0.0
    terms: int = 0  # the quantities other than zero that it adds up
    sold_out: bool = False
    by_minute: ByMinute = {}  # a count may arrive after the sales that followed it

    def rounded(self) -> float:
        return _rounded(self.sales) if self.terms > 1 else self.sales


class Count(msgspec.Struct, array_like=True, gc=False):
    minute: int
    opening: float  # the stock that it implies at the start of that minute


class Shelf(msgspec.Struct, omit_defaults=True):
    """An item's stock events. None is unknown."""

    delivered: float | None = None
    waste: float | None = None
    count: Count | None = None  # the latest
    sold_out: bool = False
    by_minute: ByMinute = {}  # deliveries less waste

    def check(self, facts: StockFacts) -> None:
        for field in ("delivered", "waste"):
            total = _rounded((getattr(self, field) or 0.0) + facts.get(field, 0.0))
            if not 0 <= total <= MAX_SALES:
                limit = "below 0" if total < 0 else f"past {MAX_SALES:g}"
                raise Rejected(f"{field} takes its item's total {limit}")

    def add(self, facts: StockFacts, minute: int, sales: Total | None) -> None:
        """Within a minute, events follow each other as they arrive."""
        for field, sign in (("delivered", 1), ("waste", -1)):
            if field in facts:
                setattr(self, field, _rounded((getattr(self, field) or 0.0) + facts[field]))
                self.by_minute[minute] = self.by_minute.get(minute, 0.0) + sign * facts[field]
        if "on_hand" in facts and (self.count is None or minute >= self.count.minute):
            sold = sales.by_minute.get(minute, 0.0) if sales else 0.0
            self.count = Count(minute, facts["on_hand"] + sold - self.by_minute.get(minute, 0.0))


class Tally(msgspec.Struct):
    """One store's day, or hour."""

    totals: dict[str, Total] = {}
    ids: dict[str, None] = {}  # a set that keeps its order
    shelves: dict[str, Shelf] = {}

    def size(self) -> int:
        return len(self.totals) + len(self.shelves)

    def change_since(self, minute: int, item: str) -> float:
        """Deliveries less waste and sales, from the start of this minute on."""
        change = 0.0
        for sign, entry in ((1, self.shelves.get(item)), (-1, self.totals.get(item))):
            if entry is not None:
                change += sign * sum(units for at, units in entry.by_minute.items() if at >= minute)
        return change


Closing = dict[str, dict[int, Tally]]  # by store and tick


def closing_frame(closing: Closing, grain: str) -> pl.DataFrame:
    """Net totals by day or hour as the file reader gives them, and then any stock facts."""
    frame = _sales(closing)
    if facts := [row for store in closing for row in _facts(store, closing[store])]:
        frame = pl.concat([frame, pl.DataFrame(facts, _FACTS, orient="row")], how="diagonal")
    return frame.with_columns(periods.to_start(pl.col("period"), grain))


def _sales(closing: Closing) -> pl.DataFrame:
    columns: dict[str, list] = {name: [] for name in _TOTALS}
    for store, tallies in closing.items():
        for tick, tally in tallies.items():
            columns["period"] += [tick] * len(tally.totals)
            columns["store"] += [store] * len(tally.totals)
            columns["item"] += tally.totals
            columns["sales"] += [total.rounded() for total in tally.totals.values()]
            columns["sold_out"] += [total.sold_out for total in tally.totals.values()]
    return pl.DataFrame(columns, _TOTALS)


def _facts(store: str, tallies: dict[int, Tally]) -> list[tuple]:
    """Each item's last count is carried to the end of the last tally."""
    rows: dict[tuple[int, str], list] = {}
    counts: dict[str, Count] = {}
    for tick in sorted(tallies):
        for item, shelf in tallies[tick].shelves.items():
            if shelf.sold_out or shelf.delivered is not None or shelf.waste is not None:
                rows[tick, item] = [shelf.sold_out or None, shelf.delivered, shelf.waste, None]
            if shelf.count is not None:
                counts[item] = shelf.count
    for item, count in counts.items():
        change = sum(tally.change_since(count.minute, item) for tally in tallies.values())
        left = min(max(_rounded(count.opening + change), -MAX_SALES), MAX_SALES)
        rows.setdefault((max(tallies), item), [None] * 4)[-1] = left
    return [(tick, store, item, None, *values) for (tick, item), values in rows.items()]


def _rounded(units: float) -> float:
    """As the file reader rounds, so that 0.1 + 0.2 - 0.3 is zero."""
    return round(units, 9) if abs(units) < 1e6 else units
