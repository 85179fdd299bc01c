"""How often real demand falls within the forecast's band, and the time of an order on paths."""

import logging
import timeit

import numpy as np
import polars as pl

from benchmarks.datasets import file_of, last_quarter, panel, public
from benchmarks.harness import LOWER, MEAN_AND_WORST, Result, publish, summary, table
from streamnv import Fleet

SETS = ("yaz", "bakery", "restaurants", "rohlik", "store_item", "vegetables")
KEYS, LEVELS, EVERY = ["period", "store", "item"], (0.1, 0.9), 5
COVERED = LEVELS[1] - LEVELS[0]
# The days ahead, and whether demand is summed until then.
HORIZONS = {
    "1 day ahead": (1, False),
    "7 days ahead": (7, False),
    "14 days ahead": (14, False),
    "Total of 7 days": (7, True),
}
LOW, HIGH, SALES = pl.col("q0.1"), pl.col("q0.9"), pl.col("sales")
# A whole number on the band's edge lies half inside it.
INSIDE = ((SALES > LOW) & (SALES < HIGH)) + 0.5 * ((SALES == LOW) | (SALES == HIGH))


def bands(name: str) -> pl.DataFrame:
    """Forecasts from every fifth day of the last quarter, for series that sold on most days."""
    sales = public(name)
    sales = sales.with_columns(
        store=sales.get_column("store", default=pl.Series([""] * sales.height))
    )
    sales = sales.select("period", pl.col("store", "item").cast(pl.String), SALES.cast(float))
    days, fleet, scored = sales["period"].unique().sort(), Fleet(), []
    open_days, learned = sales.select("period", "store").unique(), days[0]
    for origin in days.filter(days >= last_quarter(sales))[:-14:EVERY]:
        fleet.update(sales.filter(pl.col("period").is_between(learned, origin, closed="left")))
        learned, ahead = origin, (pl.col("period") - origin).dt.total_days() + 1
        recent = sales.filter(ahead.is_between(-27, 0), SALES > 0).group_by("store", "item").len()
        for summed in (False, True):
            rows = fleet.forecast(14, LEVELS, cumulative=summed)
            rows = rows.join(recent.filter(pl.col("len") > 14), on=KEYS[1:], how="semi")
            rows = rows.join(sales, on=KEYS, how="left").sort("period").fill_null(0)
            if summed:
                rows = rows.with_columns(SALES.cum_sum().over(KEYS[1:]))
            rows = rows.join(open_days, on=KEYS[:2], how="semi")
            scored.append(rows.with_columns(ahead=ahead, summed=summed))
    return pl.concat(scored)


def coverage() -> list[Result]:
    sets, results = {name: bands(name) for name in SETS if file_of(name)}, []
    for what, (ahead, summed) in HORIZONS.items() if sets else ():
        shares = {
            name: rows.filter(ahead=ahead, summed=summed).select(INSIDE.mean()).item()
            for name, rows in sets.items()
        }
        target = f"near {COVERED:.0%}"
        results.append(
            summary(what, shares, ".0%", target, badness=lambda share: abs(share - COVERED))
        )
    return results


def order_times() -> list[Result]:
    sales = panel(np.random.default_rng(0).poisson(20, (60, 5000)), 50)
    fleet = Fleet(10, 4, threads=1)
    fleet.update(sales)

    def microseconds(**terms) -> float:
        fleet.set_prices(10, 4, **terms)
        return min(timeit.repeat(fleet.orders, number=1, repeat=7)) / len(fleet) * 1e6

    plain, grocer = microseconds(), microseconds(lead_time=2, shelf_life=6)
    by_lead = [microseconds(lead_time=lead, shelf_life=6) for lead in (15, 30, 60, 120)]
    lasting = microseconds(lead_time=2, shelf_life=365)
    return [
        Result(
            "Lead time 2, shelf life 6",
            f"{grocer / plain:.1f}x ({grocer:.1f} against {plain:.1f} µs a series)",
            LOWER,
        ),
        Result(
            "Lead times 15, 30, 60 and 120, shelf life 6",
            ", ".join(f"{time / plain:.0f}x" for time in by_lead),
            LOWER,
        ),
        Result("Lead time 2, shelf life 365", f"{lasting / plain:.1f}x", LOWER),
    ]


def run() -> list[str]:
    return [
        table("Demand within the 10-90% band", coverage(), MEAN_AND_WORST),
        table("Time of `orders`, relative to goods that keep one period", order_times()),
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run())
