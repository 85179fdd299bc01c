"""An empty shelf is likelier than vanished demand."""

import numpy as np
import polars as pl
import pytest

from benchmarks import mishaps
from benchmarks.shop import Deliveries, Mishaps, Records, Shop
from benchmarks.shop.alerts import scores, watch
from streamnv import Fleet
from streamnv.domain.settings import MODELS
from tests.engine.stock.shop import TODAY, codes, row, sales, sheet_row, shop, stock
from tests.shops import day, frame_of


def rate(fleet):
    return fleet.forecast(7).filter(item="oats")["mean"].mean()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("zeros", [2, 5, 20])
@pytest.mark.parametrize("lost_van", [False, True])
def test_zeros_beside_stock_keep_the_demand_and_ask_for_a_count(model, zeros, lost_van):
    fleet = shop(on_hand=35 if lost_van else 300, model=model, seed=zeros, delivery_days="Thu")
    before = rate(fleet)
    if lost_van:
        fleet.place(row(TODAY + 4, order=265))
    fleet.update(sales(TODAY + 1, TODAY + 4 + zeros, [10, 10, 10, 5] + [0] * zeros))
    assert stock(fleet)[0] == 265 and "count_it" in codes(fleet)
    assert rate(fleet) == pytest.approx(before, rel=0.25)
    assert sheet_row(fleet)["order"] > 60 and "count it" in sheet_row(fleet)["note"]


def test_a_sale_or_a_count_ends_the_doubt():
    for evidence in (sales(TODAY + 4), row(TODAY + 3, on_hand=300)):
        fleet = shop(on_hand=300, seed=0)
        fleet.update(sales(TODAY + 1, TODAY + 3, 0))
        fleet.update(evidence)
        assert (sheet_row(fleet)["order"], codes(fleet)) == (0, [])


def test_an_item_that_has_stopped_is_ordered_once_more_and_not_for_ever():
    fleet, orders = shop(on_hand=100, seed=0, delivery_days="Thu"), []
    for number in range(TODAY + 1, TODAY + 60):
        fleet.update(sales(number, oats=0))
        fleet.place(sheet := fleet.orders(send_now=True))
        orders += sheet.filter(item="oats")["order"].to_list()
    assert orders[0] > 60 and sum(orders[2:]) < 5 and rate(fleet) < 2


@pytest.mark.parametrize("mean", [0.3, 1, 3])
def test_the_ordinary_zeros_of_slow_items_raise_few_doubts(mean):
    demand = np.random.default_rng(0).poisson(mean, (120, 20)).astype(float)
    history, fleet = (
        frame_of(demand, sold_out=np.zeros(demand.shape, bool)),
        Fleet(3, 1, shelf_life=np.inf),
    )
    fleet.update(history.filter(pl.col("period") < day(60)))
    fleet.update(history.filter(period=day(59)).with_columns(on_hand=400))
    alerts = 0
    for number in range(60, 120):
        fleet.update(history.filter(period=day(number)))
        alerts += fleet.alerts().height
    assert alerts < 0.01 * 60 * 20


def test_a_suppliers_items_that_stop_together_speak_for_each_other():
    demand = np.random.default_rng(0).poisson(8, (45, 8)).astype(float)
    found = []
    for suppliers in ("NNNNNSSS", "ABCDESSS"):
        items = pl.DataFrame(
            {"item": [f"item 0{at}" for at in range(8)], "supplier": list(suppliers)}
        )
        fleet = Fleet(3, 1, items=items, shelf_life=np.inf, lead_time=1)
        history = frame_of(demand[:44])
        # The fifth item has old stock left, so its own sales say nothing yet.
        fleet.update(history)
        fleet.update(history.tail(8).with_columns(on_hand=pl.Series([2, 2, 2, 2, 30, 99, 99, 99])))
        fleet.place(history.tail(8).head(5).with_columns(period=day(44), order=50))
        for number, sold in ((44, 2), (45, 0)):
            units = pl.Series([sold] * 4 + [8] * 4)
            fleet.update(history.tail(8).with_columns(period=day(number), sales=units))
        found.append(fleet.alerts().filter(code="count_it")["item"].to_list())
    assert found[0] == [f"item 0{at}" for at in range(5)] and "item 04" not in found[1]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("zeros", range(1, 7))
@pytest.mark.parametrize("mean", [1, 10])
def test_a_later_count_of_0_is_a_sold_out_mark_since_the_last_sale(model, zeros, mean):
    sold = np.r_[np.random.default_rng(zeros).poisson(mean, 50), 1, np.zeros(zeros)]
    history, forecasts = sales(0, len(sold) - 1, sold), []
    marks = (pl.col("item") == "oats") & (pl.col("period") >= day(50))
    for frames in ([history.with_columns(sold_out=marks)], [history, row(50 + zeros, on_hand=0)]):
        fleet = Fleet(3, 1, shelf_life=30, model=model, infer_stockouts=False)
        for frame in frames:
            fleet.update(frame)
            forecast = fleet.forecast(3)
        forecasts.append(forecast)
    assert forecasts[0].equals(forecasts[1])
    fleet.update(row(50 + zeros, on_hand=9))  # it was mistyped
    (plain := Fleet(3, 1, shelf_life=30, model=model, infer_stockouts=False)).update(history)
    assert fleet.forecast(3).equals(plain.forecast(3))


def test_a_lost_van_costs_little_though_nobody_enters_it():
    lost = Mishaps(lost=0.1)
    profit = mishaps.profits(lost, Records(Deliveries.NONE), 6, 12).sum()
    assert profit > 0.96 * mishaps.with_full_records(lost, 6, 12).sum()


@pytest.mark.slow
def test_alerts_are_mostly_right():
    grocer = Shop(mishaps.EVERYTHING, Records(Deliveries.ARRIVALS), send_now=True, stores=6)
    for code, score in scores(grocer, watch(grocer, grocer.new_fleet())).items():
        assert score.right > 0.5 * score.alerts > 0, code
