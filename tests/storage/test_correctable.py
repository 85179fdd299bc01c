"""In a state of any format, a store's last 7 periods can be corrected, and the eighth cannot."""

from datetime import date, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.storage.test_release_1_1 import opened

FOLDER = Path(__file__).parent


def last_eight(last, step=timedelta(1)):
    return [last - back * step for back in range(8)]


# A series of each file, and its store's last eight periods from the latest back.
SERIES = {
    "format-1/seasonal.db": ("A", "item 02", last_eight(date(2024, 2, 9))),
    "format-1/stationary.db": ("A", "item 02", last_eight(date(2024, 2, 9))),
    "format-1/fleet.pickle": ("A", "item 02", last_eight(date(2024, 2, 9))),
    "format-1/low-errors.db": ("", "rye", last_eight(30, 1)),
    "format-1/years-by-day.db": ("", "bun", last_eight(date(2024, 11, 17))),
    "format-1/years-by-week.db": ("", "bun", last_eight(date(2024, 11, 11), timedelta(7))),
    "format-1/years-by-month.db": ("", "bun", [date(2024, 10 - back, 1) for back in range(8)]),
    "format-2/seasonal.db": ("A", "rye", last_eight(date(2024, 1, 28))),
    "format-2/stationary.db": ("A", "rye", last_eight(date(2024, 1, 28))),
    "format-2/feed.db": ("A", "rye", last_eight(date(2024, 1, 28))),
    "format-2/fleet.pickle": ("A", "rye", last_eight(date(2024, 1, 28))),
    "format-3/seasonal.db": ("A", "item 00", last_eight(date(2026, 11, 27))),
    "format-3/fleet.pickle": ("A", "item 00", last_eight(date(2026, 11, 27))),
    "format-4/feed.db": ("A", "item 1", last_eight(date(2024, 3, 20))),
    "format-4/fleet.pickle": ("A", "item 1", last_eight(date(2024, 3, 20))),
    "format-4/grocer.db": ("", "Milk", last_eight(date(2024, 6, 24))),
    "format-4/hourly.db": (
        "A",
        "item 07",
        last_eight(datetime(2021, 3, 12, 12), timedelta(hours=1)),
    ),
}
SERIES["format-4/hourly.db"][2][6:] = [datetime(2021, 3, 11, hour) for hour in (18, 17)]  # it shut


def forecast_after(file, period, *corrections):
    (store, item, _), fleet = SERIES[file], opened(FOLDER / file)
    for sales in corrections:
        row = {"period": [period], "store": store, "item": item, "sales": sales}
        fleet.update(pl.DataFrame(row | dict.fromkeys(fleet.settings.features, 0)))
    return fleet.forecast(3, [0.9])


@pytest.mark.parametrize("file", SERIES)
def test_each_of_the_last_seven_periods_is_replaced(file, caplog):
    for period in SERIES[file][2][:7]:
        low, high = (forecast_after(file, period, sales) for sales in (1, 90))
        assert not low.equals(high), period
        assert_frame_equal(forecast_after(file, period, 90, 1), low)
    assert "too old" not in caplog.text


@pytest.mark.parametrize("file", SERIES)
def test_the_eighth_is_left_out(file, caplog):
    period = SERIES[file][2][7]
    assert_frame_equal(forecast_after(file, period, 90), forecast_after(file, period))
    assert "too old" in caplog.text


@pytest.mark.parametrize("file", [file for file in SERIES if file.startswith("format-2")])
def test_the_true_figure_brings_the_stored_forecast_back(file):
    for period in SERIES[file][2][:7]:
        assert_frame_equal(forecast_after(file, period, 90, 7), forecast_after(file, period))
