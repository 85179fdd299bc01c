import sys

import numpy as np
import polars as pl
import pytest

from streamnv.messages import InputError, MissingExtraError
from tests.report.pages import EXAMPLE, ODD_NAMES, PRICES, Page, daily, number, run

FIGURES = "order", "expected_sales", "expected_profit", "profit_floor", "periods"


def assert_same_sheet(page, tmp_path, *arguments):
    run("orders", *arguments, "-o", tmp_path / "orders.parquet")
    sheet, rows = pl.read_parquet(tmp_path / "orders.parquet"), page.rows("sheet")
    names = sheet.select("store", "item") if sheet["store"][0] else sheet.select("item")
    assert [tuple(row[:-6]) for row in rows] == names.rows()
    shown = np.array([[number(cell) for cell in row[-6:-1]] for row in rows])
    assert shown == pytest.approx(sheet.select(FIGURES).to_numpy(), rel=5e-4, abs=0.00501)


def test_the_sheet_is_that_of_the_orders_command(example, tmp_path):
    assert_same_sheet(Page(example), tmp_path, *EXAMPLE)
    assert "Orders for Tuesday 25 June 2024" in Page(example).text


@pytest.mark.parametrize("options", [("--for", "2024-06-29"), ("--period", "week"), ("--pack", 0)])
def test_options_reach_the_sheet(report, tmp_path, options):
    arguments = EXAMPLE[0], *PRICES, *options
    assert_same_sheet(report(*arguments), tmp_path, *arguments)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fresh_retail.csv.gz", ("--sold-out", "stock_hour6_22_cnt")),
        ("bread_basket.csv", ("--period", "hour")),
    ],
)
def test_the_sheet_of_public_data(report, public_data, tmp_path, name, options):
    arguments = public_data(name), *PRICES, *options
    assert_same_sheet(report(*arguments), tmp_path, *arguments)


def test_the_comparison_is_that_of_the_backtest_command(report, tmp_path):
    arguments = *EXAMPLE, "--from", "2024-05-01"
    run("backtest", *arguments, "-o", tmp_path / "backtest.parquet")
    summary = pl.read_parquet(tmp_path / "backtest.parquet")
    policies = "streamnv", "last-week", "empirical", "weekday-quantile"
    for policy, (_, *cells) in zip(policies, report(*arguments).rows("backtest"), strict=True):
        row = summary.filter(policy=policy).row(0, named=True)
        assert number(cells[0]) == pytest.approx(row["profit"], abs=0.5)
        shares = [100 * row["waste"], 100 * row["fill_rate"]]
        assert [number(cell) for cell in cells[1:]] == pytest.approx(shares, abs=0.0501)


def test_each_reason_for_attention(report):
    noise = np.random.default_rng(1).poisson(20, 70)
    series = {
        "steady": (noise, False),
        "one huge sale": (np.where(np.arange(70) == 60, 900, noise), False),
        "new": (noise[:5], False),
        "short": (noise, np.arange(70) % 2 == 0),
        "tripled": ([20] * 56 + [60] * 14, False),
    }
    sales = pl.concat(daily(name, sold, sold_out=out) for name, (sold, out) in series.items())
    page = report(sales)
    labels = "Little data", "Frequent stock-outs", "Recent shift"
    marked = {row[0]: [label for label in labels if label in row[-1]] for row in page.rows("sheet")}
    assert marked == {
        "steady": [],
        "one huge sale": [],
        "new": ["Little data"],
        "short": ["Frequent stock-outs"],
        "tripled": ["Recent shift"],
    }
    assert "3 items need attention" in page.text
    assert "The order rests on 5 days of sales." in page.text
    assert "Ran out in 14 of the last 28 days." in page.text
    assert "Sold 60 a day lately, and 20 before." in page.text


def test_a_store_that_opens_later_or_went_silent_is_marked(report):
    sales = pl.concat(daily("rye", [5] * 70, store=store) for store in "ABCD")
    closed = (pl.col("store") == "C") & (pl.col("date").dt.weekday() == 1)
    silent = (pl.col("store") == "D") & (pl.col("date").dt.month() == 3)
    page = report(sales.filter(~closed & ~silent))
    assert "Orders for Monday 1 April 2024" in page.text
    notes = [row[-1] for row in page.rows("sheet")]
    assert notes == ["", "", "For Tuesday 2 April 2024", "Sales missing"]


@pytest.mark.parametrize(
    ("sales", "verdict"),
    [([4], "could not be tested"), ([4, 7, 5], "too short"), ([0] * 60, "Nothing sold in 32 days")],
)
def test_thin_data_earns_no_trust(report, sales, verdict):
    page = report(daily("rye", sales))
    assert verdict in page.text
    assert {"id": "verdict", "class": "unsure"} in page.all("p")
    assert len(page.all("img")) == 4 + (len(sales) > 1)  # a test needs two days


def test_no_price_at_all(report, tmp_path):
    (tmp_path / "items.csv").write_text("item,price,cost\nbun,3,1\n")
    page = report(daily("rye", [5] * 40), "--items", tmp_path / "items.csv")
    assert page.rows("sheet")[0][:2] == ["rye", "none"]
    assert "could not be tested" in page.text
    assert not page.all("img")


def test_the_floor_is_called_proved_only_for_the_stationary_model(report, example):
    assert "measured, not proved" in Page(example).text
    text = report(daily("rye", [5, 8] * 20), *PRICES, "--model", "stationary").text
    assert "proved with 95% confidence, provided that" in text


def test_the_page_repeats_what_was_guessed(report):
    assert "do not say what sold out" in report(daily("rye", [5, 8])).text


def test_names_stay_text(odd):
    page = Page(odd)
    assert sorted(row[1] for row in page.rows("sheet")) == sorted(ODD_NAMES)
    assert f"{ODD_NAMES[0]} at {ODD_NAMES[3]}" in page.text
    assert len(page.all("script")) == 2
    assert [image["src"][:5] for image in page.all("img")] == ["data:"] * 10


@pytest.mark.slow
def test_charts_go_to_an_item_that_needs_attention_and_to_the_largest(report):
    levels = {"bun": 30, "rye": 2000, "tart": 3, "tea": 30}
    sales = (daily(item, [level] * 60, sold_out=item == "tart") for item, level in levels.items())
    page = report(pl.concat(sales))
    assert "2 of 4 items have charts" in page.text
    items = (tag["id"] for tag in page.all("details") if "id" in tag)
    assert [page.rows("sheet")[int(item.removeprefix("item-"))][0] for item in items] == [
        "rye",
        "tart",
    ]


@pytest.mark.slow
def test_ten_thousand_series(chain):
    page = Page(chain)
    assert chain.stat().st_size < 10_000_000
    assert len(page.rows("sheet")) == 10_000
    assert "30 of 10,000 items have charts" in page.text
    items = (tag["id"] for tag in page.all("details") if "id" in tag)
    sheet = page.rows("sheet")
    rows = [sheet[int(item.removeprefix("item-"))] for item in items]
    assert sum(row[1] == "Synthetic item 7" for row in rows) == 20
    assert ["Store 0", "Synthetic item 9"] in [row[:2] for row in rows]


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("absent/report.html", "does not exist"),
        ("report.pdf", "end the name in .html"),
        ("", "folder"),
    ],
)
def test_the_output_is_checked_before_the_input(tmp_path, output, cause):
    with pytest.raises(InputError, match=cause):
        run("report", tmp_path / "absent.csv", *PRICES, "-o", tmp_path / output)


@pytest.mark.parametrize("library", ["jinja2", "matplotlib"])
def test_the_extra_is_checked_before_the_input(tmp_path, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(MissingExtraError, match=r'-m pip install "jinja2.*" "matplotlib'):
        run("report", tmp_path / "absent.csv", *PRICES, "-o", tmp_path / "report.html")


def test_a_failure_keeps_the_old_page(report, tmp_path):
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(InputError, match="cannot score from"):
        report(*EXAMPLE, "--from", "2030-01-01")
    assert (tmp_path / "report.html").read_text() == "old"
