"""A synthetic grocer with mishaps: what poor records cost it, and how far its alerts are right.

A profit is set beside that of the same stores with the same demand and mishaps, but full records:
every delivery, 0 for one that did not come, theft written off on its day, a right count each week,
and the sales of every missed night. `benchmarks/shop/alerts.py` says when an alert is right.
"""

import logging
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Result, table
from benchmarks.shop import Deliveries, Mishaps, Records, Shop
from benchmarks.shop.alerts import Score, scores, watch

STORES, WEEKS = 12, 20
EVERYTHING = Mishaps(
    late=0.04,
    short=0.03,
    lost=0.03,
    single_item=0.02,
    missed_night=0.03,
    sales_never_sent=0.5,
    theft=0.01,
    miscount=0.1,
)


class Case(NamedTuple):
    mishaps: Mishaps
    entered: tuple[Deliveries, ...]  # a row each


CASES = {
    "late vans": Case(Mishaps(late=0.1), (Deliveries.ARRIVALS, Deliveries.LATE_ARRIVALS)),
    "lost vans": Case(Mishaps(lost=0.1), (Deliveries.ARRIVALS, Deliveries.NONE)),
    "short vans": Case(Mishaps(short=0.1), (Deliveries.NONE,)),
    "theft and miscounts": Case(Mishaps(theft=0.01, miscount=0.1), (Deliveries.ARRIVALS,)),
    "missed nights": Case(Mishaps(missed_night=0.03, sales_never_sent=0.5), (Deliveries.ARRIVALS,)),
    "all mishaps": Case(EVERYTHING, (Deliveries.ARRIVALS, Deliveries.NONE)),
}


@cache
def profits(
    mishaps: Mishaps, records: Records, stores: int, weeks: int, send_now: bool = False
) -> np.ndarray:
    shop = Shop(mishaps, records, send_now=send_now, stores=stores, weeks=weeks)
    for _ in shop.run(shop.new_fleet()):
        pass
    return shop.profits()


def with_full_records(mishaps: Mishaps, stores: int, weeks: int) -> np.ndarray:
    unavoidable = mishaps._replace(miscount=0.0, sales_never_sent=0.0)
    return profits(unavoidable, Records(write_offs=True), stores, weeks)


def profit_row(what: str, profit: np.ndarray, full: np.ndarray) -> Result:
    measured = f"{profit.sum() / full.sum():.3f} ({(profit / full).min():.3f} in the worst store)"
    return Result(f"Profit / that with full records, {what}", measured)


def profit_rows(
    stores: int = STORES, weeks: int = WEEKS, cases: Iterable[str] = tuple(CASES)
) -> list[Result]:
    """The whole sheet is placed each night, without references.

    The last row is what the mishaps cost even with full records. It shows whether a ratio above
    has risen only because the shop with full records does worse.
    """
    results, kept = [], []
    untroubled = with_full_records(Mishaps(), stores, weeks)
    for name in cases:
        mishaps, entered = CASES[name]
        full = with_full_records(mishaps, stores, weeks)
        kept.append(f"{name} {full.sum() / untroubled.sum():.3f}")
        for deliveries in entered:
            profit = profits(mishaps, Records(deliveries), stores, weeks)
            results.append(profit_row(f"{name}, entering {deliveries.value}", profit, full))
    return [*results, Result("Profit with full records / that without mishaps", ", ".join(kept))]


def send_now_rows(stores: int = STORES, weeks: int = WEEKS) -> list[Result]:
    """Only what is sent is placed. The shop with full records is the same as in the other rows."""
    full, results = with_full_records(EVERYTHING, stores, weeks), []
    for references, what in ((False, "`send_now`"), (True, "`send_now` and references")):
        records = Records(Deliveries.ARRIVALS, references=references)
        profit = profits(EVERYTHING, records, stores, weeks, send_now=True)
        what = f"all mishaps, entering {records.deliveries.value}, with {what}"
        results.append(profit_row(what, profit, full))
    return results


def share(part: int, whole: int) -> str:
    return f"{part / whole:.0%} of {whole:,}" if whole else "none"


def alert_row(code: str, deliveries: Deliveries, score: Score) -> Result:
    measured = (
        f"precision {share(score.right, score.alerts)}; recall {share(score.found, score.episodes)}"
    )
    if code != "missing_days":  # a whole day's sales are always large
        measured += f", and {share(score.large_found, score.large_episodes)} large episodes"
    return Result(f"`{code}`, all mishaps, entering {deliveries.value}", measured)


def alert_rows(stores: int = STORES, weeks: int = WEEKS) -> list[Result]:
    results = []
    for deliveries in (Deliveries.ARRIVALS, Deliveries.NONE):
        shop = Shop(EVERYTHING, Records(deliveries), send_now=True, stores=stores, weeks=weeks)
        for code, score in scores(shop, watch(shop, shop.new_fleet())).items():
            # Without receipts nothing can be known to be overdue, so it should never be raised.
            if code != "overdue" or deliveries is Deliveries.ARRIVALS or score.alerts:
                results.append(alert_row(code, deliveries, score))
    return results


def well_run_row(stores: int = STORES, weeks: int = WEEKS) -> Result:
    shop = Shop(send_now=True, stores=stores, weeks=weeks)
    seen = watch(shop, shop.new_fleet())
    rates = {code: 100 * raised.sum() / seen.scored.sum() for code, raised in seen.raised.items()}
    each = ", ".join(f"`{code}` {rate:.2f}" for code, rate in rates.items())
    return Result(
        "Alerts in 100 item-nights, with full records and no mishaps",
        f"{sum(rates.values()):.2f} ({each})",
    )


def run() -> list[Result]:
    return [*profit_rows(), *send_now_rows(), *alert_rows(), well_run_row()]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(table(run()))
