from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, backtest
from tests.grocer import GROCER, run_shop
from tests.kernels.stock.shelf import demand_of
from tests.shops import day, frame_of

PRICES = "--price 10 --cost 4"
TERMS = "--lead-time 2 --shelf-life 6 --delivery-days Mon,Thu --holding-cost 0.02"
DEMAND = demand_of(60, [4, 30])
SALES = frame_of(DEMAND)


@pytest.fixture(autouse=True)
def export(run):
    SALES.write_csv("sales.csv")


def assert_same(result, frame):
    found = result.frame.with_columns(pl.col("^note$").fill_null(""))
    assert_frame_equal(found, frame, check_dtypes=False, abs_tol=0.005)  # CSV has cents


def test_a_nightly_job_keeps_its_terms_and_its_orders(run):
    _, sent, sheets = run_shop(Fleet(10, 4, **GROCER), DEMAND[:50], 6)
    for night, (rows, sheet) in enumerate(zip(sent, sheets, strict=False)):
        rows.write_csv("night.csv")
        options = (f"{PRICES} {TERMS}", PRICES, "--lead-time 2")[night] if night < 3 else ""
        result = run(f"orders night.csv --state shop.db --place {options}")
        assert_same(result, sheet)
        assert ("--delivery-days Mon,Thu" in result.err) == (night > 0)
    plain = "--lead-time 0 --shelf-life 1 --delivery-days daily"
    assert run(f"orders --state shop.db {plain}").frame.width == 9


def test_a_plan_a_forecast_and_a_backtest_are_those_of_python(run):
    fleet = Fleet(10, 4, **GROCER)
    fleet.update(SALES)
    assert_same(run(f"orders sales.csv {PRICES} {TERMS} --horizon 7"), fleet.orders(horizon=7))
    assert_same(
        run("forecast sales.csv --horizon 3 --quantiles 0.1,0.9"), fleet.forecast(3, [0.1, 0.9])
    )
    assert_same(
        run(f"backtest sales.csv {PRICES} {TERMS}"), backtest(SALES, 10, 4, **GROCER).summary
    )


def test_a_state_that_a_forecast_began_asks_for_prices(run):
    forecast = run("forecast sales.csv --state shop.db").out
    assert run("forecast --state shop.db").out == forecast != ""
    assert "give --price" in run("orders --state shop.db").err
    assert run(f"orders --state shop.db {PRICES}").out == run(f"orders sales.csv {PRICES}").out


@pytest.mark.parametrize(
    ("spelling", "asked"),
    [
        ("%d.%m.%Y", "04.03.2024"),
        ("%m/%d/%y", "3/4/24"),
        ("%d/%m/%Y", "4/3/2024"),
        ("%F", "4 March 2024"),
    ],
)
def test_for_takes_the_exports_own_spelling(run, spelling, asked):
    SALES.with_columns(pl.col("period").dt.to_string(spelling)).write_csv("sales.csv")
    for files in ("sales.csv", ""):
        sheet = run(f"orders {files} {PRICES} --state shop.db --for", asked).frame
        assert sheet["period"][0] == date(2024, 3, 4)


def test_for_takes_tomorrow_and_guesses_no_order_of_day_and_month(run):
    assert "--date-order" in run(f"orders sales.csv {PRICES} --for 04/03/2024").err
    today = date.today()
    SALES.with_columns(pl.col("period") + (today - day(62))).write_csv("sales.csv")
    due = run(f"orders sales.csv {PRICES} --for tomorrow").frame["period"][0]
    assert due - timedelta(1) in (today, date.today())


@pytest.mark.parametrize(
    "bad", ["--lead-time -1", "--shelf-life nan", "--delivery-days X", "--horizon 0"]
)
def test_a_bad_term_is_one_message(run, bad):
    result = run(f"orders sales.csv {PRICES} {bad}")
    assert (result.status, result.out) == (2, "") and " must be " in result.err
