"""Uneven demand, beside naive medians and the best order for the true mean. All is synthetic."""

from datetime import date
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks import robustness
from benchmarks.shapes import bed
from streamnv import Fleet
from tests.shops import MONDAY, day, frame_of


def taught(sales, **options):
    fleet = Fleet(3, 1, **options)
    fleet.update(sales)
    return fleet


def poisson(means, seed=0):
    return np.random.default_rng(seed).poisson(means).astype(float)


def best_order(mean):
    return stats.poisson.ppf(2 / 3, np.add(mean, 1e-9))


def test_no_shape_costs_much_more_than_the_better_median():
    ratios = robustness.on_true_demand(bed(sizes=(5, 150), seed=1))
    assert (ratios > 1.25).mean() < 0.02 and ratios.max() < 2


@pytest.mark.slow
@pytest.mark.parametrize("run", [robustness.with_a_lead_time, robustness.following_the_sheet])
def test_nor_does_a_typical_one_with_a_lead_time_or_hidden_demand(run):
    ratios = run(bed(sizes=(60,), seed=1))
    assert np.median(ratios) < 1 and ratios.max() < 4


@pytest.mark.parametrize("companions", [0, 3])
@pytest.mark.parametrize("weeks", [8, 52])
@pytest.mark.parametrize(
    "week",
    [
        (0, 0, 0, 0, 0, 60, 60),
        (0, 60, 60, 60, 60, 60, 60),
        (15, 400, 400, 400, 400, 400, 400),
        (0, 0, 90, 0, 0, 0, 0),
        (30, 0, 30, 0, 30, 0, 0),
        (20, 20, 20, 300, 20, 20, 20),
    ],
    ids=["weekends", "a day off", "a quiet day", "one day", "three days", "a market"],
)
def test_an_uneven_week_in_every_phase(week, weeks, companions):
    means = np.array([np.roll(week, phase) for phase in range(7)])
    beside = np.full((7 * weeks, companions), 30)
    stores = (
        frame_of(poisson(np.column_stack([np.tile(own, weeks), beside]), phase), str(phase))
        for phase, own in enumerate(means)
    )
    sheet = taught(pl.concat(stores)).orders(horizon=7).filter(item="item 00")
    orders = sheet.sort("store", "period")["order"].to_numpy().reshape(7, 7)
    assert orders[means == 0].sum() == 0
    assert np.all(np.abs(orders - best_order(means)) <= 3 * np.sqrt(means) + 0.01 * means.max())


@pytest.mark.parametrize("period", ["day", "hour", "week"])
@pytest.mark.parametrize(("companions", "launch"), [(0, 0), (3, 0), (3, 45)])
def test_a_slow_start_is_not_taken_for_a_pattern(period, companions, launch):
    """The first periods sell a 200th to a 10th of the later ones."""
    since = np.arange(launch + 80)[:, None] - launch
    stores = []
    for seed, (first, slow) in enumerate(product((2, 8, 15, 40), (1, 2, 3, 5))):
        own = np.where(since < slow, first, 400) * (since >= 0)
        means = np.column_stack([own, np.full((len(since), companions), 30)])
        stores.append(frame_of(poisson(means, seed), str(seed)))
    sales = pl.concat(stores).with_columns(period=(pl.col("period") - MONDAY).dt.total_days())
    orders = Fleet(2, 1, period=period).replay(sales)
    own = orders.filter(item="item 00")
    assert own["order"].max() < 1.75 * 400
    assert orders.filter(pl.col("item") != "item 00")["order"].le(2 * 30).all()
    assert own.filter(pl.col("period") > launch + 56)["order"].mean() == pytest.approx(400, 0.05)


@pytest.mark.parametrize("factor", [0.2, 0.5, 2, 10])
@pytest.mark.parametrize("day_of_step", [70, 130, 300])
@pytest.mark.parametrize("period", ["day", "week"])
def test_a_step_that_lasted_is_not_expected_again_a_year_later(period, day_of_step, factor):
    means = np.where(np.arange(day_of_step + 420) < day_of_step, 100 / factor, 100)
    orders = Fleet(2, 1, period=period).replay(frame_of(poisson(np.tile(means[:, None], 8))))
    later = orders.filter(pl.col("period") > day(day_of_step + 300))
    by_week = later.group_by(pl.col("period").dt.truncate("1w")).agg(pl.mean("order"))
    assert by_week["order"].to_numpy() == pytest.approx(700 if period == "week" else 100, rel=0.2)


@pytest.mark.parametrize("typo", [3000, 3e7])
@pytest.mark.parametrize("days_apart", [1, 2, 7])
def test_two_typos_are_no_pattern_then_or_a_year_later(days_apart, typo):
    sales = poisson(np.tile([20, 30], (520, 1)))
    sales[[100, 100 + days_apart], 0] = typo
    orders = Fleet(2, 1).replay(frame_of(sales)).filter(item="item 00")["order"][100:]
    assert orders.to_numpy() == pytest.approx(20, abs=8)


@pytest.mark.parametrize("market", range(7))
def test_a_chance_zero_before_a_market_day_is_no_closure(market):
    means = np.where(np.arange(57 + market) % 7 == market, 400, 2)
    sales = poisson(means[:-1], market)
    sales[-1] = 0
    assert taught(frame_of(sales)).orders()["order"][0] == pytest.approx(best_order(400), rel=0.1)


@pytest.mark.parametrize("companions", [0, 3])
@pytest.mark.parametrize("months", [4, 18])
@pytest.mark.parametrize("of_month", [1, 15, 25, -1])
def test_a_pay_day(of_month, months, companions):
    first = date(2024 + months // 12, months % 12 + 1, max(of_month, 1))
    coming = (first - MONDAY).days - (of_month < 0) + 31 * (months == 4 and of_month < 0)
    dates = [day(number + (of_month < 0)) for number in range(coming + 1)]
    means = np.full((coming, 1 + companions), 20.0)
    means[[each.day == abs(of_month) for each in dates[:-1]], 0] = 60
    stores = pl.concat(frame_of(poisson(means, seed), str(seed)) for seed in range(9))
    forecast = taught(stores).forecast(2).group_by("item", "period").agg(pl.mean("mean"))
    expected = [60, 20] + [20, 20] * companions
    assert forecast.sort("item", "period")["mean"].to_list() == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize("months", [9, 13, 14, 26])
def test_a_month_is_a_daily_rate_times_its_length(months):
    end = date(2024 + months // 12, months % 12 + 1, 1)
    sales = frame_of(poisson(np.full(((end - MONDAY).days, 4), 1000)))
    forecast = taught(sales, period="month").forecast(3, quantiles=[0.5])
    expected = 1000 * forecast["period"].dt.days_in_month().cast(int)
    assert forecast["q0.5"].to_list() == pytest.approx(expected.to_list(), rel=0.015)


def test_numbered_months_have_no_lengths():
    sales = pl.DataFrame({"period": range(13), "item": "rye", "sales": 3000.0})
    assert taught(sales, period="month").orders(horizon=3)["order"].to_list() == [3000] * 3


@pytest.mark.parametrize("lift", [0.5, 2, 3])
@pytest.mark.parametrize("listed", [0, 150], ids=["an old item", "a new item"])
def test_a_first_promotion_is_like_the_stores_others(lift, listed):
    promo = np.zeros((169, 6))
    promo[(np.arange(169)[:, None] + 3 * np.arange(6)) % 28 < 5] = 1
    promo[:, 0], promo[-1] = 0, 1
    means = np.where((np.arange(169)[:, None] < listed) & (np.arange(6) == 0), 0, 40 * lift**promo)
    rows = pl.concat(frame_of(poisson(means, seed), str(seed), promo=promo) for seed in range(6))
    rows = rows.with_columns(sales=pl.when(pl.col("period") < day(168)).then("sales"))
    first = taught(rows, features=["promo"]).forecast().filter(item="item 00")["mean"].mean()
    assert first == pytest.approx(40 * lift, rel=0.1)


@pytest.mark.parametrize("weekday", range(7))
def test_a_weekday_that_nearly_always_sells_out_is_noted(weekday):
    demand = poisson(np.where(np.arange(70) % 7 == weekday, 90, 30))
    demand[weekday + 14] = 20
    sheet = taught(frame_of(np.minimum(demand, 50), sold_out=demand >= 50)).orders(horizon=7)
    assert sheet["note"].str.contains("nearly always sold out").arg_true().to_list() == [weekday]


@pytest.mark.parametrize("ahead", [1, 3, 6])
def test_last_years_ramp_is_not_followed_late(ahead):
    week = np.arange(2 * 52 + 24 + ahead)
    means = 200 * np.interp(week % 52, [22, 30, 31, 33], [1, 3, 3, 1])
    stores = pl.concat(
        frame_of(poisson(np.tile(means[:-ahead, None], 6), seed), str(seed)) for seed in range(4)
    )
    weekly = stores.with_columns(period=MONDAY + 7 * (pl.col("period") - MONDAY))
    forecast = taught(weekly, period="week").forecast(ahead)
    last = forecast.filter(pl.col("period") == pl.col("period").max())
    assert last["mean"].mean() == pytest.approx(means[-1], rel=0.05)
