from pathlib import Path

import polars as pl
import pytest

from streamnv import Fleet
from tests.kernels.stock.shelf import demand_of, follow
from tests.shops import day, frame_of

PRICES = "--price 10 --cost 4"
DEMAND = demand_of(60, [8, 30])
SALES = frame_of(DEMAND.clip(0, [8, 28]), waste=([8, 28] - DEMAND).clip(0))


@pytest.fixture(autouse=True)
def exports(run):
    SALES.write_csv("both.csv")
    SALES.drop("waste").write_csv("sales.csv")
    SALES.drop("sales").rename({"waste": "Thrown away"}).write_csv("log.csv")


def placed():
    return Fleet.load("shop.db").stock()["on_order"].to_list()


def test_waste_as_a_column_or_a_file_is_a_sold_out_mark(run):
    marked = Fleet(10, 4)
    marked.update(SALES.select(pl.exclude("waste"), sold_out=pl.col("waste") == 0))
    sheet = run(f"orders both.csv {PRICES}")
    assert sheet.frame["order"].to_list() == marked.orders()["order"].to_list()
    assert run(f"orders sales.csv --stock log.csv {PRICES}").out == sheet.out
    assert run(f"orders sales.csv {PRICES} --no-infer-stockouts").out != sheet.out


def test_a_log_that_comes_a_night_late_restates_its_days(run):
    late = pl.col("period") > day(55)
    SALES.with_columns(waste=pl.when(~late).then("waste")).write_csv("early.csv")
    SALES.filter(late).drop("sales").write_csv("late.csv")
    before = run(f"orders early.csv {PRICES} --state shop.db").out
    for _ in range(2):
        after = run("orders --stock late.csv --state shop.db").out
        assert before != after == run(f"orders both.csv {PRICES}").out


def test_placing_twice_places_once_and_an_edited_sheet_replaces_it(run):
    for _ in range(2):
        sheet = run(f"orders sales.csv {PRICES} --state shop.db --place").frame
        assert placed() == sheet["order"].to_list()
    sheet.with_columns(order=pl.Series([5, 50])).write_csv("edited.csv")
    pinned = run("orders --stock edited.csv --state shop.db --place").frame
    assert pinned["order"].to_list() == [5, 50]
    for text, advice in zip(pinned["note"], sheet["order"], strict=True):
        assert text.split("; ")[:2] == ["set by hand", f"the advice is {advice}"]
    assert placed() == [5, 50]


def test_placing_needs_a_state(run):
    result = run(f"orders sales.csv {PRICES} --place")
    assert (result.status, result.out) == (2, "") and "--state" in result.err


def test_a_log_given_as_sales_is_refused_and_changes_nothing(run):
    frame_of(demand_of(20, [9] * 8)).write_csv("range.csv")
    run(f"orders range.csv {PRICES} --state shop.db")
    before = Path("shop.db").read_bytes()
    Path("binned.csv").write_text(f"date,store,item,qty\n{day(19)},A,item 00,2\n")
    result = run("orders binned.csv --state shop.db")
    assert result.status == 2 and "--stock" in result.err
    assert Path("shop.db").read_bytes() == before
    assert run("orders binned.csv --state shop.db --replace-days").status == 0


def test_a_follower_is_noticed_without_a_state_and_told_once_with_one(run):
    fleet = Fleet(10, 4)
    pl.concat(follow(fleet, demand_of(90, [4, 12, 30]))[1]).write_csv("followed.csv")
    said = "seem to stop at the orders"
    for state, told in (("", True), ("--state shop.db", True), ("--state shop.db", False)):
        result = run(f"orders followed.csv {PRICES} {state}")
        assert result.frame["order"].to_list() == fleet.orders()["order"].to_list()
        assert (said in result.err) == told and "inferred" in result.out
    assert "inferred" not in run(f"orders followed.csv {PRICES} --no-infer-stockouts").out
