"""A synthetic grocer with mishaps: what poor records cost it, and how far its alerts are right.

A profit is set beside that of the same stores with the same demand and mishaps, but full records:
every delivery, 0 for one that did not come, theft written off on its day, a right count each week,
and the sales of every missed night. `benchmarks/shop/alerts.py` says when an alert is right.
"""

import logging
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.harness import HIGHER, LOWER, Result, detail, publish, table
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
    measured = f"{profit.sum() / full.sum():.3f}", f"{(profit / full).min():.3f}"
    return Result(what.capitalize(), measured, HIGHER)


def profit_rows(stores: int = STORES, weeks: int = WEEKS) -> list[Result]:
    """The whole sheet is placed each night, without references."""
    results = []
    for name, (mishaps, entered) in CASES.items():
        full = with_full_records(mishaps, stores, weeks)
        for deliveries in entered:
            profit = profits(mishaps, Records(deliveries), stores, weeks)
            results.append(profit_row(f"{name}, entering {deliveries.value}", profit, full))
    return results


def full_records_row(stores: int = STORES, weeks: int = WEEKS) -> Result:
    """What the mishaps cost even with full records.

    It shows whether another ratio has risen only because the shop with full records does worse.
    """
    untroubled = with_full_records(Mishaps(), stores, weeks).sum()
    kept = (
        f"{name} {with_full_records(case.mishaps, stores, weeks).sum() / untroubled:.3f}"
        for name, case in CASES.items()
    )
    return Result("Profit with full records, relative to no mishaps", ", ".join(kept), HIGHER)


def send_now_rows(stores: int = STORES, weeks: int = WEEKS) -> list[Result]:
    """Only what is sent is placed. The shop with full records is the same as in the other rows."""
    full, results = with_full_records(EVERYTHING, stores, weeks), []
    for references, what in ((False, "`send_now`"), (True, "`send_now` and references")):
        records = Records(Deliveries.ARRIVALS, references=references)
        profit = profits(EVERYTHING, records, stores, weeks, send_now=True)
        what = f"all mishaps, entering {records.deliveries.value}, with {what}"
        results.append(profit_row(what, profit, full))
    return results


def alert_row(code: str, deliveries: Deliveries, score: Score) -> Result:
    what = f"`{code}`, entering {deliveries.value}"
    detail(what, score._asdict(), ",")
    counts = (
        (score.right, score.alerts),
        (score.found, score.episodes),
        (score.large_found, score.large_episodes),
    )
    cells = [f"{part / whole:.0%}" if whole else "-" for part, whole in counts]
    if code == "missing_days":  # a whole day's sales are always large
        cells[-1] = cells[-2]
    return Result(what, cells, HIGHER)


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
    what = "Alerts per 100 item-nights, with no mishaps"
    detail(what, rates, ".2f")
    return Result(what, f"{sum(rates.values()):.2f}", LOWER)


def run() -> list[str]:
    return [
        table(
            "Profit, relative to full records",
            profit_rows() + send_now_rows(),
            ("All stores", "Worst store"),
        ),
        table(
            "Alerts, with all mishaps",
            alert_rows(),
            ("Precision", "Recall", "Recall of large episodes"),
        ),
        table("Other figures", [full_records_row(), well_run_row()]),
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run())
