"""The seasonal model against the best orders for the process that made the data."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from dateutil.easter import easter
from scipy import stats

from streamnv import Fleet
from streamnv.kernels.forecast import regression
from tests.shops import WEEK, day, frame_of, mismatch

RATIO = 0.4


def replayed(sales, ratio=RATIO, **columns):
    fleet = Fleet(1, ratio, features=list(columns))
    orders = fleet.replay(frame_of(sales, **columns))["order"]
    return orders.to_numpy().reshape(len(sales), -1)


def regret(means, scored, **columns):
    """Our mismatch cost on Poisson demand, over that of knowing the means."""
    sales = np.random.default_rng(0).poisson(means)
    ours, best = replayed(sales, **columns), stats.poisson.ppf(1 - RATIO, means + 1e-9)
    return mismatch(ours[scored], sales[scored], RATIO) / mismatch(
        best[scored], sales[scored], RATIO
    )


def items(daily, count=8):
    return np.outer(daily, np.linspace(20, 90, count))


def next_row(sales, **options):
    fleet = Fleet(10, 4, **options)
    fleet.update(frame_of(sales))
    return fleet.orders().row(0, named=True)


DAYS = np.arange(4 * 365)
DATES = [day(number) for number in DAYS]
LAST_YEAR = DAYS >= 3 * 365
PAYDAY = np.array([moment.day == 25 for moment in DATES])
MONTH = np.array([moment.month for moment in DATES])


@pytest.mark.parametrize(
    ("daily", "scored", "most"),
    [
        pytest.param(WEEK[DAYS % 7], (DAYS > 56) & (DAYS < 200), 1.1, id="weekday"),
        pytest.param(np.exp(DAYS / 500), DAYS > 100, 1.15, id="drift"),
        pytest.param(1 + 0.5 * np.sin(DAYS / 58), DAYS > 100, 1.15, id="smooth year"),
        pytest.param(1 + 0.3 * (MONTH % 2), LAST_YEAR, 1.1, id="month of year"),
        pytest.param(1 + 0.8 * PAYDAY, LAST_YEAR, 1.1, id="day of month"),
        pytest.param(np.where(DAYS < 200, 1, 3), (DAYS > 207) & (DAYS < 260), 1.25, id="shift up"),
        pytest.param(np.where(DAYS < 200, 3, 1), (DAYS > 207) & (DAYS < 260), 1.2, id="shift down"),
        pytest.param(np.where(DAYS < 200, 1, 500), (DAYS > 230) & (DAYS < 330), 1.5, id="break up"),
        pytest.param(
            np.where(DAYS < 200, 500, 1), (DAYS > 230) & (DAYS < 330), 1.5, id="break down"
        ),
        pytest.param(np.full(len(DAYS), 0.01), DAYS > 100, 1.06, id="intermittent"),
        pytest.param(1.0 * (DAYS % 7 != 6), DAYS > 28, 1.06, id="closed on Sundays"),
    ],
)
def test_orders_come_close_to_those_of_knowing_the_mean(daily, scored, most):
    assert regret(items(daily), scored) < most


def test_a_stores_items_reveal_a_busy_spell_to_each_other():
    rng = np.random.default_rng(0)
    sales = rng.poisson(np.outer(np.exp(0.6 * np.sin(np.arange(400) / 15)), np.full(40, 3)))
    together = replayed(sales)
    apart = np.hstack([replayed(column) for column in sales.T])
    assert mismatch(together, sales, RATIO) < 0.98 * mismatch(apart, sales, RATIO)


def test_a_new_item_borrows_its_stores_week():
    sales = np.random.default_rng(0).poisson(items(WEEK[np.arange(145) % 7], 6)).astype(float)
    sales[:140, 0] = np.nan  # launched on Monday; Saturday is next
    sales[140:, 0] = 100 * WEEK[:5]
    assert next_row(sales)["order"] == pytest.approx(100 * WEEK[5], rel=0.2)


def test_holidays_are_remembered_from_earlier_years():
    closed = np.array([(d.month, d.day) == (12, 25) or d == easter(d.year) for d in DATES])
    orders = replayed(np.random.default_rng(0).poisson(items(1.0 * ~closed)))
    assert orders[closed & LAST_YEAR].max() == 0
    assert orders[DATES.index(date(2027, 12, 27))].min() > 15


@pytest.mark.parametrize("when", [0, 1, 5, 60])
def test_one_spike_does_not_spoil_later_orders(when):
    sales = np.random.default_rng(0).poisson(20, 100)
    sales[when] = 10**7
    later = replayed(sales)[max(when + 1, 25) :]
    assert later.min() >= 15 and later.max() <= 28


@pytest.mark.parametrize(
    ("sales", "order"),
    [
        ([7] * 30, 7),
        ([70_000] * 30, 70_000),
        ([0] * 30, 0),
        ([12], pytest.approx(12, abs=1)),
        ([0] * 300 + [50] * 20, 50),
        ([9] * 60 + [0] * 14, 0),
    ],
)
def test_plain_cases(sales, order):
    row = next_row(sales)
    assert (row["order"], row["periods"]) == (order, len(sales))


@pytest.mark.parametrize("unit", [1e-3, 0.37, 1e5 + 0.5])
def test_fractional_sales_have_no_natural_unit(unit):
    sales = np.random.default_rng(0).gamma(9, 1, 200) * WEEK[np.arange(200) % 7]
    assert next_row(sales * unit)["order"] / unit == pytest.approx(
        next_row(sales)["order"], rel=0.01
    )


@pytest.mark.parametrize("seed", range(5))
def test_wild_sales_give_finite_orders_of_their_own_size(seed):
    rng = np.random.default_rng(seed)
    sales = 10 ** rng.uniform(-12, 12, (1, 30)) * rng.lognormal(0, rng.uniform(0, 2, 30), (500, 30))
    sales = np.minimum(sales * (rng.random(sales.shape) < rng.random(30)), 1e15)
    sales[:, ::2] = sales[:, ::2].round()
    orders = replayed(sales, 0.1, driver=rng.standard_cauchy(sales.shape))
    assert ((orders >= 0) & (orders <= 100 * sales.max(axis=0) + 2)).all()


def test_a_shift_is_noted_for_a_while():
    sales = np.random.default_rng(0).poisson(np.where(np.arange(160) < 100, 20, 50))
    assert ["shifted" in next_row(sales[:end])["note"] for end in (100, 108, 160)] == [0, 1, 0]


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_driver_is_learned_whatever_its_units(unit):
    promo = np.random.default_rng(1).random((400, 8)) < 0.15
    means = items(WEEK[np.arange(400) % 7]) * (1 + promo)
    assert regret(means, slice(100, None), promo=promo * unit + 5.0) < 1.12
    assert regret(means, slice(100, None)) > 1.8


def test_a_useless_driver_costs_under_one_per_cent():
    means, noise = items(WEEK[DAYS % 7]), np.random.default_rng(1).normal(size=(len(DAYS), 8))
    assert regret(means, DAYS > 100, noise=noise) < 1.01 * regret(means, DAYS > 100)


def test_coming_values_arrive_as_rows_without_sales(caplog):
    rng = np.random.default_rng(0)
    promo = rng.random(200) < 0.2
    fleet = Fleet(10, 5, features=["promo"])
    fleet.update(frame_of(rng.poisson(50 + 50 * promo), promo=promo))
    usual = fleet.orders()["order"][0]
    assert "No coming value of 'promo'" in caplog.text
    coming = {"period": [day(200), day(203)], "store": "A", "item": "item 00", "promo": [0, 1]}
    fleet.update(pl.DataFrame(coming).with_columns(sales=None))
    orders = [fleet.orders()["order"][0], fleet.orders(day(203))["order"][0]]
    assert orders == pytest.approx([50, 100], rel=0.1) and orders[0] < usual < orders[1]


def test_a_driver_can_announce_a_closure():
    holiday = np.random.default_rng(1).random(400) < 0.05
    sales = np.random.default_rng(0).poisson(items(1.0 * ~holiday))
    assert replayed(sales, holiday=holiday)[200:][holiday[200:]].max() == 0


def test_recursive_least_squares_equals_ridge_regression_even_if_the_prior_moves():
    rng = np.random.default_rng(0)
    inputs, targets, prior = rng.normal(size=(30, 3)), rng.normal(size=30), np.array([1.0, 0, -1])
    model = np.vstack([np.add(prior, [0, 3, 0]), 0.5 * np.eye(3)])
    for row, target in zip(inputs, targets, strict=True):
        regression.fit(model, row, 3, target - model[0] @ row, 2.0, np.zeros(3))
    regression.move_prior(model, 3, 1, -3, 0.5)
    precision = inputs.T @ inputs / 2 + np.eye(3) / 0.5
    assert model[0] == pytest.approx(
        np.linalg.solve(precision, inputs.T @ targets / 2 + prior / 0.5)
    )
