"""How often real demand falls within the forecast's band, and the time of an order on paths."""

import logging
import timeit

import numpy as np
import polars as pl

from benchmarks.datasets import file_of, last_quarter, panel, public
from benchmarks.harness import Result, table
from streamnv import Fleet

SETS = ("yaz", "bakery", "restaurants", "rohlik", "store_item", "vegetables")
KEYS, LEVELS, EVERY = ["period", "store", "item"], (0.1, 0.9), 5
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


def coverage(name: str) -> Result:
    rows = bands(name)
    shares = np.array(
        [
            rows.filter(ahead=ahead, summed=summed).select(INSIDE.mean()).item()
            for ahead, summed in ((1, False), (7, False), (14, False), (7, True))
        ]
    )
    what = f"Demand within the 10-90% band, {name}"
    measured = ", ".join(f"{share:.0%}" for share in shares)
    return Result(what, measured)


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
            "Time of `orders` with lead 2 and life 6 / one period's",
            f"{grocer / plain:.1f}x ({grocer:.1f} and {plain:.1f} µs a series)",
        ),
        Result(
            "The same with a lead of 15, 30, 60 and 120",
            ", ".join(f"{time / plain:.0f}x" for time in by_lead),
        ),
        Result("The same with lead 2 and life 365", f"{lasting / plain:.1f}x"),
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(table([*(coverage(name) for name in SETS if file_of(name)), *order_times()]))
