"""State of format 2, from synthetic sales. These files must never be made again.

Each holds 28 days of 7 rye a day in store A, with a lead time of 3, a shelf life of 5 and
deliveries on Thursday and Sunday. 30 were counted on the last day, and 20 placed for Tuesday.
"""

import pickle
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

from streamnv import Fleet

FOLDER = Path(__file__).parent / "format-2"


def opened(name):
    path = FOLDER / name
    return pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else Fleet.load(path)


@pytest.mark.parametrize("name", ["seasonal.db", "stationary.db", "fleet.pickle"])
def test_the_terms_the_book_and_the_placed_orders_are_kept(name):
    fleet = opened(name)
    assert fleet.stock().rows() == [("A", "rye", 30, 20, 30, date(2024, 2, 1))]
    # Tuesday's 20 last until Saturday, and the counted stock still serves Thursday.
    sheet = fleet.orders()["period", "order", "expected_sales", "expected_waste", "periods"]
    assert sheet.rows() == [
        (date(2024, 2, 1), 0, pytest.approx(21, abs=0.3), pytest.approx(8, abs=0.3), 28)
    ]


def test_a_feed_keeps_the_stock_events_of_its_open_day(tmp_path):
    state = shutil.copy(FOLDER / "feed.db", tmp_path)  # on Monday, 4 were sold and 3 thrown away
    command = [sys.executable, "-m", "streamnv", "follow", "--state", state, "--close"]
    subprocess.run(command, input="", text=True, check=True)
    assert Fleet.load(state).stock()["on_hand", "on_order"].rows() == [(23, 20)]
