"""What the shopkeeper knows: reserved units, an uplift, a first guess, and the end of an item."""

import copy
import math

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from streamnv import Fleet, InputError, backtest
from streamnv.domain.settings import MODELS
from tests.engine.stock.shop import TODAY, row, rows, sales, sheet_row, shop, stock

SOLD = np.random.default_rng(0).poisson(10, 60).astype(float)


def calendar(number, **columns):
    return row(number, **columns).rename({"period": "date"})


def mean(fleet, item="oats"):
    return fleet.forecast().filter(item=item)["mean"][0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("life", [1, 3, math.inf])
def test_reserved_units_come_on_top(model, life):
    fleet = shop(0, model, seed=0, lead_time=0, shelf_life=life)
    before, usual = sheet_row(fleet), mean(fleet)
    fleet.set_calendar(rows(calendar(TODAY + 1, reserved=20), calendar(TODAY + 1, reserved=5)))
    after = sheet_row(fleet := copy.copy(fleet))
    for name in ("order", "expected_sales"):
        assert after[name] == pytest.approx(before[name] + 25)
    assert mean(fleet) == pytest.approx(usual + 25) and "reserved" in after["note"]
    replayed = fleet.replay(sales(TODAY + 1)).filter(item="oats")
    assert replayed["order"][0] == after["order"]


def test_reserved_units_of_a_slow_item_are_ordered_in_whole_packs():
    fleet = Fleet(3, 2.5, pack=6, calendar=calendar(60, reserved=7))
    fleet.update(sales(0, 59, SOLD > 14))
    assert sheet_row(fleet)["order"] == 12


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("factor", [0, 0.5, 3])
def test_an_uplift_multiplies_the_demand(model, factor):
    fleet = shop(0, model, seed=0, lead_time=0, shelf_life=1)
    usual, order = mean(fleet), sheet_row(fleet)["order"]
    fleet.set_calendar(calendar(TODAY + 1, uplift=factor))
    assert mean(fleet) == pytest.approx(factor * usual, rel=0.03)
    assert sheet_row(fleet)["order"] == pytest.approx(factor * order, abs=2)
    assert mean(fleet, "loaf") == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_neither_is_learned_as_usual_demand(model):
    known = rows(
        calendar(50, reserved=25), calendar(55, uplift=3), calendar(58, uplift=2, reserved=1)
    )
    plain, told = (
        Fleet(3, 1, model=model, calendar=each, infer_stockouts=False) for each in (None, known)
    )
    sold = SOLD.copy()
    sold[[50, 55, 58]] = sold[[50, 55, 58]] * [1, 3, 2] + [25, 0, 1]
    plain.update(sales(0, 59, SOLD))
    told.update(sales(0, 59, sold))
    assert_frame_equal(told.orders(), plain.orders())


def test_a_weeks_reserved_units_add_up_and_its_uplift_is_the_mean_of_its_days():
    known = rows(calendar(56, reserved=5, uplift=4.5), calendar(58, reserved=7, uplift=4.5))
    (fleet := Fleet(3, 1, period="week")).update(sales(0, 55))
    usual = mean(fleet)
    fleet.set_calendar(known)
    assert mean(fleet) == pytest.approx(2 * usual + 12, abs=1)


def test_a_feature_of_such_a_name_stays_a_feature():
    fleet = Fleet(3, 1, features=["uplift"], calendar=calendar(60, uplift=3))
    fleet.update(sales(0, 59).with_columns(uplift=3))
    assert mean(fleet) == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("wrong", [{"reserved": -1}, {"uplift": -1}, {"reserved": 1, "item": None}])
def test_bad_expectations_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Fleet(3, 1, calendar=calendar(1, **wrong))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("guess", [2, 40])
def test_a_new_item_is_ordered_for_its_guess_until_its_sales_take_over(model, guess):
    fleet = shop(model=model)
    fleet.update_items(pl.DataFrame({"item": ["tart"], "usual_sales": guess}))
    first = fleet.orders().filter(item="tart").row(0, named=True)
    spread = math.hypot(guess**0.5, 0.3 * guess)
    assert first["order"] == pytest.approx(stats.norm.ppf(2 / 3, guess, spread), abs=1)
    assert mean(fleet, "tart") == pytest.approx(guess, rel=0.06) and "usual_sales" in first["note"]
    means = []
    for number in range(TODAY + 1, TODAY + 16):
        fleet.update(rows(sales(number), row(number, "tart", sales=12)))
        means.append(mean(fleet, "tart"))
    assert min(guess, 12) < means[0] < max(guess, 12) and means[-1] == pytest.approx(12, rel=0.05)


def test_a_guess_covers_the_days_between_deliveries_and_fades_if_nothing_sells():
    fleet, terms = shop(), {"shelf_life": 7, "delivery_days": "Mon"}
    fleet.update_items(pl.DataFrame({"item": ["jam"], "usual_sales": 5} | terms))
    orders = []
    for number in range(TODAY + 1, TODAY + 30):
        fleet.place(sheet := fleet.orders(send_now=True).filter(item="jam"))
        orders += sheet["order"].to_list()
        fleet.update(sales(number))
    assert 35 <= orders[0] <= 45 and orders[-1] < 3


@pytest.mark.parametrize("life", [1, math.inf])
def test_a_discontinued_item_runs_down(life):
    fleet = shop(on_hand=25, shelf_life=life, service_level=0.99, min_order=5)
    fleet.update_items(pl.DataFrame({"item": ["oats"], "discontinued": True}))
    fleet = copy.copy(fleet)
    assert fleet.orders(horizon=5).filter(item="oats")["order"].to_list() == [0] * 5
    assert "discontinued" in sheet_row(fleet)["note"] and stock(fleet)[0] == 25
    assert fleet.alerts().is_empty()
    fleet.update_items(pl.DataFrame({"item": ["oats"], "discontinued": "no"}))
    assert sheet_row(fleet)["order"] > 0


@pytest.mark.parametrize("life", [1, 3])
def test_a_backtest_orders_what_is_discontinued_only_now(life):
    history, items = sales(0, 59, SOLD), pl.DataFrame({"item": ["oats"], "discontinued": True})
    plain, ended = (
        backtest(history, 3, 1, items=each, shelf_life=life, baselines=()) for each in (None, items)
    )
    assert_frame_equal(ended.orders, plain.orders)
