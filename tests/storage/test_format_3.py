"""State of format 3, from synthetic sales. These files must never be made again.

Each holds nearly three years up to 27 November 2026, in the Netherlands, with a closure planned
for the 29th. One item sells 50 a day and 100 in December, one 40 in December alone, and one three
cases of 12.
"""

import pickle
from datetime import date
from pathlib import Path

import pytest

from streamnv import Fleet

FOLDER = Path(__file__).parent / "format-3"


@pytest.mark.parametrize("name", ["seasonal.db", "fleet.pickle"])
def test_the_year_the_country_and_the_calendar_are_kept(name):
    path = FOLDER / name
    fleet = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else Fleet.load(path)
    assert (fleet.settings.country, fleet.settings.all_features) == ("NL", ("fair",))
    assert fleet.orders(date(2026, 11, 29))["order"].to_list() == [0, 0, 0]
    usual, seasonal, cases = fleet.orders(date(2026, 12, 10))["order"]
    assert (usual, seasonal) == pytest.approx((104, 42), rel=0.25)
    assert cases in (36, 48)
