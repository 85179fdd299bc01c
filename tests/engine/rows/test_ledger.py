"""A fleet's series behave as they would alone, however the rows arrive."""

import copy
import pickle
from dataclasses import astuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, Newsvendor
from streamnv.domain.settings import MODELS, PARTITIONINGS
from tests.conftest import mostly_slow
from tests.shops import day, frame_of, ragged_chain

CHAIN = ragged_chain()
SETTINGS = [
    {"model": "stationary"},
    {},
    {"features": ["promo"]},
    {"gaps": "zero"},
    {"period": "week"},
]


def sheet(*frames, **options):
    fleet = Fleet(10, 4, **options)
    for frame in frames:
        fleet.update(frame)
    return fleet.orders()


def history(store, item):
    """Every day on which the store traded, from the item's first row on."""
    rows = CHAIN.filter(store=store)
    own = {row["period"]: row for row in rows.filter(item=item).iter_rows(named=True)}
    days = [period for period in sorted(set(rows["period"])) if period >= min(own)]
    absent = {"sales": 0.0, "sold_out": False}
    return [(d, own.get(d, absent)["sales"], own.get(d, absent)["sold_out"]) for d in days]


@pytest.mark.parametrize("partitioning", mostly_slow(PARTITIONINGS[:4], PARTITIONINGS[:3]))
def test_stationary_series_equal_single_newsvendors(partitioning):
    fleet = Fleet(10, 4, salvage=1, model="stationary", partitioning=partitioning)
    placed = {row[:3]: row[3] for row in fleet.replay(CHAIN).iter_rows()}
    for _, store, item, *figures, _ in fleet.orders().iter_rows():
        alone = Newsvendor(10, 4, salvage=1, partitioning=partitioning)
        for period, sales, sold_out in history(store, item):
            assert placed.get((period, store, item), alone.order()) == pytest.approx(alone.order())
            alone.update(sales, sold_out)
        assert figures == pytest.approx(astuple(alone.decision())[:5])


@pytest.mark.parametrize("options", SETTINGS)
def test_nightly_pieces_give_exactly_the_orders_of_one_run(options):
    nights = CHAIN.partition_by("period")
    assert sheet(*nights, **options).equals(sheet(CHAIN, **options))


@pytest.mark.parametrize("options", SETTINGS)
def test_the_order_of_rows_and_overlaps_change_nothing(options):
    early, late = CHAIN.filter(pl.col("period") < day(45)), CHAIN.filter(pl.col("period") > day(30))
    shuffled = early.sample(fraction=1, shuffle=True, seed=1)
    assert sheet(shuffled, late, late, early, **options).equals(sheet(CHAIN, **options))


@pytest.mark.parametrize("options", SETTINGS[:2])
def test_replay_gives_the_order_that_the_sheet_showed_the_night_before(options):
    replayed, fleet = Fleet(10, 4, **options).replay(CHAIN), Fleet(10, 4, **options)
    for night in CHAIN.partition_by("period"):
        if len(fleet):
            both = replayed.join(fleet.orders(night["period"][0]), on=["period", "store", "item"])
            assert both.height and both["order"].equals(both["order_right"])
        fleet.update(night)


@pytest.mark.parametrize("model", MODELS)
def test_stores_share_nothing(model):
    alone = [sheet(rows, model=model) for rows in CHAIN.sort("store").partition_by("store")]
    assert pl.concat(alone).drop("period").equals(sheet(CHAIN, model=model).drop("period"))


@pytest.mark.parametrize("model", MODELS)
def test_threads_change_nothing(model):
    day_number, series = np.indices((20, 6000)).reshape(2, -1)
    sales = np.random.default_rng(0).poisson(8, len(series))
    frame = pl.DataFrame(
        {"period": day_number, "store": series // 7, "item": series, "sales": sales}
    )
    one, many = (Fleet(10, 4, model=model, threads=threads) for threads in (1, 3))
    assert one.replay(frame).equals(many.replay(frame))
    assert one.orders().equals(many.orders())


def test_without_a_history_only_a_recent_period_can_be_restated(caplog):
    right = frame_of(np.arange(20.0))
    for wrong_day, counts in ((13, True), (12, False)):
        wrong = right.with_columns(sales=pl.col("sales").replace(wrong_day, 99))
        assert sheet(wrong, right[wrong_day], history_days=0).equals(
            sheet(right if counts else wrong)
        )
        assert ("Left out 1 of 1" in caplog.text) != counts


def test_a_store_may_upload_weeks_late():
    others, late = CHAIN.filter(pl.col("store") != "A"), CHAIN.filter(store="A")
    assert sheet(others, late).equals(sheet(CHAIN))


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.astype({"store": "category", "item": "string", "sales": "Float64"}),
        lambda frame: frame.assign(period=frame.period.dt.date, sold_out=frame.sold_out * 1),
        lambda frame: frame.assign(period=frame.period.dt.strftime("%Y-%m-%d")),
        lambda frame: frame.assign(period=frame.period.dt.tz_localize("Asia/Tokyo")),
        lambda frame: frame.assign(period=frame.period.dt.to_period("D"))[::-1],
    ],
)
def test_pandas_frames_give_the_same(change):
    frame = pd.DataFrame(CHAIN.to_dict(as_series=False))
    assert_frame_equal(
        sheet(change(frame.assign(period=pd.to_datetime(frame.period)))), sheet(CHAIN)
    )


def test_numbers_and_their_text_name_one_series():
    frame = pl.DataFrame({"period": [1, 2], "item": [7, 7], "sales": 3})
    orders = sheet(frame[0], frame[1].with_columns(item=pl.lit("7")))
    assert orders.select("period", "store", "item", "periods").rows() == [(3, "", "7", 2)]


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_a_copy_goes_its_own_way(clone):
    early, late = (
        CHAIN.filter(pl.col("period") < day(45)),
        CHAIN.filter(pl.col("period") >= day(45)),
    )
    fleet = Fleet(10, 4)
    fleet.update(early)
    other = clone(fleet)
    other.update(late)
    assert fleet.orders().equals(sheet(early))
    assert other.orders().equals(sheet(CHAIN))


def test_the_repr_says_what_was_learned():
    fleet = Fleet(10, 4)
    fleet.update(CHAIN)
    assert "12 series in 3 stores, sales up to 2024-03-10" in repr(fleet)


def test_an_empty_fleet_has_an_empty_sheet():
    assert sheet(CHAIN.clear()).schema == sheet(CHAIN).schema
    assert Fleet(10, 4).replay(CHAIN.clear()).is_empty()
