"""Seasons, peak weeks, one-off events and items of part of the year, on synthetic sales."""

import pickle
from datetime import date

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from tests.shops import MONDAY, day, frame_of

WEEKS = 52


def weekly_chain(means, stores=1, seed=0):
    """From weeks x items of means. Each store draws its own sales."""
    rng, means = np.random.default_rng(seed), np.reshape(means, (len(means), -1))
    chain = pl.concat(frame_of(rng.poisson(means), f"S{store:03}") for store in range(stores))
    return chain.with_columns(period=MONDAY + 7 * (pl.col("period") - MONDAY))


def mean_forecast(sales, horizon=1, **options):
    """The mean over the series, for each coming period."""
    fleet = Fleet(**options)
    fleet.update(sales)
    return fleet.forecast(horizon).group_by("period").agg(pl.mean("mean")).sort("period")["mean"]


def with_peak(weeks, *at, factor=3.0, level=100.0):
    means = np.full((weeks, 4), level)
    means[list(at)] *= factor
    return means


def test_a_peak_week_that_two_years_share_is_expected_again():
    sales = weekly_chain(with_peak(2 * WEEKS + 28, 30, 30 + WEEKS))
    before, _, peak, after = mean_forecast(sales, 4, period="week")
    assert peak == pytest.approx(300, rel=0.15)
    assert [before, after] == pytest.approx([100, 100], rel=0.1)


def test_one_earlier_christmas_is_enough():
    # Week 51 begins on 23 December 2024, and week 103 on 22 December 2025.
    peak = mean_forecast(weekly_chain(with_peak(103, 51)), period="week")[0]
    assert peak == pytest.approx(300, rel=0.2)


@pytest.mark.parametrize("factor", [0, 0.2, 3])
@pytest.mark.parametrize(("years", "rise"), [(1, 0.25), (2, 0.08)])
def test_a_one_off_week_is_not_expected_again(factor, years, rise):
    means = with_peak(years * WEEKS + 30, (years - 1) * WEEKS + 30, factor=factor)
    again = mean_forecast(weekly_chain(means, stores=3), period="week")[0]
    assert 93 < again < 100 * (1 + rise)


@pytest.mark.parametrize("factor", [0, 0.2, 4])
@pytest.mark.parametrize("years", [1, 2])
def test_a_one_off_day_is_not_expected_again(factor, years):
    again = (date(2024 + years, 7, 18) - MONDAY).days
    means = np.full((again, 6), 50.0)
    means[again - 365] *= factor
    sales = frame_of(np.random.default_rng(0).poisson(means))
    assert mean_forecast(sales)[0] == pytest.approx(50, rel=0.1)


@pytest.mark.parametrize(("period", "year"), [("day", 365), ("week", 52), ("month", 12)])
@pytest.mark.parametrize(("years", "share"), [(1, 0.75), (3, 0.35)])
def test_a_season_is_seen_coming(period, year, years, share):
    """A quarter of a year ahead, beside the error of the latest level."""
    start, ahead = round((years + 0.45) * year), year // 4
    means = 100 + 60 * np.sin(2 * np.pi * np.arange(start + ahead) / year)
    sales = frame_of(np.random.default_rng(0).poisson(means[:start, None], (start, 5)))
    sales = sales.with_columns(period=(pl.col("period") - MONDAY).dt.total_days())
    error = mean_forecast(sales, ahead, period=period)[-1] - means[-1]
    assert abs(error) < share * abs(means[start - 1] - means[-1])


def test_a_new_slow_mover_takes_the_peak_of_the_chain():
    chain = weekly_chain(with_peak(2 * WEEKS + 30, 30, 30 + WEEKS, level=1.0), stores=60)
    new = weekly_chain(np.full((2 * WEEKS + 30, 8), 2.0), seed=1).with_columns(store=pl.lit("new"))
    new = new.filter(pl.col("period") > day(7 * 2 * WEEKS))
    fleet = Fleet(period="week")
    fleet.update(pl.concat([chain, new]))
    assert fleet.forecast().filter(store="new")["mean"].mean() > 4
    assert mean_forecast(new, period="week")[0] < 3


def test_the_chain_is_the_same_however_its_sales_arrive():
    sales = weekly_chain(with_peak(130, 30, 30 + WEEKS, level=7.3), stores=3)
    whole, pieces = Fleet(period="week", threads=2), Fleet(period="week", threads=1)
    whole.update(sales)
    for start in range(0, 130, 9):
        own = sales.filter(pl.col("period").is_between(day(7 * start - 14), day(7 * start + 56)))
        last = pl.col("period") == pl.col("period").max()
        pieces.update(own.with_columns(sales=pl.when(last).then(999).otherwise("sales")))
        for store in own.partition_by("store")[::-1]:  # restates the last week
            pieces.update(store.filter(last))
        pieces = pickle.loads(pickle.dumps(pieces))
    assert pieces.forecast(20).equals(whole.forecast(20))


def december_shop(until):
    days = [day(number) for number in range((until - MONDAY).days)]
    means = [[25, 40 * (today.month == 12)] for today in days]
    return frame_of(np.random.default_rng(0).poisson(means))


@pytest.mark.parametrize(
    ("wanted", "low", "high"),
    [
        (date(2025, 12, 3), 34, 48),  # its second season, once it has sold
        (date(2026, 11, 25), 0, 0),
        (date(2026, 12, 1), 34, 48),  # its third, from the first day
        (date(2026, 12, 8), 38, 46),
        (date(2027, 1, 1), 0, 1),
        (date(2027, 6, 1), 0, 0),
    ],
)
def test_an_item_of_december(wanted, low, high):
    fleet = Fleet(3, 1)
    fleet.update(december_shop(wanted))
    assert low <= fleet.orders()["order"][1] <= high


def test_a_season_is_stocked_a_lead_time_ahead():
    fleet = Fleet(3, 1, lead_time=14)
    fleet.update(december_shop(date(2026, 11, 20)))
    assert 34 <= fleet.orders()["order"][1] <= 48


def test_an_item_that_does_not_come_back_is_given_up():
    sales = december_shop(date(2026, 12, 12))
    gone = (pl.col("item") == "item 01") & (pl.col("period") > date(2026, 6, 1))
    fleet = Fleet(3, 1)
    fleet.update(sales.filter(~gone))
    assert fleet.orders()["order"][1] == 0
