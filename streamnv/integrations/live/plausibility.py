"""Events that are well formed and yet cannot be right: mistyped dates and scanned barcodes."""

from collections.abc import Iterable
from statistics import median_low

import numpy as np

from streamnv.domain import dates
from streamnv.domain.checks import is_barcode
from streamnv.integrations.live.clock import Clock
from streamnv.integrations.live.events import Rejected
from streamnv.integrations.live.tallies import Tally

SUSPECT_JUMP_DAYS = 62


def check_date(
    clock: Clock, base_period: int, latest: int | None, of_store: int | None, today: int
) -> None:
    """Reject a base period whose date seems mistyped.

    `latest` is the last one that any store has closed, and `of_store` that of its store's clock.
    """
    if latest is not None and is_years_after(clock, latest, base_period):
        raise Rejected(f"time is more than {dates.MAX_GAP // 366} years after the other sales")
    known = [each for each in (latest, of_store) if each is not None]
    # Stricter than `dates.in_future`, which can weigh a date against all the later ones.
    if known and clock.day_of(base_period) > (tomorrow := today + 1):
        is_simulation = clock.day_of(max(known)) > tomorrow
        longest_gap = SUSPECT_JUMP_DAYS if is_simulation else dates.usual_gap(clock.period)
        if clock.whole_days(max(known), base_period) > longest_gap:
            raise Rejected("time lies in the future, and long after the other sales")


def is_years_after(clock: Clock, earlier: int, later: int) -> bool:
    """True if two base periods lie so far apart that one must have a mistyped year."""
    gap = clock.whole_days(earlier, later)
    return gap > 0 and dates.far_off(clock.day_of(earlier) + np.array([0, gap])) is not None


def check_quantity(units: float, item: str, tallies: Iterable[Tally], learned: list[float]) -> None:
    """Reject a barcode. The item's mean lines and `learned` sales are usual, or else all items'."""
    lines = [
        (name, abs(total.sales) / total.terms)
        for tally in tallies
        for name, total in tally.totals.items()
        if total.terms
    ]
    usual = [size for name, size in lines if name == item] + learned or [size for _, size in lines]
    if usual and is_barcode(units, median_low(usual)):
        raise Rejected("quantity seems to be a barcode")
