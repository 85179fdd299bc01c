"""Histories that invite an absurd order. All are synthetic."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from streamnv import Fleet, backtest, read_sales
from streamnv.fleet.feed import learn_closed
from tests.shops import day, frame_of


def sheet_of(sales, **options):
    fleet = Fleet(3, 1, **options)
    fleet.update(sales)
    return fleet.orders()


def poisson(means, seed=0):
    return np.random.default_rng(seed).poisson(means).astype(float)


def best_order(mean):
    return stats.poisson(mean).ppf(2 / 3)


@pytest.mark.parametrize(("usual", "sunday"), [(200, 10), (40, 2), (10, 200), (50, 200)])
def test_a_strong_weekday_on_four_weeks(usual, sunday):
    means = np.where(np.arange(27) % 7 == 6, sunday, usual)
    stores = pl.concat(frame_of(poisson(means, seed), str(seed)) for seed in range(20))
    order = sheet_of(stores)["order"].median()
    assert order == pytest.approx(best_order(sunday), rel=0.2, abs=3)


@pytest.mark.parametrize("closed", [10, 92, 400])
@pytest.mark.parametrize("days_open", [1, 2, 8])
def test_a_reopening_gets_the_usual_orders_from_its_second_day(closed, days_open):
    sales = poisson(np.tile([30, 10], (120 + closed + days_open, 1)))
    sales[120:-days_open] = 0
    orders = sheet_of(frame_of(sales))["order"].to_list()
    assert orders == pytest.approx([best_order(30), best_order(10)], rel=0.2)


@pytest.mark.parametrize("spike", [3000, 5e12])
@pytest.mark.parametrize("age", [0, 1, 2, 6])
@pytest.mark.parametrize("alone", [False, True])
def test_an_outlier_in_a_young_series(spike, age, alone):
    sales = poisson(np.tile([6, 20], (70, 1)))
    sales[:50, 0], sales[50 + age, 0] = np.nan, spike
    replayed = Fleet(3, 1).replay(frame_of(sales[:, :1] if alone else sales))
    orders = replayed.filter(item="item 00")["order"].to_numpy()
    # A store's very first sale is all that there is to go by.
    assert orders[1 + (alone and age == 0) :].max() <= 25
    assert 4 <= orders[-1] <= 10


def test_a_new_item_may_well_dwarf_its_store():
    sales = poisson(np.tile([5000, 20], (40, 1)))
    sales[:37, 0] = np.nan
    assert sheet_of(frame_of(sales))["order"][0] == pytest.approx(5000, rel=0.3)


def write(path, sales):
    sales.select("period", "store", "item", quantity="sales").write_csv(path)
    return path


def test_a_barcode_in_the_quantity_is_named_and_left_out(tmp_path, caplog):
    sales = frame_of(poisson(np.full((9, 2), 6)) + 1)
    slip = sales[:1].with_columns(sales=4006381333931.0)
    read = read_sales(write(tmp_path / "till.csv", pl.concat([sales, slip])))
    assert read["sales"].to_list() == sales["sales"].to_list()
    assert "slip at the till, with a barcode as the quantity (line 20)" in caplog.text


def test_an_item_that_is_always_large_is_no_barcode(tmp_path):
    sales = frame_of(np.tile([4, 5, 6, 3e7], (9, 1)))
    assert read_sales(write(tmp_path / "till.csv", sales))["sales"].sum() == sales["sales"].sum()


@pytest.mark.parametrize("days_later", [1, 3, 6])
def test_a_cancellation_nets_against_its_sale(tmp_path, days_later):
    true = poisson(np.full((40, 2), 20))
    true[30 + days_later, 0] = 0
    rung_up = true.copy()
    rung_up[30, 0] += 900
    rung_up[30 + days_later, 0] -= 900
    read = read_sales(write(tmp_path / "till.csv", frame_of(rung_up)))
    assert read["sales"].to_list() == true.ravel().tolist()
    nightly = Fleet(3, 1)
    for night in frame_of(rung_up).partition_by("period"):
        learn_closed(nightly, night)
    assert nightly.orders().equals(sheet_of(frame_of(true)))


@pytest.mark.parametrize(("period", "start", "days"), [("week", 5, 35), ("month", 28, 121)])
def test_a_short_first_period_is_not_learned(caplog, period, start, days):
    sales = frame_of(poisson(np.full((days, 1), 20)))
    first_whole = day({"week": 7, "month": 31}[period])
    late, whole = (sales.filter(pl.col("period") >= first) for first in (day(start), first_whole))
    assert sheet_of(late, period=period)["order"][0] == sheet_of(whole, period=period)["order"][0]
    assert f"The first {period} is not complete" in caplog.text
    results = (backtest(own, 3, 1, period=period, baselines=()).orders for own in (late, whole))
    assert next(results).equals(next(results))


def test_reading_by_the_week_points_out_short_weeks(tmp_path, caplog):
    read_sales(write(tmp_path / "till.csv", frame_of(np.ones(35))), period="week")
    assert "fewer days" not in caplog.text
    read_sales(write(tmp_path / "till.csv", frame_of(np.ones(35))[4:]), period="week")
    assert "The first week has fewer days" in caplog.text


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
@pytest.mark.parametrize(("days", "noted"), [(1, True), (13, True), (14, False)])
def test_little_data_is_noted(model, days, noted):
    note = sheet_of(frame_of(poisson(np.full(days, 20))), model=model)["note"][0]
    assert ("little data" in note) == noted


def test_an_item_that_stops_is_noted_kept_in_sight_and_comes_back():
    sales = poisson(np.tile([40, 20], (81, 1)))
    sales[60:80, 0] = 0
    soon, later, back = (
        sheet_of(frame_of(sales[:days])).row(0, named=True) for days in (64, 80, 81)
    )
    assert (soon["order"], later["order"]) == (1, 0)
    assert "stopped selling" in soon["note"]
    assert "stopped selling" in later["note"]
    assert back["order"] == pytest.approx(best_order(40), rel=0.15)


@pytest.mark.parametrize(("every", "noted"), [(10, True), (7, False), (1, False)])
def test_rows_on_few_days_point_to_gaps_zero(caplog, every, noted):
    sheet_of(frame_of(np.ones(120))[::every])
    assert ("--gaps zero" in caplog.text) == noted


@pytest.mark.parametrize(("demand", "case"), [(stats.nbinom(1, 0.1), 1), (stats.poisson(3), 12)])
def test_steady_demand_gets_the_orders_of_the_stationary_model(demand, case):
    sales = frame_of(case * demand.rvs((300, 60), random_state=0))
    sold = np.concatenate([[0], demand.sf(np.arange(200) // case).cumsum()])
    profits = []
    for model in ("seasonal", "stationary"):
        orders = Fleet(1, 0.8, model=model).replay(sales)["order"].to_numpy()[6000:].astype(int)
        profits.append((sold[orders] - 0.8 * orders).mean())
    assert profits[0] > 0.95 * profits[1]
