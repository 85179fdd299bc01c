"""--calendar and --country, on synthetic sales."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from tests.shops import day, frame_of

MARKET = np.arange(61) % 5 == 0
SALES = frame_of(np.random.default_rng(0).poisson(20 + 40 * MARKET[:60]))
ORDERS = "orders sales.csv --price 3 --cost 1"


@pytest.fixture(autouse=True)
def files(run):
    SALES.write_csv("sales.csv")
    days = [f"{day(number):%d.%m.%Y};ja;" for number in np.flatnonzero(MARKET)]
    Path("days.csv").write_text("\n".join(["Datum;market;geschlossen", *days, "02.03.2024;;ja"]))


def test_the_state_keeps_the_calendar(run):
    assert run(f"{ORDERS} --calendar days.csv --state shop.db").frame["order"][0] > 50
    sheet = run("orders --state shop.db --horizon 3").frame
    assert sheet["period"].to_list() == [day(60), day(62)]
    assert sheet["order"][0] > 50 > 30 > sheet["order"][1]


def test_a_state_takes_a_calendar_and_a_country_later(run):
    run(f"{ORDERS} --state shop.db")
    assert run("orders --state shop.db --calendar days.csv --country de").status == 0
    assert Fleet.load("shop.db").settings.country == "DE"
    assert "calendar has the store closed" in run("orders --state shop.db --for 2024-03-02").out
    assert "--country FR conflicts" in run("orders --state shop.db --country FR").err


def test_a_named_feature_may_be_in_the_calendar_the_sales_or_both(run):
    line = f"{ORDERS} --calendar days.csv"
    expected = run(line).frame
    assert run(f"{line} --features market").frame.equals(expected)
    SALES.with_columns(market=MARKET[:60]).write_csv("sales.csv")
    Path("days.csv").write_text(f"date,market\n{day(60)},1\n")
    assert run(f"{line} --features market").frame.equals(expected)


def test_the_calendar_is_never_overwritten(run):
    assert run(f"{ORDERS} --calendar days.csv -o days.csv").status != 0
    assert Path("days.csv").read_text().startswith("Datum")


def test_follow_takes_a_calendar(run):
    events = SALES.select(
        "store", "item", time=pl.col("period").cast(str) + "T12:00", quantity="sales"
    )
    line = "follow --state feed.db --price 3 --cost 1 --calendar days.csv --close"
    command = [sys.executable, "-m", "streamnv", *line.split()]
    sent = subprocess.run(
        command, input=events.write_ndjson(), text=True, capture_output=True, check=True
    )
    last = json.loads(sent.stdout.splitlines()[-1])
    assert last["order"] == run(f"{ORDERS} --calendar days.csv").frame["order"][0] > 50
