"""A fleet that is corrected long afterwards, against one that was told the truth at once."""

import math
from copy import copy

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError
from streamnv.domain.periods import Period
from tests.conftest import mostly_slow
from tests.engine.stock.shop import TODAY, row, rows, sales, shop, stock
from tests.shops import day, frame_of, ragged_chain

KEY = ["period", "store", "item"]


def taught(frame, by_night=False, **options):
    fleet = Fleet(10, 4, **options)
    for part in frame.sort("period").partition_by("period") if by_night else [frame]:
        fleet.update(part)
    return fleet


def assert_alike(fleet, twin, store=None):
    for ask in (Fleet.orders, Fleet.stock, Fleet.open_orders):
        ours, theirs = (ask(each) for each in (fleet, twin))
        here = store is None or pl.col("store") == store
        assert_frame_equal(ours.filter(here), theirs.filter(here), rel_tol=1e-9)


@pytest.mark.parametrize("seed", mostly_slow(range(12), quick=range(4)))
def test_old_sales_that_were_wrong_or_missing(seed, caplog):
    rng, options = np.random.default_rng(seed), {"features": ["promo"]}
    if seed % 4 == 3:
        options = {"period": "week"} if seed > 3 else {"model": "stationary"}
    truth, store = ragged_chain(140 if "period" in options else 70, seed), "ABC"[seed % 3]
    is_old = (pl.col("period") < day(50)) & (pl.col("store") == store)
    luck = pl.Series(rng.random(truth.height))
    typos, lost = is_old & (luck < 0.05), is_old & (luck > 0.95)
    lost |= is_old & (pl.col("period") == day(rng.integers(23, 45)))
    lost |= is_old & (pl.col("period") < day(26)) & (seed % 2 == 0)  # its first weeks
    wrong = truth.with_columns(sales=pl.when(typos).then(500).otherwise("sales")).remove(lost)
    fleet = taught(wrong, by_night=seed % 2, **options)
    fleet.orders()
    fleet.update(truth.filter(typos | lost))
    assert f"Learned {store!r} again" in caplog.text and "too old" not in caplog.text
    assert_alike(fleet, twin := taught(truth, **options), store)
    fleet.rebuild()  # the others draw on the chain's totals
    assert_alike(fleet, twin)
    assert_frame_equal(fleet.history().drop("advice"), twin.history().drop("advice"))


def test_rows_that_the_history_has_already_change_nothing(caplog):
    truth = ragged_chain().with_columns(delivered=30.0, waste=1.0, placed=30.0)
    fleet = taught(truth, by_night=True, shelf_life=3)
    before = fleet.orders()
    caplog.clear()
    fleet.update(truth)
    assert fleet.orders().equals(before) and not caplog.text


def grocer(seed):
    """Sales with counts and waste, and with orders that come late, short or never."""
    rng, facts = np.random.default_rng(seed), []
    for item in ("item 00", "item 01"):
        for due in range(2, 68, 4):
            reference = {"reference": f"PO {due}"} if seed % 2 else {}
            facts.append(row(due, item, placed=(units := 36 + due % 7), **reference))
            came = due + int(rng.choice([0, 0, 0, 1, 2]))
            if rng.random() < 0.9 and came < 64:
                facts.append(
                    row(came, item, delivered=units - 8 * (rng.random() < 0.2), **reference)
                )
        facts += [row(at, item, on_hand=int(rng.choice([0, 20, 45]))) for at in (9, 25)]
        facts += [row(at, item, waste=2) for at in (12, 33, 41)]
    return frame_of(rng.poisson(9, (64, 2))), rows(*facts)


@pytest.mark.parametrize("figure", ["delivered", "placed", "on_hand", "waste"])
@pytest.mark.parametrize("seed", mostly_slow(range(8), quick=range(2)))
def test_old_stock_figures_that_were_wrong_or_missing(figure, seed):
    (sold, facts), rng = grocer(seed), np.random.default_rng(seed)
    terms = {"lead_time": 2, "shelf_life": (math.inf, 30, 5)[seed % 3]}
    old = facts.with_row_index().filter(pl.col("period") < day(56)).drop_nulls(figure)["index"]
    typo, lost = (pl.int_range(pl.len()) == at for at in rng.choice(old, 2, replace=False))
    wrong = facts.with_columns(
        pl.when(typo).then(4 if figure == "placed" else 240).otherwise(figure).alias(figure)
    ).remove(lost)
    fleet = taught(rows(sold, wrong), **terms)
    fleet.update(facts.filter(typo | lost))
    twin = taught(rows(sold, facts), **terms)
    assert_frame_equal(fleet.history(), twin.history())
    assert_alike(fleet, twin)


@pytest.mark.parametrize("quantities", [[60], [150, 40], [70, 0]])
def test_the_history_has_the_last_quantity_of_an_order_that_stayed_open(quantities):
    fleet, due = shop(), TODAY + 4
    fleet.update(row(due, placed=100, reference="PO 1"))
    fleet.update(rows(sales(TODAY + 1, TODAY + 20), row(due, delivered=30, reference="PO 1")))
    for quantity in quantities:
        fleet.update(row(due, placed=quantity, reference="PO 1"))
    before = stock(fleet), fleet.open_orders()
    fleet.update(row(due + 1, waste=7))
    assert fleet.history("oats")["placed"].sum() == quantities[-1]
    assert stock(fleet) == (before[0][0] - 7, before[0][1]) and fleet.open_orders().equals(
        before[1]
    )


def test_an_order_that_was_cancelled_late_stays_cancelled():
    fleet = shop(on_hand=900)
    fleet.update(row(TODAY + 4, placed=100, reference="PO 1"))
    fleet.update(sales(TODAY + 1, TODAY + 20))
    fleet.update(row(TODAY + 4, placed=0, reference="PO 1"))
    fleet.update(sales(TODAY + 21, TODAY + 30))
    fleet.update(row(TODAY + 9, waste=7))
    assert stock(fleet) == (900 - 300 - 7, 0) and fleet.open_orders().is_empty()


@pytest.mark.parametrize("seed", range(4))
def test_a_calendar_that_comes_late(seed, caplog):
    chain = ragged_chain(seed=seed)
    calendar = chain.filter("promo").select("store", "item", "promo", date="period")
    calendar = [
        calendar,
        calendar.filter(store="B"),
        pl.DataFrame({"date": [day(30), day(70)], "item": "item 02", "uplift": 2.0}),
        pl.DataFrame({"date": [day(40)], "item": "item 02", "store": "C", "reserved": 15.0}),
    ][seed]
    fleet = taught(chain, by_night=True)
    fleet.set_calendar(calendar)
    stores = ["'A', 'B', 'C'", "'B'", "'A', 'B', 'C'", "'C'"][seed]
    assert f"Learned {stores} again with the new calendar" in caplog.text
    assert_alike(fleet, taught(chain, calendar=calendar), "B" if seed == 1 else None)
    caplog.clear()
    fleet.set_calendar(pl.concat([calendar, calendar[0].with_columns(date=day(75))]))
    assert "again" not in caplog.text


def test_a_country_that_comes_late():
    fleet = taught(chain := ragged_chain(130))
    fleet.set_calendar(country="DE")
    assert_alike(fleet, taught(chain, country="DE"))


def test_a_new_items_past_is_learned_with_its_store():
    chain = ragged_chain().filter(store="A")
    fleet = taught(chain.remove(item="item 02"))
    fleet.update(chain.filter(item="item 02"))
    assert_alike(fleet, taught(chain))


def test_a_rebuild_makes_a_merger_exact():
    chain = ragged_chain().drop("promo", "sold_out")
    fleet = taught(chain)
    fleet.rename("item 01", "item 02")
    fleet.rebuild()
    merged = chain.with_columns(pl.col("item").replace("item 01", "item 02")).group_by(KEY).sum()
    assert_alike(fleet, taught(merged))


def test_a_history_that_is_too_short_teaches_nothing(caplog):
    chain = ragged_chain().filter(store="A")
    fleet = taught(chain, history_days=30)
    before = fleet.orders()
    fleet.update(chain.filter(period=day(50)).with_columns(sales=99))
    assert f"begins only on {day(40)}" in caplog.text
    fleet.set_calendar(pl.DataFrame({"date": [day(50)], "uplift": 2.0}))
    assert "too short to learn from" in caplog.text
    with pytest.raises(InputError, match="would be lost"):
        fleet.rebuild()
    assert fleet.orders().equals(before)


def test_two_years_stand_for_a_longer_past_and_uncounted_stock_stays(caplog):
    frame, terms = frame_of(np.full((900, 2), 10)), {"shelf_life": math.inf}
    counts = rows(row(3, "item 00", on_hand=20_000), row(800, "item 01", on_hand=5000))
    fleet = taught(rows(frame, counts), **terms)
    fleet.update(rows(row(100, "item 01", sales=90), row(850, "item 01", sales=90)))
    assert (
        f"Left out 1 of 2 totals as too old: the stored history begins on {day(169)}" in caplog.text
    )
    assert fleet.stock()["on_hand"].to_list() == [20_000 - 8960, 5000 - 990 - 80]


def test_a_bad_correction_changes_nothing():
    fleet = shop()
    before = fleet.history(), fleet.stock()
    with pytest.raises(InputError, match="two figures"):
        fleet.update(rows(sales(3, oats=99), sales(TODAY + 1), row(5, waste=1), row(5, waste=2)))
    assert fleet.history().equals(before[0]) and fleet.stock().equals(before[1])


def test_a_rebuild_from_a_frame_replaces_the_sales_and_keeps_the_rest():
    fleet = shop()
    fleet.place(sheet := fleet.orders())
    fleet.update(sales(TODAY + 1, TODAY + 20))
    fleet.rebuild(sales(0, TODAY + 20, oats=12))
    oats = fleet.history("oats")
    assert oats["sales"].to_list() == [12] * (TODAY + 21)
    assert oats["on_hand"].drop_nulls().to_list() == [500]
    assert fleet.history().drop_nulls("advice")["advice"].sum() == sheet["order"].sum()
    fleet.update(row(TODAY + 2, waste=1))
    assert stock(fleet)[0] == 500 - 20 * 12 - 1 + sheet.filter(item="oats")["order"].item()


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("period", ["hour", "day", "week", "month"])
def test_an_old_typo_in_each_kind_of_period(period, numbered, caplog):
    numbers, rng = (
        pl.Series(range(600, 620 if period == "month" else 700)),
        np.random.default_rng(0),
    )
    labels = numbers if numbered else Period(period).starts(numbers)
    truth = pl.DataFrame({"period": labels, "item": "rye", "sales": rng.poisson(20, len(labels))})
    fleet = taught(truth.with_columns(sales=truth["sales"].clone().scatter(5, 900)), period=period)
    fleet.update(truth[5])
    assert f"Corrected the history of '{str(labels[5])[:16]}'." in caplog.text
    assert_alike(fleet, taught(truth, period=period))
    assert fleet.history()["period", "sales"].drop_nulls().rows() == truth["period", "sales"].rows()


@pytest.mark.parametrize("seed", mostly_slow(range(6), quick=range(2)))
def test_learning_again_from_nights_with_late_vans_changes_nothing(seed, tmp_path):
    (sold, facts), path = grocer(seed), tmp_path / "shop.db"
    fleet = Fleet(10, 4, lead_time=2, shelf_life=(math.inf, 30, 5)[seed % 3])
    for number in range(64):
        ordered = facts.filter(period=day(number + 2)).drop_nulls("placed")
        happened = facts.filter(pl.col("placed").is_null(), period=day(number))
        fleet.update(rows(sold.filter(period=day(number)), happened, ordered))
        if number % 20 == 19:
            fleet.save(path)
            fleet = Fleet.load(path)
    again = copy(fleet)
    again.rebuild()
    assert_alike(again, fleet)
