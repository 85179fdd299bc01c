"""Synthetic shops whose goods arrive overnight and keep for one period, run through `Fleet`."""

from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv import Fleet
from tests.frozen.demand import (
    HOURS,
    WEEK,
    daily_means,
    days,
    draw,
    hours,
    prices,
    table,
    with_stockouts,
)

KEYS = ["period", "store", "item"]


class Scenario(NamedTuple):
    options: dict  # of `Fleet`
    rows: pl.DataFrame  # with the true `demand`, and the night on which each row is `sent`
    history: int = 1  # the nights that are sent at once, before the first sheet


def on_time(rows):
    return rows.with_columns(sent="period")


def bakery():
    """Two and a half years, with promotions, holidays, closures, stock-outs and changing items."""
    rng, count, items = np.random.RandomState(1), 900, 14
    dates, promo = days(count + 7), (rng.rand(count + 7, items) < 0.08).astype(float)
    means = daily_means(rng, count + 7, items) * (1 + 0.7 * promo)
    means[500:, 9] *= 2.5  # a shift
    means[dates.dt.month().is_between(3, 10).to_numpy(), 6] = 0  # sells in winter alone
    demand = draw(rng, means)
    demand[:300, 4] = demand[:620, 11] = demand[450:, 8] = np.nan  # two start, one stops
    demand[333, 12] *= 12  # an outlier
    planned = ((dates.dt.month() == 12) & (dates.dt.day() == 25)).to_numpy()
    demand[planned] = demand[570:584] = demand[count:] = np.nan
    rows = table(dates, "A", demand, promo=promo, **with_stockouts(rng, demand, means))
    offers = table(dates, "A", promo).select(date="period", item="item", promo="demand")
    closures = pl.DataFrame({"date": dates.filter(planned), "closed": True})
    calendar = pl.concat([offers.filter(promo=1), closures], how="diagonal")
    options = {"items": prices(items), "features": ["promo"], "country": "NL"}
    return Scenario(options | {"calendar": calendar}, on_time(rows))


def chain():
    """Four stores. One shuts on Sundays, one opens late, one reports late. All correct sales."""
    rng, count, items, stores = np.random.RandomState(2), 480, 8, []
    shared = daily_means(rng, count, items)
    for store, size in zip("ABCD", (1, 0.5, 2, 1.2), strict=True):
        demand = draw(rng, size * shared)
        if store == "B":
            demand[6::7] = np.nan
        if store == "C":
            demand[:390] = np.nan
        rows = on_time(table(days(count), store, demand))
        if store == "D":  # every fifth day comes two nights late
            late = pl.col("period").cast(pl.Int32) % 5 == 0
            rows = rows.with_columns(sent=pl.col("sent") + pl.duration(days=2 * late))
        wrong = rng.rand(rows.height) < 0.03
        delays = pl.Series(rng.randint(1, 5, wrong.sum()))
        mended = rows.filter(wrong).with_columns(sent=pl.col("sent") + pl.duration(days=delays))
        first = rows.with_columns(sales=pl.col("sales") * np.where(wrong, 3, 1))
        stores += [first, mended]
    return Scenario({"items": prices(items)}, pl.concat(stores), history=60)


def hourly():
    """Ten weeks of a shop that is open for twelve hours a day."""
    rng, count, items = np.random.RandomState(3), 70 * 24, 8
    number = np.arange(count)[:, None]
    means = np.geomspace(0.5, 30, items) * HOURS[number % 24] * WEEK[number // 24 % 7]
    demand = np.where(means > 0, draw(rng, means), np.nan)
    rows = table(hours(count), "A", demand, **with_stockouts(rng, demand, means))
    return Scenario({"items": prices(items), "period": "hour"}, on_time(rows), history=48)


def weekly():
    """Four years of days, sent a week at a time."""
    rng, count, items = np.random.RandomState(4), 208 * 7, 12
    stores = (
        table(days(count), store, draw(rng, daily_means(rng, count, items, 0.1, 20)))
        for store in "AB"
    )
    rows = pl.concat(stores).with_columns(sent=pl.col("period").dt.truncate("1w"))
    return Scenario({"items": prices(items), "period": "week"}, rows)


def steady(count=500, history=1, **options):
    """Demand of one distribution. Some has two modes, and some is weighed and not counted."""
    rng, items = np.random.RandomState(5), 12
    means = np.geomspace(0.4, 300, items) * np.ones((count, 1))
    means[:, 2::4] *= np.where(rng.rand(count, 3) < 0.35, 3, 1)
    demand = draw(rng, means)
    demand[:, 7] = rng.gamma(4, 2, count).round(2)
    rows = table(days(count), "A", demand, **with_stockouts(rng, demand, means))
    packs = pl.Series([0.25 if number == 7 else 1.0 for number in range(items)])
    options["items"] = prices(items).with_columns(pack=packs)
    return Scenario(options, on_time(rows), history)


def plain(seed, count=400, history=28, **options):
    rng, items = np.random.RandomState(seed), 15
    rows = table(days(count), "A", draw(rng, daily_means(rng, count, items)))
    return Scenario({"items": prices(items)} | options, on_time(rows), history)


def with_terms():
    """Service levels, packs, least orders and salvage, another confidence, and days of zeros."""
    options, rows, history = plain(7, confidence=0.8, gaps="zero")
    options["items"] = options["items"].with_columns(
        service_level=pl.Series([0.98, None, 0.9] * 5),
        pack=pl.Series([1] * 11 + [6, 1, 12, 4]),
        min_order=pl.Series([0] * 4 + [3] * 4 + [0] * 7),
        salvage=pl.col("cost") * pl.Series([0.0, 0.0, 0.5] * 5),
    )
    gap = pl.col("period").is_between(date(2021, 7, 1), date(2021, 7, 3))
    return Scenario(options, rows.filter(~gap), history)


SCENARIOS = {
    "bakery": bakery,
    "chain": chain,
    "hourly": hourly,
    "weekly": weekly,
    "stationary": partial(steady, model="stationary"),
    "stationary-monotone": partial(steady, model="stationary", partitioning="monotone"),
    # An adaptive partitioning orders little until it has years of sales.
    "stationary-adaptive": partial(
        steady, 3000, 2600, model="stationary", partitioning="adaptive-point"
    ),
    "adaptive": partial(plain, 6, 3000, 2700, partitioning="adaptive-uniform"),
    "terms": with_terms,
}


def nights(rows, history=1):
    """The frames to send, in turn."""
    frames = rows.sort("sent", *KEYS).drop("demand").partition_by("sent", include_key=False)
    return [pl.concat(frames[:history]).unique(KEYS, keep="last").sort(KEYS), *frames[history:]]


def run(scenario):
    """Every night's sheet."""
    fleet, sheets = Fleet(**scenario.options), []
    for frame in nights(scenario.rows, scenario.history):
        fleet.update(frame)
        sheets.append(fleet.orders())
    return scored(sheets, scenario)


def run_unmarked():
    """A shop that stocks what it is advised to and marks nothing, so stock-outs are inferred."""
    scenario = plain(8)
    fleet, (history, *later) = Fleet(**scenario.options), nights(scenario.rows, scenario.history)
    fleet.update(history)
    sheets = []
    for frame in later:
        sheets.append(fleet.orders(frame["period"][0]))
        fleet.update(frame.with_columns(pl.min_horizontal("sales", sheets[-1]["order"])))
    return scored(sheets, scenario)


def scored(sheets, scenario):
    """The sheets in one frame, with each one's `night` and each order's mismatch `cost`."""
    demand = scenario.rows.unique(KEYS)
    if scenario.options.get("period") == "week":
        demand = demand.group_by("store", "item", period="sent").agg(pl.col("demand").sum())
    items = scenario.options["items"]
    salvage = pl.col("salvage") if "salvage" in items.columns else 0
    money = items.select(
        "item", underage=pl.col("price") - pl.col("cost"), overage=pl.col("cost") - salvage
    )
    rows = pl.concat(sheet.with_columns(night=night) for night, sheet in enumerate(sheets))
    excess = pl.col("order") - pl.col("demand")
    return (
        rows.join(demand.select(*KEYS, "demand"), KEYS, "left", maintain_order="left")
        .join(money, "item", maintain_order="left")
        .with_columns(
            cost=pl.max_horizontal(excess * pl.col("overage"), -excess * pl.col("underage"))
        )
        .select(*rows.columns, "cost")
    )
