"""An order of 0 because a whole pack would not pay says so."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

from streamnv import Fleet, Newsvendor
from tests.shops import frame_of

NOTE = "a whole pack would not pay"
SALES = np.random.default_rng(0).poisson(3, 200)


def row(sales=SALES, **terms):
    fleet = Fleet(2.2, 0.9, **terms)
    fleet.update(frame_of(sales))
    return fleet.orders().row(0, named=True)


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
@pytest.mark.parametrize("shelf_life", [1, 2])
@pytest.mark.parametrize("pack", [1, 4, 20, 100])
def test_the_note_is_there_if_one_pack_loses_money(pack, shelf_life, model):
    sold = poisson.sf(np.arange(pack), 3 * shelf_life).sum()
    found, loses = row(pack=pack, shelf_life=shelf_life, model=model), 2.2 * sold < 0.9 * pack
    assert (found["order"] == 0, NOTE in found["note"]) == (loses, loses)


@pytest.mark.parametrize("shelf_life", [1, 2])
def test_other_reasons_keep_their_own_notes(shelf_life):
    terms = {"pack": 20, "shelf_life": shelf_life}
    assert NOTE not in row(service_level=0.9, **terms)["note"]
    assert NOTE not in row(items=pl.DataFrame({"item": "item 00", "on_hand": 30}), **terms)["note"]
    rare = row(1.0 * (np.arange(200) % 20 == 19), **terms)["note"]
    assert NOTE not in rare and "too unlikely" in rare


def test_a_single_series_says_so_too():
    newsvendor = Newsvendor(2.2, 0.9, pack=20)
    newsvendor.update_many(SALES)
    assert (newsvendor.order(), newsvendor.decision().note) == (0, NOTE)
