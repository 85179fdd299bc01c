from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, read_sales
from tests.conftest import ROOT
from tests.shops import day, frame_of, ragged_chain

PRICES = "--price 10 --cost 4"
TILL = pl.read_csv(ROOT / "examples/till_export.csv", infer_schema=False)
HEADER = "period,store,item,order,expected_sales,expected_profit,profit_floor,periods,note"


@pytest.fixture(autouse=True)
def exports(run):
    TILL.write_csv("all.csv")
    TILL.filter(pl.col("Date") <= "2024-06-12").write_csv("early.csv")
    TILL.filter(pl.col("Date") > "2024-06-12").write_csv("late.csv")


@pytest.mark.parametrize("options", [{}, {"model": "stationary"}, {"gaps": "zero"}])
def test_the_command_gives_the_fleets_sheet(run, options):
    result = run(f"orders all.csv {PRICES}", *(f"--{name}={v}" for name, v in options.items()))
    fleet = Fleet(10, 4, **options)
    fleet.update(read_sales("all.csv"))
    assert result.out.splitlines()[0] == HEADER
    in_cents = fleet.orders().drop("note").with_columns(pl.col("^(expected|profit)_.*$").round(2))
    assert_frame_equal(result.frame.drop("note"), in_cents, check_dtypes=False)


@pytest.mark.parametrize("period", ["day", "week", "hour"])
def test_nightly_pieces_and_repeats_give_the_sheet_of_one_run(run, period):
    whole = run(f"orders all.csv {PRICES} --period {period}").out
    run(f"orders early.csv {PRICES} --period {period} --state shop.db")
    for files in ("late.csv", "late.csv", "all.csv", "early.csv", ""):
        assert run(f"orders {files} {PRICES} --state shop.db").out == whole != ""


def test_a_half_day_is_restated_and_the_older_days_change_nothing(run):
    last = pl.col("Date") == TILL["Date"].max()
    half = TILL.filter(~last | (pl.col("Time") < "11:00"))
    voided = half[-1].with_columns(Item=pl.lit("Carrot cake"), Qty=pl.lit("40"))
    pl.concat([half, voided]).write_csv("half.csv")
    whole = run(f"orders all.csv {PRICES}").out
    assert run(f"orders half.csv {PRICES} --state shop.db").out != whole
    restated = run(f"orders all.csv {PRICES} --state shop.db")
    assert restated.out == whole
    assert "Restated" in restated.err and "Left out" not in restated.err


def test_a_day_may_arrive_one_department_at_a_time(run):
    late = pl.read_csv("late.csv", infer_schema=False).filter(pl.col("Date") <= "2024-06-14")
    late.write_csv("late.csv")
    run(f"orders early.csv {PRICES} --state shop.db")
    for department in [*late.partition_by("Item"), late.filter(Item="Quiche")]:
        department.write_csv("part.csv")
        sheet = run(f"orders part.csv {PRICES} --state shop.db").out
    assert sheet == run(f"orders early.csv late.csv {PRICES}").out


@pytest.mark.parametrize("options", ["", "--period hour", "--period week", "--id Line"])
@pytest.mark.parametrize("overlap", [pytest.param(0, marks=pytest.mark.slow), 130])
def test_exports_may_begin_and_end_in_mid_day(run, options, overlap):
    lines = TILL.sort("Date", "Time").with_row_index("Line")
    minutes = np.flatnonzero(lines["Time"] != lines["Time"].shift(fill_value=""))
    lines.write_csv("all.csv")
    for begin, end in pairwise([overlap, *minutes[[-200, -190, -100, -30]], lines.height]):
        begin = minutes[np.searchsorted(minutes, begin - overlap)]
        lines[int(begin) : int(end)].write_csv("piece.csv")
        for _ in range(2):
            sheet = run(f"orders piece.csv {PRICES} {options} --state shop.db").out
    assert sheet == run(f"orders all.csv {PRICES} {options}").out != ""


def test_prices_change_between_runs_and_are_otherwise_kept(run):
    first = run(f"orders all.csv {PRICES} --state shop.db").out
    dearer = run("orders --price 10 --cost 8 --state shop.db").out
    assert dearer == run("orders all.csv --price 10 --cost 8").out != first
    assert run("orders --state shop.db").out == first


def test_stock_on_hand_does_not_carry_over_to_another_night(run):
    Path("stock.csv").write_text("item,on_hand\nCroissant,5\n")
    with_stock = run(f"orders all.csv {PRICES} --items stock.csv --state shop.db").out
    assert run("orders --state shop.db").out == run(f"orders all.csv {PRICES}").out != with_stock


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("late.csv --model stationary", "--model stationary conflicts"),
        ("late.csv --period week", "--period week conflicts"),
        ("late.csv --features Qty", "--features Qty conflicts"),
        ("late.csv --price 3", "--cost"),
        ("late.csv --price 3 --cost 4", "below price"),
        ("late.csv --for 2024-01-01", "cannot order for"),
        ("late.csv -o shop.db --format csv", "also an input"),
        ("late.csv bad.csv", "line 2"),
        ("missing.csv", "missing.csv"),
    ],
)
def test_a_refused_run_leaves_the_state_as_it_was(run, line, cause):
    Path("bad.csv").write_text("date,item,sales\n2024-06-20,rye,many\n")
    run(f"orders early.csv {PRICES} --state shop.db")
    before, result = Path("shop.db").read_bytes(), run(f"orders --state shop.db {line}")
    assert (result.status, result.out) == (2, "") and cause in result.err
    assert Path("shop.db").read_bytes() == before


@pytest.mark.parametrize("line", ["all.csv --for soon", "missing.csv", ""])
def test_a_refused_first_run_makes_no_state_file(run, line):
    assert run(f"orders {PRICES} --state shop.db {line}").status == 2
    assert not Path("shop.db").exists()


def test_a_mistyped_year_does_not_enter_the_state(run):
    rows = "date,item,sales\n{0}-03-01,rye,4\n"
    Path("a.csv").write_text(rows.format(2090))
    Path("b.csv").write_text(rows.format(2091))
    assert run(f"orders a.csv {PRICES} --state shop.db").status == 0
    assert "2091-03-01 in the sales lies in the future" in run("orders b.csv --state shop.db").err


def test_it_says_when_sales_are_taken_as_demand(run):
    frame_of([5] * 9).write_csv("plain.csv")
    assert "taken as demand" in run(f"orders plain.csv {PRICES}").err
    assert "taken as demand" not in run(f"orders all.csv {PRICES}").err


def test_coming_features_are_read_and_kept(run):
    sales = ragged_chain(140).filter(store="A", item="item 02").drop("sold_out")
    coming = sales[-2:].with_columns(
        period=pl.Series([day(140), day(147)]), sales=None, promo=pl.Series([False, True])
    )
    pl.concat([sales, coming], how="vertical_relaxed").write_csv("promo.csv")
    plain = run(f"orders promo.csv {PRICES} --features promo --state shop.db").frame
    promoted = run(f"orders --state shop.db --for {day(147)}").frame
    assert plain["period"][0] == day(140)
    assert promoted["order"][0] / plain["order"][0] == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize(
    "name",
    [
        "bakery.csv.gz",
        "fresh_retail.csv.gz",
        pytest.param("online_retail.csv.gz", marks=pytest.mark.slow),
        "bread_basket.csv",
    ],
)
def test_public_files_go_to_orders_as_they_are(run, public_data, name):
    sheet, sales = run(f"orders {PRICES}", public_data(name)).out, read_sales(public_data(name))
    sheet = pl.read_csv(sheet.encode(), columns=["order"], infer_schema_length=None)
    recent = sales.filter(pl.col("period").rank("dense", descending=True) <= 14)
    assert sheet.height == sales.select("store", "item").n_unique()
    assert 0.3 < sheet["order"].sum() / (recent["sales"].sum() / 14) < 1.6


def test_backtest_writes_orders_that_give_its_profit(run):
    summary = run(f"backtest all.csv {PRICES} --from 2024-05-01 --orders-out ours.csv").frame
    ours = pl.read_csv("ours.csv")
    assert ours.columns == ["period", "store", "item", "order", "sales"]
    assert ours["period"].min() == "2024-05-01" and summary.height == 7
    profit = (10 * pl.min_horizontal("order", "sales") - 4 * pl.col("order")).sum()
    assert summary["profit"][0] == ours.select(profit).item()
    assert not run(f"backtest all.csv {PRICES} --from 2024-05-01 --closed-loop").frame.equals(
        summary
    )
