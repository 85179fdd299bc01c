"""Correcting a fleet. The measure is a fleet that had the right synthetic sales all along."""

import math
import pickle
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError
from streamnv.domain import dates
from streamnv.fleet import engine_of

START, TODAY = date(2024, 1, 1), date.today()
WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])
MODELS = pytest.mark.parametrize("model", ["seasonal", "stationary"])
ITEM, STORE, PERIOD = pl.col("item"), pl.col("store"), pl.col("period")


def sales(means, days=120, stores="A", start=START, seed=1):
    random, dates = np.random.default_rng(seed), [start + timedelta(day) for day in range(days)]
    return pl.concat(
        pl.DataFrame(
            {"period": dates, "store": store, "item": item}
            | {"sales": random.poisson(mean * np.resize(WEEK, days)).astype(float)}
        )
        for store in stores
        for item, mean in means.items()
    )


def taught(*frames, **options):
    fleet = Fleet(**{"price": 10, "cost": 4} | options)
    for frame in frames:
        fleet.update(frame)
    return fleet


def stored(fleet):
    return pickle.loads(pickle.dumps(fleet))


def means(fleet):
    return fleet.forecast(7)["mean"].to_numpy()


def day(number):
    return START + timedelta(number)


def test_a_renamed_item_keeps_everything():
    history = sales({"bap": 30, "tart": 10}, stores="AB")
    options = {"price": None, "cost": None, "lead_time": 1, "shelf_life": 4}

    def shop(name, until):
        items = pl.DataFrame({"item": [name, "tart"], "price": [9, 5], "cost": 2})
        calendar = pl.DataFrame({"date": [day(50), day(121)], "item": name, "promotion": 1})
        own = history.with_columns(ITEM.replace("bap", name), delivered=pl.col("sales") + 1)
        fleet = taught(own.filter(day(until) > PERIOD), items=items, calendar=calendar, **options)
        fleet.place(pl.DataFrame({"period": [day(120)], "store": "A", "item": name, "order": 40}))
        return fleet, own.filter(day(until - 3) <= PERIOD)

    fleet, later = shop("bap", 110)
    fleet.rename("bap", "wrap")
    (fleet := stored(fleet)).update(later)
    assert_frame_equal(fleet.orders(), shop("wrap", 120)[0].orders())


def test_renaming_in_one_store_and_in_turn():
    fleet = taught(history := sales({"a": 30, "b": 10}, stores="AB"))
    before = fleet.orders()["order"].to_list()
    fleet.rename({"a": "b", "b": "a"}, store="B")
    fleet.rename("a", 7)
    fleet.update(history.filter(day(115) < PERIOD))
    assert fleet.orders()["item", "order"].rows() == list(
        zip("7b7b", np.array(before)[[0, 1, 3, 2]], strict=True)
    )


@pytest.mark.parametrize("seed", range(5))
def test_merged_stock_is_all_that_came_less_all_that_sold(seed):
    history = sales({"bap": 30, "Bap": 15}, days=20 + 9 * seed, seed=seed)
    surplus = np.random.default_rng(seed).integers(0, 9, history.height)
    fleet = taught(history.with_columns(delivered=pl.col("sales") + surplus), shelf_life=math.inf)
    fleet.rename("Bap", "bap")
    assert fleet.stock()["on_hand"].to_list() == [surplus.sum()]


@MODELS
def test_merging_two_items_that_both_sell(model):
    history = sales({"bap": 30, "Bap": 15, "tart": 10}, days=130).with_columns(delivered=50)
    fleet = taught(history.filter(day(120) > PERIOD), model=model, shelf_life=3)
    fleet.rename("Bap", "bap")
    # The oldest lot meets each day's sales, so the last two deliveries of both items are left.
    assert fleet.stock().filter(ITEM == "bap")["on_hand"].item() == 2 * (50 + 50)
    (fleet := stored(fleet)).update(history.filter(day(118) <= PERIOD))
    added = history.group_by("period", "store", ITEM.str.to_lowercase()).sum()
    assert means(fleet) == pytest.approx(means(taught(added, model=model, shelf_life=3)), rel=0.08)


@MODELS
@pytest.mark.parametrize("since", [3, 12, 60])
def test_merging_an_item_into_the_one_that_took_its_place(model, since):
    history = sales({"roll": 40, "tart": 10})
    is_new = (ITEM == "roll") & (day(120 - since) <= PERIOD)
    fleet = taught(
        history.with_columns(item=pl.when(is_new).then(pl.lit("bap")).otherwise(ITEM)), model=model
    )
    fleet.rename("roll", "bap")
    right = taught(history.with_columns(ITEM.replace("roll", "bap")), model=model)
    assert means(fleet) == pytest.approx(means(right), rel=0.15)
    assert fleet.orders()["periods"].to_list() == [120, 120]


def test_retiring(caplog):
    history = sales({"bap": 30, "tart": 10}, days=125, stores="ABC")
    fleet = taught(history.filter(day(120) > PERIOD), model="stationary")
    fleet.retire("tart", store="A")
    fleet.retire(store="C")
    (fleet := stored(fleet)).update(history.filter(day(118) <= PERIOD))
    kept = (STORE == "B") | (STORE == "A") & (ITEM == "bap")
    assert_frame_equal(fleet.orders(), taught(history.filter(kept), model="stationary").orders())
    assert "'C', 'tart', as retired" in caplog.text
    fleet.retire("tart", store="A", undo=True)
    fleet.retire(store="C", undo=True)
    fleet.update(history)
    assert_frame_equal(fleet.orders(), taught(history, model="stationary").orders())


def test_retiring_all_that_has_sold_lately_keeps_the_date():
    fleet = taught(sales({"bap": 3}, days=100), sales({"tart": 3}, days=20, start=day(100)))
    fleet.retire(["tart"])
    assert fleet.orders()["period", "item"].rows() == [(day(120), "bap")]
    fleet.retire("bap")
    assert len(stored(fleet)) == 0 and fleet.orders().is_empty()


@pytest.mark.parametrize(
    ("correct", "message"),
    [
        (lambda fleet: fleet.rename("baps", "roll"), "no item 'baps'. Nearest: 'bap'"),
        (lambda fleet: fleet.rename({"bap": "roll", "x": "y"}), "no item 'x'"),
        (lambda fleet: fleet.rename("bap", " "), "is empty"),
        (lambda fleet: fleet.rename("bap"), "an old and a new name"),
        (lambda fleet: fleet.rename("bap", 1.5), "must be a name"),
        (lambda fleet: fleet.retire(), "name the items"),
        (lambda fleet: fleet.retire("bap", store="Z"), "no store 'Z'"),
        (lambda fleet: fleet.retire("bap", undo=True), "is not retired"),
        (lambda fleet: fleet.rebuild(sales({"bap": 1}, stores="AZ")), "no store 'Z'"),
        (lambda fleet: fleet.rebuild(pl.concat(2 * [sales({"bap": 1})])), "has an earlier row"),
    ],
)
def test_a_bad_correction_changes_nothing(correct, message):
    fleet = taught(sales({"bap": 30}, stores="AB"))
    before = pickle.dumps(fleet)
    with pytest.raises(InputError, match=message):
        correct(fleet)
    assert pickle.dumps(fleet) == before


@MODELS
@pytest.mark.parametrize("period", ["day", "week"])
@pytest.mark.parametrize("history_days", [0, 30, 731])
def test_one_update_an_item_learns_each_whole_history(model, period, history_days, caplog):
    history = sales({"a": 30, "b": 60, "c": 15}, days=126, stores="AB")
    history = history.filter(PERIOD.dt.weekday() < 7)
    parts = history.partition_by("store", "item")
    looped = stored(taught(*parts, model=model, period=period, history_days=history_days))
    whole = taught(history, model=model, period=period)
    assert looped.orders()["periods"].equals(whole.orders()["periods"])
    assert means(looped) == pytest.approx(means(whole), rel=0.1 * (model == "seasonal"))
    assert "too old" not in caplog.text


@MODELS
def test_a_new_series_sold_nothing_where_it_has_no_row(model):
    history = sales({"a": 30, "b": 0.4}).filter(pl.col("sales") > 0)
    looped, whole = (
        taught(*parts, model=model, history_days=0)
        for parts in (history.partition_by("item"), [history])
    )
    assert looped.orders()["periods"].equals(whole.orders()["periods"])
    assert means(looped)[7:].sum() == pytest.approx(7 * 0.4, rel=0.25)


def test_the_history_sent_again_with_a_new_item(caplog):
    history = sales({"a": 30, "b": 10})
    fleet = taught(history.filter(item="a"), history, history_days=0)
    assert "Left out 113 of 240 totals" in caplog.text
    assert means(fleet)[7:] == pytest.approx(means(taught(history))[7:], rel=0.05)


@MODELS
@pytest.mark.parametrize("stores", ["A", "ABC"])
def test_rebuilding_one_store(model, stores):
    right = sales({"bap": 30, "tart": 10}, days=500, stores=stores)
    wrong = right.with_columns(
        pl.when(STORE == "A").then(pl.col("sales") * 3).otherwise("sales"),
        item=pl.when(STORE == "A").then(ITEM.replace("tart", "trat")).otherwise(ITEM),
    )
    fleet = taught(wrong, model=model)

    def learned_by_others():
        arrays = engine_of(fleet).arrays(np.arange(1, len(stores)))
        return [repr(array.tolist()) for named in arrays for array in named.values()]

    others = learned_by_others()
    fleet.rebuild(right.filter(store="A"))
    assert learned_by_others() == others
    sheet, fresh = stored(fleet).orders(), taught(right, model=model).orders()
    assert_frame_equal(sheet.filter(store="A"), fresh.filter(store="A"), rel_tol=0)


def test_a_rebuilt_store_keeps_its_stock_and_its_orders():
    history = sales({"bap": 30})
    fleet = taught(
        history.with_columns(delivered=pl.col("sales") + 1), shelf_life=np.inf, lead_time=2
    )
    fleet.place(fleet.orders().with_columns(order=77))
    fleet.rebuild(history)
    assert fleet.stock()["on_hand", "on_order"].rows() == [(120, 77)]


def recent(days=30):
    return sales({"bap": 30}, days, start=TODAY - timedelta(days))


def one_sale(ahead, units=1.0):
    return pl.DataFrame(
        {"period": [TODAY + timedelta(ahead)], "store": "A", "item": "bap", "sales": units}
    )


@pytest.mark.parametrize("ahead", [5, 30, 365])
def test_a_stray_date_is_refused(ahead):
    fleet = taught(recent())
    for learn, frame in [
        (fleet.update, one_sale(ahead)),
        (fleet.update, one_sale(ahead).with_columns(sales=None, waste=1)),
        (taught().update, pl.concat([recent(), one_sale(ahead)])),
        (taught().replay, pl.concat([recent(), one_sale(ahead)])),
    ]:
        with pytest.raises(InputError, match="in the future"):
            learn(frame)
    fleet.place(one_sale(ahead).rename({"sales": "order"}))
    assert fleet.orders()["period"].to_list() == [TODAY]


def test_simulations_stay_valid():
    assert len(taught(one_sale(400), one_sale(401), one_sale(500))) == 1
    running_on = sales({"bap": 30}, 60, start=TODAY - timedelta(30)).filter(PERIOD.dt.weekday() < 6)
    assert len(taught(*running_on.partition_by("period"))) == 1


@pytest.mark.parametrize(
    "restatement", [one_sale(30, 0.0), recent().tail(2)], ids=["to zero", "without it"]
)
def test_a_restatement_removes_a_stray_date(monkeypatch, caplog, restatement):
    with monkeypatch.context() as later:
        later.setattr(dates, "today", lambda: 10**6)
        fleet = taught(recent(), one_sale(30))
    fleet.update(restatement)
    assert_frame_equal(stored(fleet).orders(), taught(recent()).orders())
    assert "Removed the stray date" in caplog.text


def test_a_stray_date_that_has_since_passed_is_restated_to_zero():
    history = sales({"bap": 30})
    stray = history.tail(1).with_columns(period=day(160))
    fleet = taught(history, stray, stray.with_columns(sales=0.0))
    assert_frame_equal(fleet.orders(), taught(history).orders())
