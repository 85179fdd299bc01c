"""Results depend neither on a series' slot and neighbours, nor on the size of its numbers."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from streamnv.engine.state import live
from streamnv.fleet import engine_of
from streamnv.kernels.distribution.histogram import COUNT
from tests.shops import WEEK, day, frame_of

DAYS = 18  # too few for the chain's totals to join the stores


def store(name, items, seed):
    """Synthetic. Items launch on any day, sell from rarely to briskly, and some sell out."""
    random = np.random.default_rng(seed)
    means = np.outer(WEEK[np.arange(DAYS) % 7], 10 ** random.uniform(-1, 2.5, items))
    sales = random.poisson(means) * random.choice([1, 1, 0.37], items)
    sales[np.arange(DAYS)[:, None] < random.integers(0, DAYS, items) * (np.arange(items) > 0)] = (
        np.nan
    )
    sold_out = random.random(sales.shape) < random.choice([0, 0, 0.3], items)
    return frame_of(sales, name, sold_out=sold_out, promo=random.random(sales.shape) < 0.2)


def terms_of(sales):
    items = sales["item"].unique().sort()
    every = [(1, None, 0), (1, 6, 0), (3, None, 1), (1, None, 2), (1, 0, 0)]
    life, pack, lead = zip(*(every[number % 5] for number in range(len(items))), strict=True)
    return pl.DataFrame({"item": items, "shelf_life": life, "pack": pack, "lead_time": lead})


@pytest.mark.parametrize("options", [{"features": ["promo"]}, {"model": "stationary"}], ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_a_store_gets_the_same_sheet_alone_as_in_a_chain_that_grows(monkeypatch, options, seed):
    monkeypatch.setattr(live, "_ROWS_WORTH_A_THREAD", 1)
    sizes = np.random.default_rng(seed).choice([1, 2, 3, 5, 8, 9, 17, 40], 7)
    stores = [store(f"s{number}", size, [seed, number]) for number, size in enumerate(sizes)]
    stores[2] = stores[2].filter(pl.col("period") >= day(9))  # it opens between two others
    items, nights = terms_of(sales := pl.concat(stores)), sales.sort("period")
    chain = Fleet(10, 4, items=items, threads=3, **options)
    for night in nights.partition_by("period"):
        chain.update(night)
        sheet = chain.orders()
    for rows in stores:
        (alone := Fleet(10, 4, items=items, threads=1, **options)).update(rows)
        assert sheet.filter(store=rows["store"][0]).equals(alone.orders())


def test_a_new_item_moves_no_other_store():
    fleet = Fleet(10, 4)
    fleet.update(pl.concat(frame_of(np.ones((9, 16)), f"s{number:02}") for number in range(60)))
    columns = engine_of(fleet).state().columns
    words, slots = columns.series.words, columns.slots
    fleet.update(frame_of(np.ones((10, 17)), "s07").tail(17))
    others = engine_of(fleet).ledger.catalogue.keys["store"].to_numpy() != "s07"
    assert (
        columns.series.words is words
        and (columns.slots[others] == np.delete(slots, range(112, 128))).all()
    )


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
@pytest.mark.parametrize("life", [1, 4])
@pytest.mark.parametrize("unit", [2.0**-30, 2.0**-10, 2.0**20, 2.0**40])
def test_very_small_and_very_large_sales_are_ordered_in_proportion(model, life, unit):
    def orders(unit):
        fleet = Fleet(10, 4, model=model, shelf_life=life, pack=0)
        fleet.update(frame_of(unit * sales))
        return fleet.orders().select("order", "expected_sales", "expected_profit").to_numpy() / unit

    sales = np.random.default_rng(0).gamma(9, 4, (150, 6)) * WEEK[np.arange(150) % 7, None]
    np.testing.assert_allclose(orders(unit), orders(1.0), rtol=0.03)


def test_large_stock_stays_exact_to_the_unit():
    fleet, delivered = Fleet(10, 4, shelf_life=np.inf), np.r_[10**15 - 3, np.zeros(39)]
    fleet.update(frame_of(sales := np.arange(1.0, 41), delivered=delivered))
    assert fleet.stock()["on_hand"].to_list() == [10**15 - 3 - sales.sum()]


def test_ten_years_of_hours_lose_no_count_and_keep_their_dates():
    hours, start = 24 * 3653, datetime(2010, 1, 1)
    means = np.outer(1 + np.arange(hours) % 24, [1, 50])
    sales = np.random.default_rng(0).poisson(means) + 1.0
    times = pl.datetime_range(start, start + timedelta(hours=hours - 1), "1h", eager=True)
    fleet = Fleet(10, 5, period="hour", infer_stockouts=False)
    fleet.update(
        pl.concat(
            pl.DataFrame({"period": times, "item": name, "sales": column})
            for name, column in zip("ab", sales.T, strict=True)
        )
    )
    sheet = fleet.orders(horizon=24)
    assert sheet["period"].min() == datetime(2020, 1, 2) and set(sheet["periods"]) == {hours}
    # The best order is the median, which for Poisson demand is its mean to within a unit.
    np.testing.assert_allclose(sheet["order"], means[:24].T.ravel() + 1, rtol=0.05, atol=2)


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
def test_the_remembered_partition_is_kept_unless_a_count_lands_near_it(model):
    """The paper's local update: one count, and only partitions within its stencil's reach."""

    def table():
        columns = engine_of(fleet).state().columns
        return (columns.series.read(name, columns.slots) for name in ("heads", "nodes"))

    sales = frame_of(np.random.default_rng(0).negative_binomial(5, 0.2, (61, 300)))
    fleet = Fleet(10, 4, model=model, infer_stockouts=False)
    fleet.update(sales.head(-300))
    fleet.orders()
    before, counts = table()
    fleet.update(sales.tail(300))
    fleet.stock()  # it learns, and orders nothing
    after, new_counts = table()
    added = new_counts[:, COUNT] - counts[:, COUNT]
    plain = (
        (before["step"] == after["step"])
        & (before["half_width"] == after["half_width"])
        & (abs(added).sum(1) == 1)
    )
    cell, reach = added.argmax(1) - before["pad"], 3 * before["half_width"]
    is_far = (cell < before["low"] - reach) | (cell > before["high"] + reach) | (cell == 0)
    assert before["solved"].all() and plain.mean() > 0.9 and 0.3 < is_far.mean() < 0.9
    assert (after["solved"] == is_far)[plain].all()
