"""`Fleet.update_from` learns what the nightly command learns. All sales are synthetic."""

import copy
import pickle
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError, read_sales
from tests.cli.test_orders_exports import export
from tests.conftest import mostly_slow
from tests.shops import day

HEADER = "SKU,Item,Qty"
TERMS = [
    {"price": 3, "cost": 1},
    {"price": 3, "cost": 1, "lead_time": 1, "shelf_life": 3},
    {"price": 3, "cost": 1, "model": "stationary"},
    {},  # the sales show the prices
]


def till_lines(rng, days):
    """Two stores' lines. The product with the code 7 is renamed on one of the last nights."""
    renamed_on, rows = rng.integers(days - 7, days - 2), []
    for number in range(days):
        names = {7: "Roll" if number < renamed_on else "Bap", 8: "Tart"}
        if number >= days - 4:
            names[9] = "Pie"
        rows += [
            (number, hour, store, code, name, 1 + rng.poisson(code))
            for hour in (9, 15)
            for store in "AB"
            for code, name in names.items()
        ]
    lines = pl.DataFrame(rows, ["day", "hour", "Store", "SKU", "Item", "Moved"], orient="row")
    dates = pl.Series([f"{day(number)} {hour:02}:00" for number, hour, *_ in rows])
    return lines.with_columns(Date=dates, Price=3.0, Cost=1.0, Qty=1)


def nights(seed, days=30):
    """Each night's arguments, once its files are written. Exports overlap or stop at noon."""
    rng = np.random.default_rng(seed)
    lines, sent = till_lines(rng, days), 0
    for last in range(days - 9, days):
        first = max(sent - rng.integers(3), 0)
        tonight = lines.filter(pl.col("day").is_between(first, last))
        sent = last + 1
        if rng.random() < 0.3:
            tonight, sent = tonight.filter((pl.col("day") < last) | (pl.col("hour") < 12)), last
        tonight.drop("day", "hour").write_csv("tonight.csv")
        options = {"quantity": "Moved"} if last == days - 9 else {}  # later nights remember it
        Path("stock.csv").write_text(f"Date,Store,Item,On hand\n{day(last)},A,Tart,{last % 5}\n")
        yield ["tonight.csv"], options | ({"stock": "stock.csv"} if rng.random() < 0.4 else {})
        if rng.random() < 0.3:
            Path("stock.csv").write_text(f"Date,Store,Item,Waste\n{day(last)},B,Tart,2\n")
            yield [], {"stock": "stock.csv"}


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def assert_same_advice(one, other):
    for ask in (Fleet.orders, Fleet.stock, lambda fleet: fleet.forecast(7, [0.9])):
        assert_frame_equal(ask(one), ask(other), check_exact=True)


@pytest.mark.parametrize("seed", mostly_slow(range(12), range(2)))
def test_every_night_it_has_learned_what_the_command_has(run, seed):
    terms = TERMS[seed % len(TERMS)]
    fleet = Fleet(**terms)
    for files, options in nights(seed):
        done = run("orders --state shop.db -o sheet.parquet", *files, *flags(terms | options))
        assert done.status == 0, done.err
        fleet.update_from(files, **options)
        assert_frame_equal(fleet.orders(), pl.read_parquet("sheet.parquet"), abs_tol=1e-6)
        assert_same_advice(fleet, Fleet.load("shop.db"))
    periods = dict(fleet.orders().filter(store="A")["item", "periods"].rows())
    assert periods == {"Bap": 30, "Pie": 4, "Tart": 30}


def test_python_and_the_command_can_take_turns_on_one_file(run):
    alone = Fleet(3, 1)
    alone.save("shop.db")
    for night, (files, options) in enumerate(nights(20)):
        alone.update_from(files, **options)
        if night % 2:
            assert run("orders --state shop.db", *files, *flags(options)).status == 0
        else:
            (fleet := Fleet.load("shop.db")).update_from(files, **options)
            fleet.save("shop.db")
    assert_same_advice(alone, Fleet.load("shop.db"))


@pytest.fixture
def fleet(run):
    """It has learned 30 days of 20 rolls and 5 tarts."""
    export("history.csv", HEADER, "7,Roll,20", "8,Tart,5")
    (fleet := Fleet(3, 1)).update_from("history.csv")
    return fleet


@pytest.mark.parametrize("as_source", [str, Path, pl.read_csv, lambda name: iter([name])])
def test_a_product_that_is_renamed_overnight_keeps_its_history(fleet, as_source):
    export("tonight.csv", HEADER, "7,Bap,20", "8,Tart,5", days=[30])
    fleet = pickle.loads(pickle.dumps(fleet))
    fleet.update_from(as_source("tonight.csv"))
    assert fleet.orders()["item", "order", "periods"].rows() == [("Bap", 20, 31), ("Tart", 5, 31)]


def test_a_day_that_comes_in_two_pieces_adds_up(run):
    fleet = Fleet(3, 1)
    export("mornings.csv", "Time,Item,Qty", "09:00,Roll,4", days=range(5))
    export("evenings.csv", "Time,Item,Qty", "17:00,Roll,6", days=range(5))
    for name in ("mornings.csv", "evenings.csv", "evenings.csv"):
        fleet.update_from(name)
    export("days.csv", "Item,Qty", "Roll,10", days=range(5))
    (whole := Fleet(3, 1)).update(read_sales("days.csv"))
    assert_same_advice(fleet, whole)


def test_an_export_that_is_refused_changes_nothing(fleet):
    """Its new name is taken over before its date is seen to be mistyped."""
    fleet.orders(), fleet.orders()
    untouched, late = copy.deepcopy(fleet), (date.today() - date(2024, 4, 1) + timedelta(30)).days
    export("wrong.csv", HEADER, "7,Bap,20", "8,Tart,5", days=[late])
    with pytest.raises(InputError):
        fleet.update_from("wrong.csv", quantity="Qty")
    assert fleet.__getstate__() == untouched.__getstate__()
    export("tonight.csv", HEADER, "7,Roll,26", "8,Tart,1", days=[30])
    for each in (fleet, untouched):
        each.update_from("tonight.csv")
    assert_same_advice(fleet, untouched)


def test_a_file_that_lacks_most_of_a_day_needs_replace_days(run):
    export("history.csv", "Item,Qty", "Roll,20", "Tart,5", "Pie,3", "Bun,8", "Rye,4")
    export("few.csv", "Item,Qty", "Roll,2", days=[29])
    (fleet := Fleet(3, 1)).update_from("history.csv")
    before = fleet.__getstate__()
    with pytest.raises(InputError, match="replace-days"):
        fleet.update_from("few.csv")
    assert fleet.__getstate__() == before
    fleet.update_from("few.csv", replace_days=True)
    (at_once := Fleet(3, 1)).update(read_sales(["history.csv", "few.csv"], replace_days=True))
    assert_same_advice(fleet, at_once)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "no sales file was given"),
        ({"path": "absent.csv"}, "absent.csv"),
        ({"path": "history.csv", "period": "week"}, "period='week' conflicts.*period='day'"),
        ({"path": "history.csv", "gaps": "zero"}, "gaps='zero' conflicts"),
        ({"path": "history.csv", "features": "promo"}, "features='promo' conflicts"),
    ],
)
def test_bad_arguments_are_named(fleet, arguments, cause):
    with pytest.raises(InputError, match=cause):
        fleet.update_from(**arguments)


def test_an_option_may_repeat_a_setting_of_the_fleet(run):
    export("history.csv", "Item,Qty", "Roll,20", days=range(70))
    (fleet := Fleet(3, 1, period="week")).update_from("history.csv", period="week")
    assert fleet.orders()["order", "periods"].rows() == [(140, 10)]


def timed_sales(*days):
    times = [f"2024-06-{day} {time}" for day in days for time in ("10:00", "16:00")]
    return pl.DataFrame({"when": times, "item": "Oats", "qty": 5})


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1, 1), (1, 2, 0, 2, 0)])
@pytest.mark.parametrize(("time", "expected"), [("07:00", 125), ("13:00", 30)])
def test_a_count_meets_the_rest_of_its_day_in_any_order(tmp_path, order, time, expected):
    Fleet(price=3, cost=1, shelf_life=float("inf")).save(path := tmp_path / "s.db")
    count = pl.DataFrame({"when": f"2024-06-24 {time}", "item": "Oats", "on hand": 35})
    receipt = pl.DataFrame({"when": "2024-06-24 12:00", "item": "Oats", "delivered": 100})
    runs = [{"path": timed_sales(24)}, {"stock": count}, {"stock": receipt}]
    for run in [{"path": timed_sales(*range(10, 24))}, *(runs[number] for number in order)]:
        fleet = Fleet.load(path)
        fleet.update_from(**run)
        fleet.save(path)
    assert fleet.stock()["on_hand"].to_list() == [expected]


def test_an_orders_total_so_far_gives_each_receipt_once_however_far_apart():
    fleet = Fleet(price=3, cost=1, shelf_life=float("inf"))
    line = {"PO": "P", "item": "Oats", "due": "2024-06-12", "ordered": 300}
    count = pl.DataFrame({"date": "2024-06-11", "item": "Oats", "on hand": 50})
    for days, received in ((range(10, 13), 200), (range(13, 22), None), ([22], 300)):
        said = line | {"received": received, "received on": f"2024-06-{days[-1]}"}
        stock = [count] * (received == 200) + [pl.DataFrame(said)] * bool(received)
        fleet.update_from(timed_sales(*days), stock=stock)
    assert fleet.stock().select("on_hand", "on_order").row(0) == (50 + 300 - 110, 0)
