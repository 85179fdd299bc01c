"""The seasonal forecast against its twin, on the same synthetic stores."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from dateutil.easter import easter

from streamnv import Fleet
from streamnv.fleet import engine_of
from streamnv.fleet.distributions import views_of
from tests.shops import WEEK, day, frame_of
from tests.twins.store import Store

TOLERANCE = 1e-9
YEARS_TOLERANCE = 1e-5  # over years, a factor that is kept as float32 may round the other way
CHANCE_TOLERANCE = 1e-6  # the fleet keeps its shares of closed days as float32


def fleet_forecast(fleet, items, period):
    """Each item's `LocationScale`, in order of name."""
    views = views_of(engine_of(fleet), range(items), period)
    return [views[row].scaling for row in range(items)]


def usually_closed(days, last, period):
    """The store missed this weekday three times running. A long closure does not count."""
    traded, missed = sorted(today for today in days if today <= last), 2
    for before, today in pairwise([traded[0], *traded]):
        between = [before + timedelta(gap) for gap in range(1, (today - before).days)]
        missed += len(between) < 7 and period.weekday() in [gap.weekday() for gap in between]
        missed *= today.weekday() != period.weekday()
    return missed >= 3


def features_of(rows, names):
    return {row["item"]: {n: row[n] for n in names if row[n] is not None} for row in rows}


def assert_same_place(scaling, plan, is_next, where, rel):
    if plan.sales_step:
        mean = plan.mean if plan.stands_out else plan.plain_mean
        stretch = (mean / plan.plain_mean) ** 0.5
        found, expected = scaling[:2], (mean - stretch * plan.plain_mean, stretch * plan.sales_step)
    else:
        # The twin has the one-period scale. Further ahead, it widens about a cell's middle.
        scale = scaling.scale / 0.125
        widening = 1 if is_next else scale / plan.scale
        assert 1 - rel <= widening <= 3 + rel, where
        found = (
            scaling.location + 4 * scale - 0.5 * scaling.whole * (widening - 1),
            scale / widening,
        )
        expected = plan.mean, plan.scale
    assert found == pytest.approx(expected, rel=rel, abs=1e-9), where


def assert_twins(
    sales, every, sold_out=False, ahead=(1, 4, 12), dates=(), rel=TOLERANCE, **features
):
    """Feed both `every` days at a time, and compare them on the days `ahead` and on `dates`."""
    names, sold_out = list(features), np.broadcast_to(sold_out, sales.shape)
    frame = frame_of(sales, sold_out=sold_out, **features).fill_nan(None)
    days = frame.rows_by_key("period", named=True)
    fleet, twin, compared = Fleet(10, 4, features=names, infer_stockouts=False), Store(names), 0
    for stop in range(every, len(sales) - max(ahead), every):
        first, last = day(stop - every), day(stop - 1)
        fleet.update(frame.filter(pl.col("period").is_between(first, last)))
        for today in (today for today in days if first <= today <= last):
            rows = days[today]
            ran_out = {row["item"] for row in rows if row["sold_out"]}
            sold = {row["item"]: row["sales"] for row in rows}
            twin.learn(today, sold, ran_out, features_of(rows, names))
        items = sorted(twin.listed)
        soon = [today for today in dates if last < today < day(stop + every)]
        for period in soon + [day(stop - 1 + lead) for lead in ahead]:
            if names:
                coming = frame.filter(period=period).with_columns(sales=pl.lit(None, pl.Float64))
                fleet.update(coming)
            forecasts, chance = twin.forecast(period, features_of(days.get(period, []), names))
            found = dict(zip(items, fleet_forecast(fleet, len(items), period), strict=True))
            for item, plan in forecasts.items():
                where = f"{item} on {period}, from sales up to {last}"
                assert_same_place(
                    found[item], plan, period == day(stop) and last in days, where, rel
                )
                expected = (
                    0
                    if usually_closed(days, last, period)
                    else chance * plan.on_sale * plan.present
                )
                assert found[item].open_chance == pytest.approx(expected, abs=CHANCE_TOLERANCE), (
                    where
                )
                compared += 1
    assert compared > 50


def weekly(days, levels):
    return np.outer(WEEK[np.arange(days) % 7], levels)


def poisson(means, seed=0):
    return np.random.default_rng(seed).poisson(means).astype(float)


def test_weekdays_launches_kilograms_and_intermittent_sales():
    means = weekly(130, [40, 6, 0.2, 25, 15, 30, 12])
    means[:, 1] = 6  # no pattern, so the plain mean earns weight
    means[6::7, 0] = 0
    sales = poisson(means)
    sales[:, 3] *= 0.37
    sales[:30, 4], sales[:45, 5] = 0, np.nan  # launches after zeros, and after no rows
    sales[50::9, 3] = np.nan
    sales[20:60:3, 6] += 0.5  # whole, then not, then whole again
    assert_twins(sales, every=3)


def test_sales_that_do_not_vary_at_first():
    sales = np.tile([7, 2.5], (60, 1))
    sales[30:] += poisson(np.ones((30, 2)))
    assert_twins(sales, every=2)


def test_stock_outs():
    demand = poisson(weekly(130, [40, 8, 1, 25, 200])) * [1, 1, 1, 0.37, 1]
    stock = np.tile([45, 7, 2, 10, 500.0], (130, 1))
    stock[0], stock[70:72], stock[90, 4] = 1, 0, 20  # on the first day, on every shelf, far down
    demand[100, 4] = 900
    assert_twins(np.minimum(demand, stock), every=3, sold_out=demand >= stock)


def test_spikes_level_shifts_and_breaks():
    means = weekly(170, [50, 50, 80, 80, 20, 300, 30, 1, 60, 90])
    means[:, 8] = 60
    for item, factor in {1: 1.7, 2: 0.35, 3: 2.6, 4: 12, 5: 0.14, 7: 8, 8: 1.6, 9: 0}.items():
        means[60 + 5 * item :, item] *= factor
    means[130:, 9] = 90
    sales = poisson(means)
    sales[[40, 80], 0] = 250, 1950  # a spike, and a slip at the till
    sales[0, 6] = 30_000  # a first sale so high that the CUSUM cannot see the fall
    assert_twins(sales, every=4, ahead=(1, 12))


@pytest.mark.parametrize("closed", [0, np.nan], ids=["zeros", "no rows"])
def test_closed_days(closed):
    sales = poisson(weekly(150, [40, 6, 15]))
    sales[13:100:7] = sales[[30, 31, 52]] = sales[72:83] = closed
    assert_twins(sales, every=3, ahead=(1, 2, 7))


def test_no_sales_mean_closed_only_once_a_store_is_busy():
    sales = poisson(weekly(130, [2, 3, 1]) * np.linspace(0.5, 4, 130)[:, None])
    sales[4::5] = 0
    assert_twins(sales, every=4)


def test_features():
    rng = np.random.default_rng(1)
    promo, heat = (rng.random((130, 3)) < 0.2).astype(float), rng.normal(15, 5, 130)
    holiday = np.arange(130) % 17 == 9
    sales = poisson(weekly(130, [40, 6, 90]) * (1 + promo * [1, 0, 4]) * np.exp(heat / 50)[:, None])
    sales[holiday] = 0
    heat[[0, 20, 21, 59, 60]], heat[80] = np.nan, 400
    assert_twins(sales, every=3, ahead=(1, 4), promo=promo, heat=heat, holiday=holiday)


def test_dates_and_the_yearly_profile():
    # The slow dispersion takes 2,000 days to reach its final rate.
    dates = [day(number) for number in range(2200)]
    special = {(12, 23): 2.5, (12, 25): 0, (12, 26): 0, (2, 14): 1.6}
    months = [0.8, 0.8, 1, 1, 1.1, 1.3, 1.3, 0.9, 1, 1, 1.1, 1.5]

    def factor(today):
        feasts = {easter(today.year): 0, date(today.year, 11, 27): 1.4}
        feast = 2 if (easter(today.year) - today).days == 1 else feasts.get(today, 1)
        pay_day = 1.4 if today.day == 1 else 1
        return feast * pay_day * months[today.month - 1] * special.get((today.month, today.day), 1)

    means = weekly(len(dates), [9, 200]) * np.array([factor(today) for today in dates])[:, None]
    unusual = [today for today in dates if not 0.5 < factor(today) < 1.9]
    assert_twins(poisson(means, 1), every=37, ahead=(1, 9, 70), dates=unusual, rel=YEARS_TOLERANCE)
